"""The tables of what is placed by station: events, and cross sections."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.bends import azimuth
from ..geometry.densify import TOLERANCE, vertex_stations
from ..geometry.stationing import posted
from ..observations.crs.projection import Frame
from ..survey.events import Piece
from ..survey.stakes import SAME_STAKE, Stakes, stake_text
from .plan import LENGTH, M_END, M_START, MEASURE, STA_END, STA_START
from .rendering import warp_in
from .schema import ROUTE, UNITS, WORK_CRS, Field, Geometry, Row, Table, Type, Units, Vertices
from .survey import AZIMUTH, OFFSET, PLACE, STA_TEXT, STATION

_NUDGE = 1e-7  # m; puts a station on one side of an angle point or a grade break
_KINK = 1e-6  # radians

PLACED = Table(
    "Placed points",
    "row of the table",
    Geometry.POINT,
    (
        ROUTE._replace(meaning="NULL if the row was not placed"),
        STATION,
        STA_TEXT,
        MEASURE,
        OFFSET,
        *PLACE,
        AZIMUTH,
        Field("z", Type.LENGTH, "Height", "Of the profile"),
        Field("grade", Type.REAL, "Grade (%)"),
        Field("message", Type.TEXT, "Message", "Why the row, or its line, was not placed"),
        UNITS,
        WORK_CRS,
    ),
)

PLACED_LINES = Table(
    "Placed lines",
    "row with an end station, and alignment that it runs along",
    Geometry.LINE,
    (
        ROUTE._replace(meaning="NULL if the row was not placed"),
        STA_START,
        STA_END,
        M_START,
        M_END,
        LENGTH._replace(meaning="Along the centreline"),
        OFFSET,
        Field("message", Type.TEXT, "Message", "Why the row was not placed"),
        UNITS,
    ),
)

SECTIONS = Table(
    "Cross sections",
    "section, drawn from left to right",
    Geometry.LINE,
    (
        ROUTE,
        STATION,
        STA_TEXT,
        Field("label", Type.TEXT, "Label", "The key points here, joined by `/`"),
        MEASURE,
        *PLACE,
        AZIMUTH,
        Field("width", Type.LENGTH, "Width"),
        Field("z", Type.LENGTH, "Ground height", "At the centreline; NULL where there is no DEM"),
        UNITS,
        WORK_CRS,
    ),
)

GROUND = Table(
    "Ground points",
    "point of a cross section",
    Geometry.POINT,
    (
        ROUTE,
        STATION,
        STA_TEXT,
        OFFSET,
        Field("z", Type.LENGTH, "Ground height", "NULL where the DEM has none"),
        UNITS,
    ),
)


def placed_rows(piece: Piece, stations: np.ndarray, offsets: np.ndarray, units: Units, frame: Frame) -> list[Row]:
    """A row for each internal station."""
    alignment, profile = piece.alignment, piece.profile
    points, lefts = _beside(alignment, stations)
    places = points + offsets * lefts
    heights, grades = _levels(piece, stations)
    columns = {
        **_along(piece, stations, lefts, units),
        "offset": offsets.tolist(),
        "east": places.real.tolist(),
        "north": places.imag.tolist(),
        "z": heights.tolist(),
        "grade": grades.tolist(),
    }
    shapes = map(Vertices, places.tolist(), (heights / _z_unit(frame)).tolist()) if profile else places.tolist()
    return list(map(Row, _by_row(piece.name, columns), shapes))


class LineRows:
    """Lines along one piece, cut from vertices that are worked out once."""

    def __init__(self, piece: Piece, frame: Frame) -> None:
        self._piece, self._z_unit, alignment = piece, _z_unit(frame), piece.alignment
        turns = np.array([b.start_heading - a.end_heading for a, b in zip(alignment.elements, alignment.elements[1:])])
        # Half the tolerance, since a line outside a curve has longer chords.
        stations = [vertex_stations(alignment, TOLERANCE / 2, warp_in(frame))]
        stations.append(alignment.knots[1:-1][np.abs(turns) > _KINK] - 2 * _NUDGE)
        for element in piece.profile.elements if piece.profile else ():
            chords = math.sqrt(abs(element.grade_out - element.grade_in) * element.length / (8 * TOLERANCE))
            stations.append(element.start_station + np.linspace(0, element.length, 2 + int(chords)))
        self._stations = np.unique(np.concatenate(stations))
        self._vertices = self._at(self._stations)

    def rows(self, starts: np.ndarray, ends: np.ndarray, offsets: np.ndarray) -> Iterator[Row]:
        """Between internal stations, either way."""
        piece, equations, forward = self._piece, self._piece.alignment.equations, ends > starts
        lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
        stations = posted(lows, equations), posted(highs, equations, back=True)
        measures = piece.measures.at(lows), piece.measures.at(highs, back=True)
        columns = {"length": (highs - lows).tolist(), "offset": offsets.tolist()}
        for name, (low, high) in (("sta", stations), ("m", measures)):
            columns[f"{name}_start"] = np.where(forward, low, high).tolist()
            columns[f"{name}_end"] = np.where(forward, high, low).tolist()
        firsts = np.searchsorted(self._stations, lows + SAME_STAKE).tolist()
        stops = np.searchsorted(self._stations, highs - SAME_STAKE).tolist()
        heads, tails = self._at(lows)[:, None], self._at(highs, -_NUDGE)[:, None]
        for n, values in enumerate(_by_row(piece.name, columns)):
            line = np.concatenate([heads[n], self._vertices[firsts[n] : stops[n]], tails[n]])[
                :: 1 if forward[n] else -1
            ]
            yield Row(values, Vertices(line[:, 0] + values["offset"] * line[:, 1], line[:, 2].real))

    def _at(self, stations: np.ndarray, nudge: float = _NUDGE) -> np.ndarray:
        """Rows of point, left and height."""
        heights = _levels(self._piece, stations)[0] / self._z_unit
        return np.column_stack([*_beside(self._piece.alignment, stations, nudge), heights])


class SectionRows:
    """Cross sections at some stakes of one piece. Offsets run from the left end to the right."""

    def __init__(self, piece: Piece, stakes: Stakes, units: Units) -> None:
        self._name = piece.name
        self._centres, self._lefts = _beside(piece.alignment, stakes.internal)
        self._columns = _along(piece, stakes.internal, self._lefts, units)
        self._columns |= {"station": stakes.posted.tolist(), "label": stakes.labels}

    def places(self, offsets: np.ndarray) -> np.ndarray:
        """A row for each section."""
        return self._centres[:, None] + offsets * self._lefts[:, None]

    def lines(self, width: float, heights: np.ndarray) -> Iterator[Row]:
        own = {"east": self._centres.real.tolist(), "north": self._centres.imag.tolist(), "z": heights.tolist()}
        columns = self._columns | own | {"width": [width] * len(heights)}
        return map(Row, _by_row(self._name, columns), map(Vertices, self.places(np.array([width, -width]) / 2)))

    def points(self, offsets: np.ndarray, heights: np.ndarray, frame: Frame) -> Iterator[Row]:
        across, z_unit = offsets.tolist(), _z_unit(frame)
        sections = zip(self._columns["station"], self._columns["sta_text"], self.places(offsets), heights)
        for station, text, places, levels in sections:
            for offset, place, z in zip(across, places.tolist(), levels.tolist()):
                values = {"route": self._name, "station": station, "sta_text": text, "offset": offset, "z": z}
                yield Row(values, Vertices(place, z / z_unit))


def _beside(alignment: Alignment, stations: np.ndarray, nudge: float = _NUDGE) -> tuple[np.ndarray, np.ndarray]:
    """The centreline's points, and a metre's step to the left of each."""
    return alignment.point(stations), 1j * np.exp(1j * alignment.heading(stations + nudge))


def _along(piece: Piece, stations: np.ndarray, lefts: np.ndarray, units: Units) -> dict[str, list[Any]]:
    equations, unit = piece.alignment.equations, units.metres
    return {
        "station": posted(stations, equations).tolist(),
        "sta_text": [stake_text(station, equations, unit) for station in stations.tolist()],
        "measure": piece.measures.at(stations).tolist(),
        "azimuth": list(map(azimuth, np.angle(lefts / 1j).tolist())),
    }


def _levels(piece: Piece, stations: np.ndarray) -> np.ndarray:
    """Heights, and grades in percent."""
    if (profile := piece.profile) is None:
        return np.full((2, len(stations)), np.nan)
    covered = (stations >= profile.start_station - SAME_STAKE) & (stations <= profile.end_station + SAME_STAKE)
    return np.where(covered, [profile.height(stations), 100 * profile.grade(stations + _NUDGE)], np.nan)


def _z_unit(frame: Frame) -> float:
    return frame.unit if frame.native else 1.0


def _by_row(route: str, columns: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, values), route=route) for values in zip(*columns.values()))
