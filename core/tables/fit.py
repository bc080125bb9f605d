"""The tables that say how a fit went, and all of a fitted route's rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..errors import Checkpoint
from ..geometry.bends import bends, split_at_inflections
from ..geometry.densify import TOLERANCE, vertex_stations
from ..geometry.element import Kind
from ..network.roads import Route, Status
from ..observations.crs.projection import Frame
from .error_model import ERROR_FIELDS, error_columns
from .headings import HEADINGS, heading_rows
from .plan import CURVES, ELEMENTS, KEYPOINTS, LENGTH, MAX_OFFSET, RMS, STA_END, STA_START, PlanRows
from .profile import PROFILE, PVIS, ProfileRows
from .rendering import Record, Renderer, warp_in
from .schema import ROUTE, UNITS, WORK_CRS, Field, Geometry, Row, Table, Type, Vertices

_ROWS_AT_ONCE = 5000  # between checkpoints

OFFSETS = Table(
    "Offsets",
    "input point",
    Geometry.POINT,
    (
        ROUTE,
        Field("seq", Type.INTEGER, "Point number", "From 1 through the input line, or the ordered group of points"),
        Field("station", Type.LENGTH, "Station"),
        Field("offset", Type.LENGTH, "Offset (slew)", "Of the point from the alignment, positive to the left"),
        Field("outlier", Type.FLAG, "Rejected", "Left out of the plan's fit"),
        Field("reason", Type.TEXT, "Why rejected", "`outlier`, `excluded`, `unfitted`, or a track's fault, as `spike`"),
        Field("z", Type.LENGTH, "Height", "As observed"),
        Field("z_resid", Type.LENGTH, "Height residual", "Observed less fitted"),
        Field("z_flag", Type.TEXT, "Height rejected", "`void`, `spike`, `bridge` or `tunnel`"),
        UNITS,
        *ERROR_FIELDS,
    ),
)

ROUTES = Table(
    "Routes",
    "alignment, and input that yielded none",
    Geometry.LINE,
    (
        ROUTE,
        Field("status", Type.TEXT, "Status", "`ok`; `poor`, not to be trusted; `skipped`, unusable input; `failed`"),
        Field("message", Type.TEXT, "Message", "Why, and what to do"),
        STA_START,
        STA_END,
        LENGTH,
        Field("accuracy", Type.LENGTH, "Accuracy used", "Standard deviation of a typical point's independent error"),
        Field("drift", Type.LENGTH, "Drift", "Standard deviation of its smooth error"),
        RMS,
        MAX_OFFSET,
        Field("points", Type.INTEGER, "Points"),
        Field("outliers", Type.INTEGER, "Rejected points"),
        Field("elements", Type.INTEGER, "Elements"),
        Field("tangents", Type.INTEGER, "Tangents"),
        Field("curves", Type.INTEGER, "Circular curves"),
        Field("spirals", Type.INTEGER, "Spirals"),
        Field("bends", Type.INTEGER, "Whole bends"),
        Field("min_radius", Type.LENGTH, "Least radius"),
        Field("ccr", Type.REAL, "Curvature change rate (°/km)", "All the deflections over the length, in any units"),
        Field("z_status", Type.TEXT, "Profile status", "`ok`, `poor` or `skipped`; NULL if there are no heights"),
        Field("z_accuracy", Type.LENGTH, "Height accuracy used"),
        Field("z_rms", Type.LENGTH, "RMS height residual"),
        UNITS,
        WORK_CRS,
        Field("source", Type.TEXT, "Source", "What the input was taken for: `drawn line`, `survey` or `track`"),
        Field("coverage", Type.REAL, "Coverage", "The share of the input's length that all its routes cover, 0 to 1"),
    ),
)

# By the name of fitalignment's output.
TABLES = {
    "OUTPUT": ELEMENTS,
    "CURVES": CURVES,
    "KEYPOINTS": KEYPOINTS,
    "OFFSETS": OFFSETS,
    "ROUTES": ROUTES,
    "PROFILE": PROFILE,
    "PVIS": PVIS,
    "HEADINGS": HEADINGS,
}


class RenderedRoute(NamedTuple):
    """All that the writer needs of a route. It sets `route`, each record's first attribute, again."""

    status: Status
    message: str
    warnings: tuple[str, ...]
    misplaced: bool
    profile_status: Status | None
    length: float
    records: dict[str, list[Record]]  # by output


@dataclass(frozen=True)
class RouteRenderer:
    """Renders the outputs of `fitalignment` that it has a renderer for."""

    renderers: Mapping[str, Renderer]
    height_unit: float = 1.0  # metres in a unit of the input's heights
    z_unit: float | None = None  # metres in a unit of the outputs' Z; by default that of their X and Y

    def __call__(self, route: Route, checkpoint: Checkpoint) -> RenderedRoute:
        z_unit = self.z_unit or (route.frame.unit if route.frame.native else 1.0)
        tolerance = min((renderer.tolerance for renderer in self.renderers.values()), default=TOLERANCE)
        source = RouteRows(route, self.height_unit, z_unit, tolerance)
        records: dict[str, list[Record]] = {}
        for name, renderer in self.renderers.items():
            rows, frame = source.of(name, renderer)
            records[name], waiting = [], iter(rows)
            while chunk := list(islice(waiting, _ROWS_AT_ONCE)):
                checkpoint()
                records[name] += renderer.render(chunk, frame)
        length = route.plan.alignment.length if route.plan else 0.0
        outcome = route.status, route.message, route.warnings, route.misplaced, route.profile_status
        return RenderedRoute(*outcome, length, records)


