"""A typed table of stations and heights, as routes. Whatever is not used is named by its row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..heights.levels import LARGEST_HEIGHT, SAME_STATION
from .typed import Column, read_numbers

ONLY_ROUTE = "1"
NAMELESS_ROUTE = "(no id)"
ROWS_LISTED = 10  # for each route


@dataclass(frozen=True)
class LevelRows:
    """One route, in the table's own unit and order. A station or height that could not be read is NaN."""

    name: str
    rows: np.ndarray
    stations: np.ndarray
    heights: np.ndarray
    notes: tuple[str, ...]


def read_level_table(
    rows: Sequence[int], stations: Sequence[object], heights: Sequence[object], ids: Sequence[object] | None = None
) -> tuple[list[LevelRows], set[str]]:
    """The routes in order of appearance, and the units that cells were written with. `rows` number the rows."""
    height_column = read_numbers(heights, largest=LARGEST_HEIGHT)
    station_column = read_numbers(stations, True, height_column.decimal_mark)
    if station_column.decimal_mark and not height_column.decimal_mark:
        height_column = read_numbers(heights, False, station_column.decimal_mark, LARGEST_HEIGHT)

    filled = np.isfinite(station_column.values) | np.isfinite(height_column.values)
    filled[[*station_column.problems, *height_column.problems]] = True
    names = [ONLY_ROUTE] * len(rows) if ids is None else _names(ids)
    by_name = defaultdict(list)
    for index, name in enumerate(names):
        if filled[index] or name not in (ONLY_ROUTE, NAMELESS_ROUTE):
            by_name[name].append(index)
    numbers, routes = np.array(rows, int), []
    for name, indices in by_name.items():
        own = np.array(indices)[filled[indices]]
        notes = _unused(own, numbers, station_column, height_column)
        x, z = station_column.values[own], height_column.values[own]
        routes.append(LevelRows(name, numbers[own], x, z, (*notes, *_conflicts(numbers[own], x, z))))
    return routes, {station_column.unit, height_column.unit} - {""}


def _names(ids: Sequence[object]) -> list[str]:
    whole = (int(value) if isinstance(value, float) and value.is_integer() else value for value in ids)
    names = ["" if value is None else str(value).strip() for value in whole]
    given = [name for name in names if name]
    if len(given) == len(set(given)):  # each name is typed once, at the head of its rows
        for index in range(1, len(names)):
            names[index] = names[index] or names[index - 1]
    return [name or NAMELESS_ROUTE for name in names]


def _unused(own: np.ndarray, numbers: np.ndarray, stations: Column, heights: Column) -> list[str]:
    unused = own[np.isnan(stations.values[own] + heights.values[own])].tolist()
    notes = []
    for index in unused[:ROWS_LISTED]:
        what, column = ("station", stations) if np.isnan(stations.values[index]) else ("height", heights)
        cause = f"its {what} {column.problems[index]}" if index in column.problems else f"its {what} is empty"
        notes.append(f"Row {numbers[index]} is not used: {cause}.")
    if len(unused) > ROWS_LISTED:
        notes.append(f"{len(unused) - ROWS_LISTED} more rows are not used.")
    return notes


def _conflicts(rows: np.ndarray, stations: np.ndarray, heights: np.ndarray) -> list[str]:
    usable = np.flatnonzero(np.isfinite(stations + heights))
    order = usable[np.argsort(stations[usable], kind="stable")]
    differ = np.flatnonzero((np.diff(stations[order]) < SAME_STATION) & (np.diff(heights[order]) != 0))
    if not differ.size:
        return []
    worst = differ[np.argmax(np.abs(np.diff(heights[order]))[differ])]
    first, second = order[worst : worst + 2]
    return [
        f"A station that is repeated with another height ({differ.size} in all) gets the median. Rows {rows[first]} "
        f"and {rows[second]} differ most: {heights[first]:.3f} and {heights[second]:.3f} at {stations[first]:.3f}."
    ]
