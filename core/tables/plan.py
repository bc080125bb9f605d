"""The tables that describe a plan: its elements, its bends and its key points.

An element's row is enough to rebuild it: `east`, `north`, `az_start`, `length`, `turn`, `rad_start`,
`rad_end` and `spiral`, with `units` and `work_crs`. Its route's stationing is in `sta_inner`, `sta_equs` and
`km_posts`, and the input's measures in `m_start`, `m_end` and `m_breaks`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..fitting.results import PlanFit
from ..geometry.alignment import Alignment
from ..geometry.bends import Bend, azimuth, bends, key_points, split_at_inflections
from ..geometry.element import Element, Kind
from ..geometry.measures import Measures
from ..geometry.stationing import StationEquation, in_force, posted, posts_to_text
from ..observations.crs.projection import Frame
from ..survey.degrees import in_wgs84
from .schema import ROUTE, UNITS, WORK_CRS, Field, Geometry, Row, Table, Type

FORMAT = 1  # raised only when a stored element layer would be misread by an older release
_DEGREE_ARC = 30.48  # metres; degree of curve is the angle that 100 ft of arc turns through
_HELD = {Kind.CURVE: "radius", Kind.SPIRAL: "length"}

STA_START = Field("sta_start", Type.LENGTH, "Start station")
STA_END = Field("sta_end", Type.LENGTH, "End station")
LENGTH = Field("length", Type.LENGTH, "Length")
TURN = Field("turn", Type.TEXT, "Turn", "`left` or `right`")
RADIUS_SD = Field("radius_sd", Type.LENGTH, "Radius SD", "Standard deviation of a fitted radius")
DEFLECTION = Field("deflection", Type.REAL, "Deflection (°)", "Change of direction, always positive")
RMS = Field("rms", Type.LENGTH, "RMS offset", "Of the points that were not rejected")
MAX_OFFSET = Field("max_offset", Type.LENGTH, "Largest offset", "Of the points that were not rejected")
M_START = Field("m_start", Type.REAL, "Start measure", "The input's own M value, unscaled; NULL if it has none")
M_END = Field("m_end", Type.REAL, "End measure")
MEASURE = M_START._replace(name="measure", alias="Measure")
DEGREES = (
    Field("lon", Type.REAL, "Longitude (°)", "WGS 84; NULL if there is no CRS"),
    Field("lat", Type.REAL, "Latitude (°)"),
)

ELEMENTS = Table(
    "Elements",
    "tangent, curve or spiral",
    Geometry.LINE,
    (
        ROUTE,
        Field("seq", Type.INTEGER, "Number", "From 1 along the route"),
        Field("type", Type.TEXT, "Type", "`tangent`, `curve` or `spiral`"),
        STA_START,
        STA_END,
        LENGTH,
        TURN,
        Field("radius", Type.LENGTH, "Radius", "Curves only"),
        RADIUS_SD,
        Field("rad_start", Type.LENGTH, "Start radius", "NULL where it is infinite"),
        Field("rad_end", Type.LENGTH, "End radius", "NULL where it is infinite"),
        Field("spiral", Type.TEXT, "Spiral family"),
        Field("spiral_a", Type.LENGTH, "Spiral parameter A", "Root of the length over the change in curvature"),
        Field("az_start", Type.REAL, "Start azimuth (°)", "Clockwise from grid north of the working CRS"),
        Field("az_end", Type.REAL, "End azimuth (°)"),
        DEFLECTION,
        RMS,
        MAX_OFFSET,
        Field("held", Type.TEXT, "Held", "`radius` or `length` if a correction has fixed it"),
        Field("east", Type.COORDINATE, "Start easting"),
        Field("north", Type.COORDINATE, "Start northing"),
        Field("sta_inner", Type.LENGTH, "Internal start station", "The start station, ignoring station equations"),
        Field("sta_equs", Type.TEXT, "Station equations", "Those on this element, as `internal=ahead;…`, in metres"),
        UNITS,
        WORK_CRS,
        Field("format", Type.INTEGER, "Layer format", "Version of this table's layout"),
        Field("km_posts", Type.TEXT, "Kilometre posts", "The one before the start, then that of each of `sta_equs`"),
        M_START,
        M_END,
        Field("m_breaks", Type.TEXT, "Measure breaks", "Where they jump or change pace, as `metres along=measure;…`"),
    ),
)

CURVES = Table(
    "Curves",
    "whole bend, from TS or PC to ST or PT",
    Geometry.LINE,
    (
        ROUTE,
        Field("curve", Type.INTEGER, "Curve number", "From 1 along the route"),
        Field("kind", Type.TEXT, "Kind", "`simple`, `spiralled` or `compound`"),
        TURN,
        STA_START,
        STA_END,
        LENGTH,
        Field("radius", Type.LENGTH, "Least radius"),
        RADIUS_SD,
        DEFLECTION,
        Field("spiral_in", Type.LENGTH, "Entry spiral length"),
        Field("spiral_out", Type.LENGTH, "Exit spiral length"),
        Field("pi_station", Type.LENGTH, "PI station", "Along the back tangent. A bend of 180° or more has no PI"),
        Field("pi_east", Type.COORDINATE, "PI easting"),
        Field("pi_north", Type.COORDINATE, "PI northing"),
        Field("cen_east", Type.COORDINATE, "Centre easting", "Of the circle with the least radius"),
        Field("cen_north", Type.COORDINATE, "Centre northing"),
        Field("tan_in", Type.LENGTH, "Back tangent length", "From the start to the PI"),
        Field("tan_out", Type.LENGTH, "Ahead tangent length", "From the PI to the end"),
        Field("chord", Type.LENGTH, "Long chord"),
        Field("degree", Type.REAL, "Degree of curve (°)", "Arc definition, per 100 ft, at the least radius"),
        UNITS,
        WORK_CRS,
        M_START,
        M_END,
    ),
)

KEYPOINTS = Table(
    "Key points",
    "end of an element, and PI",
    Geometry.POINT,
    (
        ROUTE,
        Field("label", Type.TEXT, "Label", "POB, PC, PT, TS, SC, CS, ST, SS, PCC, PRC, POT, PI or POE"),
        Field("station", Type.LENGTH, "Station"),
        Field("east", Type.COORDINATE, "Easting"),
        Field("north", Type.COORDINATE, "Northing"),
        Field("azimuth", Type.REAL, "Azimuth (°)", "At a curve's PI, that of the back tangent"),
        UNITS,
        WORK_CRS,
        *DEGREES,
        MEASURE._replace(meaning="The input's own M value; NULL if it has none, and at a curve's PI"),
    ),
)


@dataclass(frozen=True)
class PlanRows:
    """One route's rows. `fit`, if there is one, has this alignment's elements and stations."""

    route: str
    alignment: Alignment
    fit: PlanFit | None = None
    held: frozenset[int] = frozenset()  # indices of the elements that the user has fixed
    frame: Frame | None = None  # for longitudes and latitudes
    measures: Measures = field(default_factory=Measures)  # by this alignment's internal stations

    def elements(self) -> Iterator[Row]:
        plan, deviations = self._plan, self._radius_sd
        starts, ends = self._posted(plan.knots[:-1]), self._posted(plan.knots[1:], back=True)
        inner, (rms, largest) = plan.knots.tolist(), self._offsets()
        equations = self._equations()
        for n, element in enumerate(plan.elements):
            values = {
                "route": self.route,
                "seq": n + 1,
                "sta_start": starts[n],
                "sta_end": ends[n],
                "radius_sd": deviations[n],
                "rms": rms[n],
                "max_offset": largest[n],
                "held": _HELD.get(element.kind) if self._split[1][n] in self.held else None,
                "sta_inner": inner[n],
                **self._stationing(inner[n], equations.get(n, [])),
                "format": FORMAT,
                **self._measured(inner[n], inner[n + 1]),
                "m_breaks": self.measures.breaks(inner[n], inner[n + 1]),
            }
            yield Row(values | _element_values(element), (element,))

    def curves(self) -> Iterator[Row]:
        for number, bend in enumerate(self._bends, 1):
            first, last, centre = bend.elements[0], bend.elements[-1], bend.centre
            start = self._posted([bend.start_station])[0]
            values = {
                "route": self.route,
                "curve": number,
                "kind": bend.kind,
                "turn": _turn(first),
                "sta_start": start,
                "sta_end": self._posted([bend.start_station + bend.length], back=True)[0],
                "length": bend.length,
                "radius": bend.radius,
                "radius_sd": self._radius_sd[bend.sharpest],
                "deflection": abs(math.degrees(bend.deflection)),
                "spiral_in": first.length if abs(first.k0) < abs(first.k1) else None,
                "spiral_out": last.length if abs(last.k0) > abs(last.k1) else None,
                "cen_east": centre.real,
                "cen_north": centre.imag,
                "chord": abs(last.end - first.start),
                "degree": math.degrees(_DEGREE_ARC / bend.radius),
                **self._measured(bend.start_station, bend.start_station + bend.length),
            }
            if (lengths := bend.tangent_lengths) and (pi := bend.intersection) is not None:
                values |= {"pi_station": start + lengths[0], "pi_east": pi.real, "pi_north": pi.imag}
                values |= {"tan_in": lengths[0], "tan_out": lengths[1]}
            yield Row(values, bend.elements)

    def key_points(self) -> Iterator[Row]:
        rows = list(self._key_rows())
        for (values, point), place in zip(rows, in_wgs84(self.frame, [row.shape for row in rows]).tolist()):
            yield Row({**values, "lon": place.real, "lat": place.imag}, point)

    def _key_rows(self) -> Iterator[Row]:
        starting = {bend.first: bend for bend in self._bends}
        measures = self.measures.at(self._plan.knots)
        measures[-1] = self.measures.at(self._plan.end_station, back=True)
        for n, (key, station) in enumerate(zip(key_points(self._plan), self._posted(self._plan.knots))):
            yield self._key_row(key.label, station, key.point, key.heading, measures[n])
            bend = starting.get(n)
            if bend and (lengths := bend.tangent_lengths) and (pi := bend.intersection) is not None:
                yield self._key_row("PI", station + lengths[0], pi, key.heading)

    def _key_row(self, label: str, station: float, point: complex, heading: float, measure: float = math.nan) -> Row:
        place = {"station": station, "east": point.real, "north": point.imag, "azimuth": azimuth(heading)}
        return Row({"route": self.route, "label": label, "measure": measure, **place}, complex(point))

    @cached_property
    def _split(self) -> tuple[Alignment, list[int]]:
        return split_at_inflections(self.alignment)

    @property
    def _plan(self) -> Alignment:
        return self._split[0]

    @cached_property
    def _bends(self) -> list[Bend]:
        return bends(self._plan)

    @cached_property
    def _radius_sd(self) -> list[float]:
        origins = self._split[1]
        return np.asarray(self.fit.radius_sd)[origins].tolist() if self.fit else [math.nan] * len(origins)

    def _posted(self, stations: np.ndarray | list[float], back: bool = False) -> list[float]:
        equations = self.alignment.equations
        return (posted(stations, equations, back) if equations else np.asarray(stations)).tolist()

    def _measured(self, start: float, end: float) -> dict[str, float]:
        return {"m_start": self.measures.at(start), "m_end": self.measures.at(end, back=True)} if self.measures else {}

    def _offsets(self) -> tuple[list[float], list[float]]:
        """RMS and largest offset on each element; NaN where it has no points."""
        count = len(self._plan.elements)
        if self.fit is None:
            return [math.nan] * count, [math.nan] * count
        kept = ~self.fit.outliers
        owners, sizes = self._plan.index_at(self.fit.stations[kept]), np.abs(self.fit.offsets[kept])
        largest = np.full(count, np.nan)
        np.fmax.at(largest, owners, sizes)
        squares = np.bincount(owners, sizes**2, count) / np.maximum(np.bincount(owners, minlength=count), 1)
        return np.where(np.isnan(largest), np.nan, np.sqrt(squares)).tolist(), largest.tolist()

    def _equations(self) -> dict[int, list[StationEquation]]:
        found: dict[int, list[StationEquation]] = {}
        for equation in self.alignment.equations:
            found.setdefault(int(self._plan.index_at(equation.internal)), []).append(equation)
        return found

    def _stationing(self, start: float, own: list[StationEquation]) -> dict[str, str | None]:
        """Every element names the post before it, so that any run of elements keeps its chainage."""
        if not self.alignment.equations:
            return {}
        posts = [equation.post for equation in (in_force(start, self.alignment.equations), *own)]
        return {
            "sta_equs": ";".join(f"{float(internal)!r}={float(ahead)!r}" for internal, ahead in own) or None,
            "km_posts": posts_to_text(posts) if any(posts) else None,
        }


def _turn(element: Element) -> str:
    return "left" if element.k0 + element.k1 > 0 else "right"


def _element_values(element: Element) -> dict[str, object]:
    kind, k0, k1 = element.kind, element.k0, element.k1
    spiral = kind is Kind.SPIRAL
    return {
        "type": kind.value,
        "length": element.length,
        "turn": None if kind is Kind.TANGENT else _turn(element),
        "radius": 1 / abs(k0) if kind is Kind.CURVE else None,
        "rad_start": 1 / abs(k0) if k0 else None,
        "rad_end": 1 / abs(k1) if k1 else None,
        "spiral": element.family.value if spiral else None,
        "spiral_a": math.sqrt(element.length / abs(k1 - k0)) if spiral else None,
        "az_start": azimuth(element.start_heading),
        "az_end": azimuth(element.end_heading),
        "deflection": abs(math.degrees(element.deflection)),
        "east": element.start.real,
        "north": element.start.imag,
    }
