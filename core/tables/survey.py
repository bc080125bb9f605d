"""The tables of stake-out, point location and tangent adjustment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.bends import azimuth
from ..geometry.crossfall import CrossFall
from ..geometry.measures import Measures
from ..geometry.nearest import Locations
from ..geometry.profile import Profile
from ..geometry.stationing import posted
from ..observations.crs.projection import Frame
from ..survey.adjustment import Intersection, Tangent
from ..survey.degrees import in_wgs84
from ..survey.stakes import SAME_STAKE, Stakes, stake_text
from .plan import DEFLECTION, DEGREES, MEASURE, TURN
from .schema import ROUTE, UNITS, WORK_CRS, Field, Geometry, Row, Table, Type, Units, Vertices

STATION = Field("station", Type.LENGTH, "Station")
STA_TEXT = Field("sta_text", Type.TEXT, "Station as marked", "6+480.314; in feet 64+80.31; after a post 41+700.000")
OFFSET = Field("offset", Type.LENGTH, "Offset", "Positive to the left")
PLACE = (Field("east", Type.COORDINATE, "Easting"), Field("north", Type.COORDINATE, "Northing"))
AZIMUTH = Field("azimuth", Type.REAL, "Azimuth (°)", "Of the centreline, clockwise from grid north of the working CRS")
_SD_POINT = Field("sd_point", Type.LENGTH, "Position SD", "Root of the sum of the two coordinates' variances")

STAKES = Table(
    "Stakes",
    "station and side offset",
    Geometry.POINT,
    (
        ROUTE,
        STATION,
        STA_TEXT,
        Field("label", Type.TEXT, "Label", "The key points here, joined by `/`; NULL at a plain even station"),
        OFFSET,
        *PLACE,
        AZIMUTH,
        Field("z", Type.LENGTH, "Height", "Of the surface if there is a cross-fall, and otherwise of the profile"),
        Field("grade", Type.REAL, "Grade (%)"),
        UNITS,
        WORK_CRS,
        *DEGREES,
        MEASURE,
    ),
)

LOCATED = Table(
    "Located points",
    "input point",
    Geometry.POINT,
    (
        ROUTE._replace(meaning="The nearest; NULL if the point was not located"),
        STATION,
        OFFSET._replace(meaning="Distance from the route, positive to the left"),
        Field("beyond", Type.LENGTH, "Beyond the end", "How far past the route's end; negative before its start"),
        Field("seq", Type.INTEGER, "Element number"),
        Field("type", Type.TEXT, "Element type", "`tangent`, `curve` or `spiral`"),
        TURN,
        Field("radius", Type.LENGTH, "Radius", "At this station, so on a spiral it varies"),
        AZIMUTH,
        UNITS,
        STA_TEXT,
        MEASURE,
    ),
)

ADJUSTED = Table(
    "Adjusted points",
    "input point",
    Geometry.POINT,
    (
        ROUTE,
        *PLACE,
        Field("v_east", Type.LENGTH, "Easting correction", "Adjusted less observed"),
        Field("v_north", Type.LENGTH, "Northing correction"),
        Field("sd_east", Type.LENGTH, "Easting SD", "Of the adjusted point"),
        Field("sd_north", Type.LENGTH, "Northing SD"),
        _SD_POINT,
        Field("sigma0", Type.LENGTH, "σ0", "Standard deviation of one observed coordinate, pooled over the route"),
        Field("within", Type.FLAG, "Within tolerance", "Whether `sd_point` is"),
        AZIMUTH._replace(meaning="Of the tangent"),
        Field("message", Type.TEXT, "Message", "Why the point was not adjusted"),
        UNITS,
        WORK_CRS,
    ),
)

INTERSECTIONS = Table(
    "Intersections",
    "PI, and each end of the route",
    Geometry.POINT,
    (
        ROUTE,
        Field("seq", Type.INTEGER, "Number", "From 1 along the route"),
        Field("label", Type.TEXT, "Label", "POB, PI or POE"),
        Field("name", Type.TEXT, "Name", "The tangents that meet here"),
        *PLACE,
        _SD_POINT,
        DEFLECTION,
        TURN,
        Field("radius", Type.LENGTH, "Radius", "Left empty, to be filled in for a design"),
        Field("spiral_in", Type.LENGTH, "Entry spiral length", "Likewise"),
        Field("spiral_out", Type.LENGTH, "Exit spiral length", "Likewise"),
        Field("message", Type.TEXT, "Message", "Why there is no PI, or why it is doubtful"),
        UNITS,
        WORK_CRS,
    ),
)


def stake_rows(
    route: str,
    stakes: Stakes,
    alignment: Alignment | None,
    profile: Profile | None,
    offsets: Sequence[float],
    units: Units,
    frame: Frame,
    crossfall: CrossFall | None = None,
    measures: Measures | None = None,
) -> Iterator[Row]:
    z_unit, equations = frame.unit if frame.native else 1.0, alignment.equations if alignment else ()
    stations = stakes.internal
    # A stake that rounding leaves just short of a kink or a grade break still looks ahead.
    ahead = stations + 1e-9
    heights = grades = headings = np.full(len(stations), np.nan)
    points = heights.astype(complex)
    if alignment:
        points, headings = alignment.point(stations), alignment.heading(ahead)
    if profile:
        covered = (stations >= profile.start_station - SAME_STAKE) & (stations <= profile.end_station + SAME_STAKE)
        heights, grades = np.where(covered, [profile.height(stations), 100 * profile.grade(ahead)], np.nan)
    across = np.asarray(offsets, float)
    places = points[:, None] + across * 1j * np.exp(1j * np.nan_to_num(headings))[:, None]
    levels = heights[:, None] + (crossfall.rise(stations[:, None], across) if crossfall else np.zeros(len(across)))
    degrees = in_wgs84(frame if alignment else None, places)
    measured = (measures or Measures()).at(stations).tolist()
    columns = (stations, stakes.posted, headings, heights, grades)
    for n, (inner, station, heading, height, grade) in enumerate(zip(*(column.tolist() for column in columns))):
        values = {"route": route, "station": station, "label": stakes.labels[n], "azimuth": azimuth(heading)}
        values |= {"z": height, "grade": grade, "sta_text": stake_text(inner, equations, units.metres)}
        values["measure"] = measured[n]
        if not alignment:
            yield Row(values)
            continue
        for offset, place, z, angles in zip(offsets, places[n].tolist(), levels[n].tolist(), degrees[n].tolist()):
            own = {"offset": offset, "z": z, "lon": angles.real, "lat": angles.imag}
            yield Row(values | own | _place(place), Vertices(place, z / z_unit))


def located_values(
    routes: Sequence[tuple[str, Alignment, int, Measures]], found: Locations, units: Units = Units.METRES
) -> list[dict[str, Any]]:
    """For each point. A route is its name, its alignment, the number of its first element and its measures."""
    rows: list[dict[str, Any]] = [{} for _ in found.station]
    order = np.argsort(found.alignment, kind="stable")
    owners, firsts = np.unique(found.alignment[order], return_index=True)
    for owner, mine in zip(owners, np.split(order, firsts[1:])):
        if owner < 0:
            continue
        name, alignment, first, measures = routes[owner]
        stations = found.station[mine]
        columns = [mine, found.element[mine], posted(stations, alignment.equations), found.offset[mine]]
        columns += [found.beyond[mine], found.heading[mine], _curvatures(alignment, found.element[mine], stations)]
        columns += [stations, measures.at(stations)]
        for point, index, station, offset, beyond, heading, k, inner, m in zip(*(each.tolist() for each in columns)):
            rows[point] = {
                "route": name,
                "station": station,
                "sta_text": stake_text(inner, alignment.equations, units.metres),
                "measure": m,
                "offset": offset,
                "beyond": beyond or None,
                "seq": first + index,
                "type": alignment.elements[index].kind,
                "turn": _hand(alignment.elements[index].k0 + alignment.elements[index].k1),
                "radius": 1 / abs(k) if k else None,
                "azimuth": azimuth(heading),
            }
    return rows


def adjusted_rows(route: str, tangent: Tangent, sigma0: float, tolerance: float) -> Iterator[Row]:
    """A row for each point. Two points fix their line with nothing to spare, so they are given no accuracy."""
    east, north = tangent.deviations(sigma0)
    for point, correction, sd_east, sd_north in zip(tangent.adjusted.tolist(), tangent.corrections, east, north):
        values = {"route": route, "azimuth": azimuth(float(np.angle(tangent.direction)))} | _place(point)
        if tangent.conditions:
            deviation = math.hypot(sd_east, sd_north)
            values |= {"v_east": correction.real, "v_north": correction.imag, "sd_east": sd_east, "sd_north": sd_north}
            values |= {"sd_point": deviation, "sigma0": sigma0, "within": deviation <= tolerance}
        else:
            values["message"] = "Its tangent has only two points."
        yield Row(values, point)


def intersection_rows(route: str, tangents: Sequence[Tangent], corners: Sequence[Intersection]) -> Iterator[Row]:
    """`corners` are the tangents' traverse."""
    for n, corner in enumerate(corners):
        label = "POB" if n == 0 else "POE" if n == len(tangents) else "PI"
        values = {"route": route, "seq": n + 1, "label": label, "name": label, "sd_point": corner.deviation}
        values["message"] = corner.message or None
        if label == "PI":
            values["name"] = f"{tangents[n - 1].name}/{tangents[n].name}"
        if label == "PI" and corner.point is not None:
            back, ahead = (_leg(tangents[m], corners[m], corners[m + 1]) for m in (n - 1, n))
            turn = float(np.angle(ahead / back, deg=True))
            values |= {"deflection": abs(turn), "turn": _hand(turn)}
        yield Row(values if corner.point is None else values | _place(corner.point), corner.point)


def _leg(tangent: Tangent, start: Intersection, end: Intersection) -> complex:
    """The tangent's direction as a design would run along it."""
    if start.point is None or end.point is None:
        return tangent.direction
    return end.point - start.point or tangent.direction


def _curvatures(alignment: Alignment, indices: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Of these elements, even where a station is on the knot that ends one."""
    knots = alignment.knots
    return alignment.curvature(np.clip(stations, knots[indices], np.nextafter(knots[indices + 1], -np.inf)))


def _hand(turn: float) -> str | None:
    return "left" if turn > 0 else "right" if turn else None


def _place(point: complex) -> dict[str, Any]:
    return {"east": point.real, "north": point.imag}
