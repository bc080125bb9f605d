"""The operating-speed and cross-fall diagrams, for the report and the inspector. Stations are internal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..diagrams import Window, ticks
from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall, Ramps
from ..geometry.profile import Profile
from . import colours
from .consistency import BendSpeed, entry_and_exit, mean_grade
from .operating_speed import BRAKING, SpeedModel
from .posted_speed import SPEED_UNITS

# Share of the range left free above and below the data.
_MARGIN = 0.08
_SMOOTH = np.linspace(0.0, 1.0, 17)


@dataclass(frozen=True)
class Trace:
    """A polyline in order of station. A NaN value breaks it, and two values at one station make a step."""

    name: str
    colour: str
    stations: np.ndarray
    values: np.ndarray

    def runs(self, window: Window) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Stations and values of each unbroken part that shows in the window, cut at its edges."""
        for first, stop in np.flatnonzero(np.diff(np.r_[0, np.isfinite(self.values), 0])).reshape(-1, 2):
            stations, values = self.stations[first:stop], self.values[first:stop]
            if stations[-1] <= window[0] or stations[0] >= window[1]:
                continue
            low, high = np.searchsorted(stations, window[0], "right"), np.searchsorted(stations, window[1])
            shown = slice(max(low - 1, 0), high + 1)
            stations, values = stations[shown], values[shown]
            cut = np.clip(stations, *window)
            yield cut, np.where(cut == stations, values, np.interp(cut, stations, values))


@dataclass(frozen=True)
class Traces:
    """A diagram of a few lines on one scale."""

    key: str  # speed or crossfall
    title: str
    unit: str
    least_range: float
    traces: tuple[Trace, ...]

    def limits(self, window: Window) -> tuple[float, float]:
        """A range of values that shows the whole route, so that one part can be compared with another."""
        values = np.concatenate([trace.values for trace in self.traces])
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        middle = float(values.max() + values.min()) / 2
        half = max(float(np.ptp(values)), self.least_range) * (0.5 + _MARGIN)
        return middle - half, middle + half

    def scale(self, low: float, high: float, most: int) -> list[tuple[float, str]]:
        """Round values between two limits, with their labels."""
        return [(value, f"{value + 0.0:g}".replace("-", "\N{MINUS SIGN}")) for value in ticks(low, high, most).tolist()]


def crossfall_diagram(crossfall: CrossFall) -> Traces:
    """A road's two sides in percent, or a railway's cant in millimetres, with the signs of the cross-fall table."""
    if crossfall.is_railway:
        return Traces("crossfall", "Cant", "mm", 20.0, (_ramps("cant", crossfall.cant, 1000),))
    sides = (
        _ramps(name, ramps, 100) for name, ramps in (("left", crossfall.left), ("right", crossfall.right)) if ramps
    )
    return Traces("crossfall", "Cross-fall", "%", 2.0, tuple(sides))


def _ramps(name: str, ramps: Ramps, scale: float) -> Trace:
    points: list[tuple[float, float]] = []
    for piece in ramps.pieces:
        if points and piece.start_station - points[-1][0] > 1e-3:
            points.append((piece.start_station, math.nan))
        points += (piece.start_station, piece.start), (piece.end_station, piece.end)
    stations, values = np.array(points).T
    return Trace(name, colours.SIDES[name], stations, scale * values)


def speed_diagram(
    alignment: Alignment, speeds: Sequence[BendSpeed], profile: Profile | None, model: SpeedModel, unit: str
) -> Traces:
    """V85 each way: steady through a bend, rising along a straight, and changing to the next bend's at its end."""
    traces = []
    for name, backward in (("backward", True), ("forward", False)):
        points = list(_driven(alignment, speeds, profile, model, backward))
        stations, values = np.array(points[::-1] if backward else points).T
        traces.append(Trace(name, colours.DIRECTIONS[name], stations, values / SPEED_UNITS[unit]))
    return Traces("speed", "V85", unit, 20.0, tuple(traces))


def _driven(
    alignment: Alignment, speeds: Sequence[BendSpeed], profile: Profile | None, model: SpeedModel, backward: bool
) -> Iterator[tuple[float, float]]:
    step = -1 if backward else 1
    station, last = (alignment.start_station, alignment.end_station)[::step]

    def straight(speed: float, end: float, gaining: float) -> Iterator[tuple[float, float]]:
        grade = mean_grade(profile, station, end)
        for along in (max(gaining, 0.0) * _SMOOTH).tolist():
            yield station + step * along, model.approach(speed, along + BRAKING, grade)

    speed = None
    for judged in speeds[::step]:
        passage = judged.backward if backward else judged.forward
        entry, leaving = entry_and_exit(judged.bend, backward)
        gaining = abs(entry - station) - BRAKING
        if speed is None:
            yield from ((station, passage.approach), (station + step * max(gaining, 0.0), passage.approach))
        else:
            yield from straight(speed, entry, gaining)
        yield from ((entry, passage.speed), (leaving, passage.speed))
        station, speed = leaving, passage.speed
    yield from (
        ((station, model.top), (last, model.top)) if speed is None else straight(speed, last, abs(last - station))
    )
