"""Writes IFC 4.3 (IFC4X3_ADD2) in the alignment-based view: layouts, geometry, stationing and georeferencing."""

from __future__ import annotations

import math
import string
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from ..geometry.alignment import Alignment
from ..geometry.element import Kind
from ..geometry.stationing import in_force, posted
from ..geometry.transitions import Family
from ..survey.stakes import stake_text
from ..tables.schema import Units
from .clothoids import is_far_from_inflection
from .ifc_segments import Segment, SegmentWriter
from .route import NO_LENGTH, Grid, Header, Route, clipped, gaps_in_cant
from .step import DERIVED, Entities, Token, enum, typed

_GUID_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase + "_$"
_LONGEST_LABEL = 255  # characters
_PRECISION = 5e-4  # m: what other programs may miss a segment's end by; the file's own gaps are added to it
_OVERRUN = 0.01  # m: a profile that passes the end of its plan by less has only been rounded
_CUBIC_LIMIT = (
    "IFC knows only the uncorrected cubic parabola. The geometry is exact, but a transition's stated radius is a "
    "little smaller than that of its curve, in"
)
_CLOTHOID_LIMIT = (
    "Programs cannot follow a long clothoid between nearly equal radii, so it is written as shorter clothoids or arcs "
    "within 0.1 mm of it, in"
)
_ROAD_LIMIT = "IFC's alignments hold a railway's cant but not a road's cross-fall, which was left out of"
_LEVEL_LIMIT = (
    "IFC draws cant only along a profile. With none, the cant is in the layout alone, which a checker may query, in"
)
_OVERRUN_LIMIT = "IFC has no heights beyond the ends of a plan, so the profile was cut to the plan, in"
_FOOT_NAMES = {Units.FEET: "foot", Units.US_FEET: "US survey foot"}


def ifc_lines(routes: Iterable[Route], header: Header, origin: complex = 0j) -> Iterator[str]:
    """The lines of a file, all ASCII. There must be a route, and each must have a plan.

    The model's coordinates are measured from `origin`, in metres on the grid.
    """
    program = f"Alignfit {header.version}".strip()
    project = header.project[:_LONGEST_LABEL]
    yield "ISO-10303-21;"
    yield "HEADER;"
    for entry in (
        typed("FILE_DESCRIPTION", ["ViewDefinition [Alignment-basedView]"], "2;1"),
        typed("FILE_NAME", project, f"{header.time:%Y-%m-%dT%H:%M:%S}", [""], [""], program, program, ""),
        typed("FILE_SCHEMA", ["IFC4X3_ADD2"]),
    ):
        yield entry.text + ";"
    yield "ENDSEC;"
    yield "DATA;"
    entities = Entities()
    model = _Model(entities, header, origin)
    alignments = []
    for route in routes:
        alignments.append(model.alignment(route))
        yield from entities.take()
    model.rooted("IfcRelAggregates", None, model.project, alignments)
    model.close()
    yield from entities.take()
    yield "ENDSEC;"
    yield "END-ISO-10303-21;"


def limits_met(routes: Sequence[Route]) -> dict[str, list[str]]:
    """What IFC cannot say as Alignfit does, with the names of the routes that it touches."""
    met = defaultdict(list)
    for route in routes:
        name, plan, profile = route.name, route.plan, route.profile
        if plan is None:
            continue
        if route.crossfall and not (route.crossfall.is_railway and profile):
            met[_LEVEL_LIMIT if route.crossfall.is_railway else _ROAD_LIMIT].append(name)
        if any(element.family is Family.CUBIC and element.kind is Kind.SPIRAL for element in plan.elements):
            met[_CUBIC_LIMIT].append(name)
        if any(map(is_far_from_inflection, plan.elements)):
            met[_CLOTHOID_LIMIT].append(name)
        if (
            profile
            and max(plan.start_station - profile.start_station, profile.end_station - plan.end_station) > _OVERRUN
        ):
            met[_OVERRUN_LIMIT].append(name)
    return dict(met) | gaps_in_cant(routes)