@dataclass(frozen=True)
class RouteRows:
    route: Route
    height_unit: float = 1.0
    z_unit: float = 1.0
    tolerance: float = TOLERANCE

    def of(self, output: str, renderer: Renderer) -> tuple[Iterable[Row], Frame]:
        """An output's rows, and the frame that their shapes are in."""
        # The input's own coordinates are written as they came, through a frame that changes nothing.
        unchanged = Frame(work_crs="")
        if output == "OFFSETS":
            return self._offsets(), unchanged
        if self._plan is None:
            return [self._unfitted()] if output == "ROUTES" else [], unchanged
        if output == "ROUTES":
            return [self._summary(self._plan, renderer)], self.route.frame
        if output == "HEADINGS" and (fit := self.route.plan):
            return heading_rows(self.route.name, fit, self.route.spacing, renderer.units.metres), self.route.frame
        tables = {"OUTPUT": self._plan.elements, "CURVES": self._plan.curves, "KEYPOINTS": self._plan.key_points}
        if output not in tables and self._profile:
            tables = {"PROFILE": self._profile.elements, "PVIS": self._profile.pvis}
        return tables[output]() if output in tables else [], self.route.frame

    @cached_property
    def _profile(self) -> ProfileRows | None:
        route, fit = self.route, self.route.vertical
        if fit is None or route.plan is None:
            return None
        drawing = self.z_unit, self.tolerance, warp_in(route.frame)
        return ProfileRows(route.name, fit.profile, fit.k_sd, route.plan.alignment, *drawing)

    @cached_property
    def _plan(self) -> PlanRows | None:
        route, fit = self.route, self.route.plan
        return (
            PlanRows(route.name, fit.alignment, fit, route.held, route.frame, measures=route.measures) if fit else None
        )

    def _offsets(self) -> Iterator[Row]:
        points = self.route.points
        columns = {
            "seq": points.numbers,
            "station": points.stations,
            "offset": points.offsets,
            "outlier": points.reasons != "",
            "reason": _null_unless(points.reasons != "", points.reasons),
        }
        if points.errors:
            columns |= error_columns(points.errors)
        if points.heights is not None:
            columns["z"] = points.heights * self.height_unit
        if fit := self.route.vertical:
            given, flags = points.places >= 0, fit.flags[points.places]
            own, fitted_to = columns.get("z", np.nan), fit.heights[points.places]
            # The shots of a cross-section share one place in the profile, and keep their own heights.
            shared = (np.bincount(points.places + 1)[points.places + 1] > 1) & (self.route.ground is None)
            columns["z"] = np.where(given & ~shared, fitted_to, own)
            columns["z_resid"] = np.where(given, fit.residuals[points.places] + (columns["z"] - fitted_to), np.nan)
            columns["z_flag"] = _null_unless(given & (flags != ""), flags)
        shapes = _null_unless(np.isfinite(points.coordinates), points.coordinates)
        for shape, *values in zip(shapes.tolist(), *(column.tolist() for column in columns.values())):
            yield Row(dict(zip(columns, values), route=self.route.name), shape)

    def _outcome(self) -> dict[str, object]:
        route = self.route
        return {
            "route": route.name,
            "status": route.status,
            "message": route.message or None,
            "source": route.source,
            "coverage": route.coverage,
            "z_status": route.profile_status,
            "z_accuracy": route.vertical and route.vertical.accuracy,
            "z_rms": route.vertical and route.vertical.rms,
            "points": len(route.points.numbers),
            "outliers": np.count_nonzero(route.points.reasons != ""),
        }

    def _unfitted(self) -> Row:
        """Drawn through the input's points, so that it can be found on the map."""
        coordinates = self.route.points.coordinates
        coordinates = coordinates[np.isfinite(coordinates)]
        return Row(self._outcome(), Vertices(coordinates) if len(coordinates) > 1 else None)

    def _summary(self, plan: PlanRows, renderer: Renderer) -> Row:
        alignment, fit = split_at_inflections(plan.alignment)[0], self.route.plan
        kinds, turns = [element.kind for element in alignment.elements], bends(alignment)
        sizes = np.abs(fit.offsets[~fit.outliers]) if fit else np.empty(0)
        values = self._outcome() | {
            "sta_start": alignment.start_station,
            "sta_end": alignment.end_station,
            "length": alignment.length,
            "accuracy": fit and fit.accuracy,
            "drift": fit and (fit.drift or None),
            "rms": math.sqrt(sizes @ sizes / len(sizes)) if len(sizes) else None,
            "max_offset": sizes.max() if len(sizes) else None,
            "elements": len(kinds),
            "tangents": kinds.count(Kind.TANGENT),
            "curves": kinds.count(Kind.CURVE),
            "spirals": kinds.count(Kind.SPIRAL),
            "bends": len(turns),
            "min_radius": min((bend.radius for bend in turns), default=None),
            "ccr": math.degrees(sum(abs(bend.deflection) for bend in turns)) / (alignment.length / 1000),
        }
        if self._profile:
            line = self._profile.centreline
        else:
            stations = vertex_stations(alignment, self.tolerance, warp_in(self.route.frame))
            line = Vertices(alignment.point(stations), None, stations)
        return Row(values, line._replace(m=np.asarray(line.m) / renderer.units.metres))


def _null_unless(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(known, values, np.array(None))
