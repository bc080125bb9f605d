"""A typed table of events, with each row's place on its route."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.errors import AlignfitError
from ...core.observations.text.typed import Column, read_numbers
from ...core.survey.events import Piece, Places, RouteIndex, at_measures, at_stations, stretches
from ..job import Job
from .typed_rows import USUAL_NAMES, TypedRows

_ENDS = ("STATION_FIELD", "END_FIELD")


class Events:
    """For each row: `piece` (-1 if it has no place), internal `station` and `offset`, in metres.

    `stretches` has the rows with an end, and `messages` those with a problem.
    """

    def __init__(self, job: Job, pieces: Sequence[Piece]) -> None:
        self._job, self._by_measure = job, bool(job.get("Boolean", "BY_MEASURE"))
        if self._by_measure and not any(piece.measures for piece in pieces):
            raise AlignfitError("The alignment has no measures. Fit it from lines with M values, or clear BY_MEASURE.")
        self._word = "measure" if self._by_measure else "station"
        self.table = _table(job, self._by_measure)
        self._cells = [self.table.cells(name) for name in _ENDS]
        *self._columns, offsets = self._read(pieces)
        count = len(self.table.features)
        self.piece, self.station, self.offset = (
            np.full(count, -1),
            np.full(count, np.nan),
            np.nan_to_num(offsets.values),
        )
        self.messages = {row: f"The offset {problem}." for row, problem in offsets.problems.items()}
        ends = self._columns[1]
        self.stretches: dict[int, list[tuple[int, float, float]]] = {
            row: [] for row in sorted([*np.flatnonzero(np.isfinite(ends.values)).tolist(), *ends.problems])
        }
        index = RouteIndex([piece.name for piece in pieces])
        routes: dict[str | None, list[int]] = {}
        if index.only is None and self.table.field("ID_FIELD") is None:
            raise AlignfitError(
                "The alignment has several routes, and the table does not say which each row is on. Set ID_FIELD, or "
                "select one route's elements."
            )
        for row, name in enumerate(self.table.texts("ID_FIELD")):
            if row not in offsets.problems:
                routes.setdefault(name, []).append(row)
        for name, rows in routes.items():
            job.checkpoint()
            if numbers := index.pieces(name):
                self._place(rows, numbers, [pieces[number] for number in numbers])
            else:
                why = f"The alignment has no route '{name}'." if name else "The route is empty."
                self.messages.update(dict.fromkeys(rows, why))

    def _read(self, pieces: Sequence[Piece]) -> list[Column]:
        if not self._by_measure:
            return self.table.lengths(*_ENDS, "OFFSET_FIELD")
        # 12,500 is not twelve thousand on a route whose measures end at 13.
        largest = 10 * max(np.abs(piece.measures.spans[:, 2:]).max(initial=0) for piece in pieces)
        measures = [read_numbers(cells, largest=largest) for cells in self._cells]
        return [*measures, *self.table.lengths("OFFSET_FIELD", decimal_mark=measures[0].decimal_mark)]

    def _place(self, rows: list[int], numbers: list[int], route: list[Piece]) -> None:
        starts = self._find(rows, route, 0)
        self.piece[rows], self.station[rows] = np.array([*numbers, -1])[starts.piece], starts.station
        self.messages.update((rows[n], f"The {self._word} {problem}.") for n, problem in starts.problems.items())
        ended = [n for n, row in enumerate(rows) if row in self.stretches and n not in starts.problems]
        if not ended:
            return
        ends = self._find([rows[n] for n in ended], route, 1)
        firsts = zip(starts.piece[ended].tolist(), starts.station[ended].tolist())
        for place, (n, start, end) in enumerate(zip(ended, firsts, zip(ends.piece.tolist(), ends.station.tolist()))):
            if place in ends.problems:
                self.messages[rows[n]] = f"The end {self._word} {ends.problems[place]}."
            elif found := stretches(route, start, end):
                self.stretches[rows[n]] = [(numbers[piece], first, last) for piece, first, last in found]
            else:
                self.messages[rows[n]] = "The line ends where it starts."

    def _find(self, rows: list[int], route: list[Piece], end: int) -> Places:
        column, unit = self._columns[end], self._job.units.metres
        if self._by_measure:
            places = at_measures(route, column.values[rows], unit, bool(end))
        else:
            places = at_stations(route, column.values[rows], [self._cells[end][row] for row in rows], unit, bool(end))
        for n in np.flatnonzero(places.piece < 0).tolist():
            places.problems.setdefault(n, column.problems.get(rows[n], "is empty"))
        return places


def _table(job: Job, by_measure: bool) -> TypedRows:
    """A table of measures may call them `measure`, as our own outputs do beside their `station`."""
    if by_measure and not job.text("STATION_FIELD"):
        try:
            return TypedRows(job, ["STATION_FIELD"], USUAL_NAMES | {"STATION_FIELD": "measure"})
        except AlignfitError:
            pass  # whatever else is wrong with it is said below
    return TypedRows(job, ["STATION_FIELD"])