class _Model:
    def __init__(self, entities: Entities, header: Header, origin: complex) -> None:
        self._add = add = entities.add
        self._units, self._unit, self._origin = header.units, header.units.metres, origin
        axes = add("IfcAxis2Placement3D", add("IfcCartesianPoint", (0.0, 0.0, 0.0)), None, None)
        world = entities.reserve()
        self._define_world, self._axes = partial(entities.define, world), axes
        view = (*[DERIVED] * 4, world, None, enum("MODEL_VIEW"), None)
        self._context = add("IfcGeometricRepresentationSubContext", "Axis", "Model", *view)
        radian = add("IfcSIUnit", DERIVED, enum("PLANEANGLEUNIT"), None, enum("RADIAN"))
        units = add("IfcUnitAssignment", [self._length_unit(self._unit), radian])
        self.project = self.rooted("IfcProject", header.project, None, None, None, [world], units)
        if header.grid:
            self._georeference(world, header.grid)
        self._placement = add("IfcLocalPlacement", None, axes)
        self._segments = SegmentWriter(entities, self._unit, origin)

    def close(self) -> None:
        """The precision that the file states must cover the gaps that it has, so it is written last."""
        precision = math.ceil((_PRECISION + self._segments.widest_gap) * 1e4 - 0.01) / 1e4
        self._define_world(
            "IfcGeometricRepresentationContext", None, "Model", 3, precision / self._unit, self._axes, None
        )

    def rooted(self, kind: str, name: str | None, *attributes: object) -> Token:
        """An entity with an identity. A name too long for a label is given whole as the description."""
        number = uuid.uuid4().int
        guid = "".join(_GUID_DIGITS[number >> shift & 63] for shift in range(126, -1, -6))
        description = name if name and len(name) > _LONGEST_LABEL else None
        return self._add(kind, guid, None, name and name[:_LONGEST_LABEL], description, *attributes)

    def alignment(self, route: Route) -> Token:
        plan = route.plan
        if plan is None:
            raise ValueError(f"Route '{route.name}' has no plan")
        segments = list(self._segments.horizontal(plan))
        layouts = [self._layout("IfcAlignmentHorizontal", segments)]
        base = self._add("IfcCompositeCurve", [segment.curve for segment in segments], enum("U"))
        # Heights are placed by distance along the plan, so there can be none beyond it.
        profile = route.profile and clipped(route.profile, plan.start_station, plan.end_station)
        axis = None
        if profile:
            segments = list(self._segments.vertical(profile, plan.start_station))
            layouts.append(self._layout("IfcAlignmentVertical", segments))
            axis = self._add("IfcGradientCurve", [segment.curve for segment in segments], enum("U"), base, None)
        track = route.crossfall and route.crossfall.clipped(plan.start_station, plan.end_station)
        if track and track.is_railway:
            segments = list(self._segments.cant(track, plan.start_station))
            layouts.append(self._layout("IfcAlignmentCant", segments, track.rail_distance / self._unit))
            if axis:
                axis = self._add("IfcSegmentedReferenceCurve", [each.curve for each in segments], enum("U"), axis, None)
        if axis:
            shape = self._shape(("FootPrint", "Curve2D", base), ("Axis", "Curve3D", axis))
        else:
            shape = self._shape(("Axis", "Curve2D", base))
        alignment = self.rooted("IfcAlignment", route.name, None, self._placement, shape, None)
        self.rooted("IfcRelNests", None, alignment, layouts)
        referents = list(self._stationing(plan, base))
        self.rooted("IfcRelNests", None, alignment, referents)
        self.rooted("IfcRelPositions", None, alignment, referents)
        return alignment

    def _layout(self, kind: str, segments: list[Segment], *attributes: object) -> Token:
        layout = self.rooted(kind, None, None, None, None, *attributes)
        nested = []
        for parameters, curve in segments:
            shape = self._shape(("Axis", "Segment", curve))
            nested.append(self.rooted("IfcAlignmentSegment", None, None, self._placement, shape, parameters))
        self.rooted("IfcRelNests", None, layout, nested)
        return layout

    def _shape(self, *views: tuple[str, str, Token]) -> Token:
        shapes = [self._add("IfcShapeRepresentation", self._context, name, kind, [item]) for name, kind, item in views]
        return self._add("IfcProductDefinitionShape", None, None, shapes)

    def _stationing(self, plan: Alignment, base: Token) -> Iterator[Token]:
        """A referent at the start, and one at each station equation."""
        inside = plan.start_station + NO_LENGTH
        start = float(posted(inside, plan.equations)) - (inside - plan.start_station)
        yield self._referent(plan, base, plan.start_station, Station=start)
        for internal, ahead in plan.equations:
            if inside < internal <= plan.end_station + NO_LENGTH:
                back = float(posted(internal, plan.equations, back=True))
                yield self._referent(plan, base, min(internal, plan.end_station), Station=ahead, IncomingStation=back)

    def _referent(self, plan: Alignment, base: Token, internal: float, **stations: float) -> Token:
        add = self._add
        along = typed("IfcLengthMeasure", (internal - plan.start_station) / self._unit)
        linear = add(
            "IfcAxis2PlacementLinear", add("IfcPointByDistanceExpression", along, *[None] * 3, base), None, None
        )
        # The same place in plain coordinates, for programs that cannot follow a curve.
        point, heading = (complex(plan.point(internal)) - self._origin) / self._unit, float(plan.heading(internal))
        plain = add(
            "IfcAxis2Placement3D",
            add("IfcCartesianPoint", (point.real, point.imag, 0.0)),
            add("IfcDirection", (0.0, 0.0, 1.0)),
            add("IfcDirection", (math.cos(heading), math.sin(heading), 0.0)),
        )
        placement = add("IfcLinearPlacement", None, linear, plain)
        label = stake_text(internal, plan.equations, self._unit)
        referent = self.rooted("IfcReferent", label, None, placement, None, enum("STATION"))
        properties = [
            add("IfcPropertySingleValue", name, None, typed("IfcLengthMeasure", metres / self._unit), None)
            for name, metres in stations.items()
        ]
        stationing = self.rooted("IfcPropertySet", "Pset_Stationing", properties)
        self.rooted("IfcRelDefinesByProperties", None, [referent], stationing)
        if post := in_force(internal + NO_LENGTH, plan.equations).post:
            values = {
                "PostName": typed("IfcLabel", post.name),
                "PostStation": typed("IfcLengthMeasure", post.station / self._unit),
            }
            properties = [add("IfcPropertySingleValue", name, None, value, None) for name, value in values.items()]
            self.rooted(
                "IfcRelDefinesByProperties",
                None,
                [referent],
                self.rooted("IfcPropertySet", "Alignfit_KilometrePost", properties),
            )
        return referent

    def _georeference(self, world: Token, grid: Grid) -> None:
        name = f"EPSG:{grid.epsg}" if grid.epsg else "WKT"
        crs = self._add("IfcProjectedCRS", name, grid.name, *[None] * 4, self._length_unit(grid.unit))
        if not grid.epsg:
            self._add("IfcWellKnownText", grid.wkt, crs)
        origin = self._origin / grid.unit
        self._add("IfcMapConversion", world, crs, origin.real, origin.imag, 0.0, 1.0, 0.0, self._unit / grid.unit)

    def _length_unit(self, metres: float) -> Token:
        metre = self._add("IfcSIUnit", DERIVED, enum("LENGTHUNIT"), None, enum("METRE"))
        if metres == 1:
            return metre
        name = next((name for foot, name in _FOOT_NAMES.items() if math.isclose(foot.metres, metres)), "grid unit")
        factor = self._add("IfcMeasureWithUnit", typed("IfcLengthMeasure", metres), metre)
        dimensions = self._add("IfcDimensionalExponents", 1, *[0] * 6)
        return self._add("IfcConversionBasedUnit", dimensions, enum("LENGTHUNIT"), name, factor)
