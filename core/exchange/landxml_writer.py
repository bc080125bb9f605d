"""Writes LandXML 1.2. Points are northing first. No `dir` is written, because programs disagree about its sense."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.bends import split_at_inflections
from ..geometry.crossfall import CrossFall
from ..geometry.element import Element, Kind
from ..geometry.profile import Form, Profile
from ..geometry.stationing import StationEquation
from ..geometry.transitions import Family
from ..tables.schema import Units
from .landxml_crossfall import INCH, MILLIMETRE, PIECES_FEATURE, PIVOTS, STATION_TAGS
from .landxml_values import ROUNDING
from .route import NO_LENGTH, Header, Route, UniqueNames
from .superelevation import superelevations
from .vertical_forms import circle_radius, file_pvis, grades_at
from .xml_writing import leaf, legal, nested

_NAMESPACE = "http://www.landxml.org/schema/LandXML-1.2"
_SPIRAL_TYPES = {
    Family.CLOTHOID: "clothoid",
    Family.CUBIC: "cubicParabola",
    Family.CUBIC_UNCORRECTED: "cubicParabola",
    Family.HALF_SINE: "cosine",
    Family.BLOSS: "bloss",
}
_METRIC = {"areaUnit": "squareMeter", "volumeUnit": "cubicMeter", "temperatureUnit": "celsius", "pressureUnit": "HPA"}
_IMPERIAL = {
    "areaUnit": "squareFoot",
    "volumeUnit": "cubicYard",
    "temperatureUnit": "fahrenheit",
    "pressureUnit": "inHG",
}
_UNITS = {
    Units.METRES: ("Metric", {"linearUnit": "meter", **_METRIC}),
    Units.FEET: ("Imperial", {"linearUnit": "foot", **_IMPERIAL}),
    Units.US_FEET: ("Imperial", {"linearUnit": "USSurveyFoot", **_IMPERIAL}),
}
_DECIMALS = 10  # so that directions and grades taken from points a millimetre apart are still good
_BESIDE = 0.01  # m from a station, where the plan's hand is looked up
_RADIUS_DECIMALS = 7  # few enough for a designer's round figure to come out round
# Start, Center and End cannot tell a full circle from nothing, and a spiral that turns back has no PI ahead of it.
_MOST_TURN = {Kind.TANGENT: math.inf, Kind.CURVE: math.radians(350), Kind.SPIRAL: math.radians(170)}


def landxml_lines(routes: Iterable[Route], header: Header) -> Iterator[str]:
    """The lines of a file, to be saved as UTF-8. There must be a route, and each must have a plan."""
    stamp = {"date": f"{header.time:%Y-%m-%d}", "time": f"{header.time:%H:%M:%S}"}
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from nested("LandXML", _content(routes, header), xmlns=_NAMESPACE, version="1.2", **stamp)


def _content(routes: Iterable[Route], header: Header) -> Iterator[str]:
    system, units = _UNITS[header.units]
    angles = {"angularUnit": "decimal degrees", "directionUnit": "decimal degrees"}
    yield from nested("Units", [leaf(system, **units, **angles)])
    if grid := header.grid:
        yield leaf("CoordinateSystem", name=grid.name, epsgCode=grid.epsg or None, ogcWktCode=grid.wkt)
    yield leaf("Project", name=header.project)
    yield leaf("Application", name="Alignfit", version=header.version or None)
    writer = _AlignmentWriter(header.units.metres)
    yield from nested("Alignments", (line for route in routes for line in writer.lines(route)), name=header.project)


class _AlignmentWriter:
    def __init__(self, unit: float) -> None:
        self._unit = unit
        self._names = UniqueNames()

    def lines(self, route: Route) -> Iterator[str]:
        if route.plan is None:
            raise ValueError(f"Route '{route.name}' has no plan")
        plan, name = route.plan, self._names.take(legal(route.name))
        content = [*nested("CoordGeom", self._elements(plan)), *self._equations(plan)]
        if route.profile:
            content += nested("Profile", nested("ProfAlign", self._pvis(route.profile), name=name), name=name)
        if crossfall := route.crossfall:
            content += (
                self._cant(name, plan, crossfall) if crossfall.is_railway else self._superelevation(plan, crossfall)
            )
        return nested(
            "Alignment", content, name=name, length=self._length(plan.length), staStart=self._length(plan.start_station)
        )

    def _elements(self, plan: Alignment) -> Iterator[str]:
        station = plan.start_station
        for whole in split_at_inflections(plan)[0].elements:
            for element in _in_parts(whole):
                yield from self._element(element, station)
                station += element.length

    def _element(self, element: Element, station: float) -> Iterator[str]:
        common = {"staStart": self._length(station), "length": self._length(element.length)}
        start, end = self._point("Start", element.start), self._point("End", element.end)
        if element.kind is Kind.TANGENT:
            return nested("Line", [start, end], **common)
        common["rot"] = "ccw" if element.k0 + element.k1 > 0 else "cw"
        ahead = cmath.rect(1, element.start_heading)
        if element.kind is Kind.CURVE:
            centre = self._point("Center", element.start + 1j * ahead / element.k0)
            return nested("Curve", [start, centre, end], **common, crvType="arc", radius=self._radius(element.k0))
        # Measured from the origin, since a flat spiral's PI magnifies the rounding of map coordinates.
        chord = Element(0j, 0.0, element.length, element.k0, element.k1, element.family).end
        corner = self._point("PI", element.start + ahead * (chord.real - chord.imag / math.tan(element.deflection)))
        radii = {"radiusStart": self._radius(element.k0), "radiusEnd": self._radius(element.k1)}
        return nested("Spiral", [start, corner, end], **common, **radii, spiType=_SPIRAL_TYPES[element.family])

    def _equations(self, plan: Alignment) -> Iterator[str]:
        """Posts are written as Inframodel's if the stations run on through them, and otherwise as Sweden's."""
        run_on = all(
            e.post and max(abs(e.ahead - e.internal), abs(e.ahead - e.post.station)) <= ROUNDING for e in plan.equations
        )
        before = StationEquation(0.0, 0.0)
        for equation in plan.equations:
            back, post = equation.internal + before.ahead - before.internal, equation.post
            stations = {
                "staInternal": self._length(equation.internal),
                "staBack": self._length(back - before.post.station if before.post else back),
                "staAhead": self._length(equation.ahead - post.station if post and not run_on else equation.ahead),
            }
            if not post:
                yield leaf("StaEquation", **stations)
            elif run_on:
                yield leaf(
                    "StaEquation", **(stations if before.post else stations | {"staBack": "NaN"}), desc=post.name
                )
            else:
                names = {"bckEqn": f"KM{before.post.name}+" if before.post else "", "ahdEqn": f"KM{post.name}+"}
                yield from nested("StaEquation", _feature("StaEquation", names.items()), **stations)
            before = equation

    def _cant(self, name: str, plan: Alignment, crossfall: CrossFall) -> Iterator[str]:
        """LandXML has no gaps, so the cant runs straight across any."""
        points = [
            point for p in crossfall.cant.pieces for point in ((p.start_station, p.start), (p.end_station, p.end))
        ]
        lines = []
        for n, (station, cant) in enumerate(points):
            if n and math.dist(points[n - 1], (station, cant)) < NO_LENGTH:
                continue
            turn = float(np.sum(plan.curvature([station - _BESIDE, station + _BESIDE]))) or cant
            size = _decimal(abs(cant) / (MILLIMETRE if self._unit == 1 else INCH))
            hand = {"curvature": "ccw" if turn > 0 else "cw", "adverse": "true" if turn * cant < 0 else None}
            lines.append(leaf("CantStation", station=self._length(station), appliedCant=size, **hand))
        pivot = next(word for word, pivot in PIVOTS.items() if pivot is crossfall.pivot)
        return nested("Cant", lines, name=name, gauge=self._length(crossfall.gauge), rotationPoint=pivot)

    def _superelevation(self, plan: Alignment, crossfall: CrossFall) -> Iterator[str]:
        for bend, curve in superelevations(crossfall, plan):
            lines = [leaf(tag, self._length(at)) for tag, at in zip(STATION_TAGS, curve[:6]) if at is not None]
            lines.append(leaf("FullSuperelev", _decimal(100 * abs(curve.rate))))
            lines.append(leaf("AdverseSE", "adverse" if curve.rate * bend.deflection < 0 else "non-adverse"))
            ends = self._length(bend.start_station), self._length(bend.start_station + bend.length)
            yield from nested("Superelevation", lines, staStart=ends[0], staEnd=ends[1])
        pieces = (
            (side, " ".join([*map(self._length, piece[:2]), _decimal(100 * piece.start), _decimal(100 * piece.end)]))
            for side, ramps in (("left", crossfall.left), ("right", crossfall.right))
            for piece in ramps.pieces
        )
        yield from _feature(PIECES_FEATURE, pieces)

    def _pvis(self, profile: Profile) -> Iterator[str]:
        pvis = file_pvis(profile)
        for index, pvi in enumerate(pvis):
            place, length = f"{self._length(pvi.station)} {self._length(pvi.height)}", pvi.length_in + pvi.length_out
            if pvi.form is Form.CIRCULAR:
                grades = grades_at(pvis, index)
                radius = abs(circle_radius(length, *grades))
                arc = radius * abs(math.atan(grades[1]) - math.atan(grades[0]))
                yield leaf("CircCurve", place, length=self._length(arc), radius=self._radius(1 / radius))
            elif pvi.form is Form.TRADITIONAL:
                lengths = {"lengthIn": self._length(pvi.length_in), "lengthOut": self._length(pvi.length_out)}
                yield leaf("UnsymParaCurve", place, **lengths)
            else:
                yield leaf("ParaCurve", place, length=self._length(length)) if length else leaf("PVI", place)

    def _point(self, tag: str, point: complex) -> str:
        return leaf(tag, f"{self._length(point.imag)} {self._length(point.real)}")

    def _radius(self, curvature: float) -> str:
        return self._length(1 / abs(curvature), _RADIUS_DECIMALS) if curvature else "INF"

    def _length(self, metres: float, decimals: int = _DECIMALS) -> str:
        return _decimal(metres / self._unit, decimals)


def _decimal(value: float, decimals: int = _DECIMALS) -> str:
    return np.format_float_positional(round(value, decimals) + 0.0, trim="-")


def _feature(code: str, properties: Iterable[tuple[str, str]]) -> Iterator[str]:
    return nested("Feature", (leaf("Property", label=label, value=value) for label, value in properties), code=code)


def _in_parts(element: Element) -> list[Element]:
    """Halved until none turns too far. Only arcs and clothoids can be; the other families never need it in practice."""
    divisible = element.kind is Kind.CURVE or element.family is Family.CLOTHOID
    if abs(element.deflection) <= _MOST_TURN[element.kind] or not divisible:
        return [element]
    half, middle = element.length / 2, (element.k0 + element.k1) / 2
    first = Element(element.start, element.start_heading, half, element.k0, middle)
    return _in_parts(first) + _in_parts(Element(first.end, first.end_heading, half, middle, element.k1))
