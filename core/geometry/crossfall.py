"""The tilt across an alignment: a road's cross-fall on each side, or a railway's cant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .alignment import Alignment

STANDARD_GAUGE = 1.435  # m
RAIL_HEAD = 0.065  # m; cant is measured between the rails' centres, which are this much wider apart than the gauge
_SLIVER = 1e-6  # m
_REACH = 0.001  # m past its end that a piece still answers for, since stations are rounded


class Piece(NamedTuple):
    """Constant, or changing evenly, between two internal stations."""

    start_station: float
    end_station: float
    start: float
    end: float
    sd: float | None = None  # of a fitted piece's values

    @property
    def length(self) -> float:
        return self.end_station - self.start_station

    @property
    def rate(self) -> float:
        """Change per metre."""
        return (self.end - self.start) / self.length

    def at(self, station: float) -> float:
        return self.start + self.rate * (station - self.start_station)


@dataclass(frozen=True)
class Ramps:
    """One quantity along a route: pieces in order, which may leave gaps and make steps. False if there are none."""

    pieces: tuple[Piece, ...] = ()

    @classmethod
    def through(cls, points: Iterable[tuple[float, float]]) -> Ramps:
        """Straight from each (station, value) to the next. Two at one station make a step."""
        points = list(points)
        return cls(tuple(Piece(s0, s1, v0, v1) for (s0, v0), (s1, v1) in zip(points, points[1:]) if s1 - s0 > _SLIVER))

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @cached_property
    def knots(self) -> np.ndarray:
        """The stations at which a piece starts or ends."""
        return np.unique(self._table[:2])

    def value(self, stations: ArrayLike, back: bool = False) -> np.ndarray:
        """NaN where no piece reaches. At a step, the value ahead unless `back`."""
        stations = np.asarray(stations, float)
        if not self.pieces:
            return np.full(stations.shape, np.nan)
        firsts, lasts, starts, ends = self._table
        if back:
            index = np.searchsorted(lasts, stations - _SLIVER).clip(max=len(lasts) - 1)
        else:
            index = (np.searchsorted(firsts, stations + _SLIVER) - 1).clip(min=0)
        first, last = firsts[index], lasts[index]
        values = starts[index] + (ends - starts)[index] * np.clip((stations - first) / (last - first), 0, 1)
        return np.where((stations >= first - _REACH) & (stations <= last + _REACH), values, np.nan)

    def bridged(self) -> Ramps:
        """With a straight ramp across each gap, for formats that have none."""
        return Ramps.through(
            point for p in self.pieces for point in ((p.start_station, p.start), (p.end_station, p.end))
        )

    def clipped(self, start: float, end: float) -> Ramps:
        spans = ((piece, max(piece.start_station, start), min(piece.end_station, end)) for piece in self.pieces)
        return Ramps(tuple(Piece(a, b, p.at(a), p.at(b), p.sd) for p, a, b in spans if b - a > _SLIVER))

    def restationed(self, station: Callable[[float], float]) -> Ramps:
        return Ramps(tuple(Piece(station(p.start_station), station(p.end_station), *p[2:]) for p in self.pieces))

    @cached_property
    def _table(self) -> np.ndarray:
        return np.array([piece[:4] for piece in self.pieces], float).reshape(-1, 4).T


class Pivot(str, Enum):
    """What stays at the profile's height as a track tilts. The values are stored in users' layers."""

    CENTRE = "centre"
    LOW_RAIL = "low rail"
    HIGH_RAIL = "high rail"
    LEFT_RAIL = "left rail"
    RIGHT_RAIL = "right rail"

    def lift(self, cant: ArrayLike) -> np.ndarray:
        """Of the track's centre above the profile."""
        half = np.divide(cant, 2)
        shares = {"low rail": np.sign(half), "high rail": -np.sign(half), "left rail": 1.0, "right rail": -1.0}
        return half * shares.get(self.value, 0.0)


@dataclass(frozen=True)
class CrossFall:
    """A road has `left` and `right`, as ratios, positive where the surface rises away from the centreline.

    A railway has `cant`, in metres, positive where the right rail is the higher.
    """

    left: Ramps = Ramps()
    right: Ramps = Ramps()
    cant: Ramps = Ramps()
    gauge: float = STANDARD_GAUGE
    pivot: Pivot = Pivot.CENTRE

    def __bool__(self) -> bool:
        return bool(self.left or self.right or self.cant)

    @property
    def is_railway(self) -> bool:
        return bool(self.cant)

    @property
    def rail_distance(self) -> float:
        """Between the centres of the rail heads."""
        return self.gauge + RAIL_HEAD

    def rise(self, stations: ArrayLike, offsets: ArrayLike) -> np.ndarray:
        """Of the surface, or the plane of the rails, above the profile. Offsets are positive to the left.

        The arguments broadcast. NaN where the cross-fall is not known.
        """
        offsets = np.asarray(offsets, float)
        if self.is_railway:
            cant = self.cant.value(stations)
            return self.pivot.lift(cant) - offsets * cant / self.rail_distance
        slopes = np.where(offsets > 0, self.left.value(stations), self.right.value(stations))
        return np.where(offsets == 0, 0.0, np.abs(offsets) * slopes)

    def clipped(self, start: float, end: float) -> CrossFall:
        return self._each(lambda ramps: ramps.clipped(start, end))

    def restationed(self, station: Callable[[float], float]) -> CrossFall:
        return self._each(lambda ramps: ramps.restationed(station))

    def mirrored(self) -> CrossFall:
        """With left and right exchanged."""
        cant = Ramps(tuple(piece._replace(start=-piece.start, end=-piece.end) for piece in self.cant.pieces))
        pivot = {Pivot.LEFT_RAIL: Pivot.RIGHT_RAIL, Pivot.RIGHT_RAIL: Pivot.LEFT_RAIL}.get(self.pivot, self.pivot)
        return CrossFall(self.right, self.left, cant, self.gauge, pivot)

    def _each(self, change: Callable[[Ramps], Ramps]) -> CrossFall:
        return replace(self, left=change(self.left), right=change(self.right), cant=change(self.cant))


def carried_stations(
    stations: np.ndarray, old: np.ndarray, new: np.ndarray, old_plan: Alignment, plan: Alignment
) -> np.ndarray:
    """On a corrected plan, given some places' old and new stations. Ends stay ends, and nothing changes order."""
    order = np.argsort(old)
    order = order[(old[order] > old_plan.start_station) & (old[order] < old_plan.end_station)]
    before = np.r_[old_plan.start_station, old[order], old_plan.end_station]
    after = np.maximum.accumulate(np.r_[plan.start_station, new[order], plan.end_station]).clip(max=plan.end_station)
    return np.asarray(stations + np.interp(stations, before, after - before))


def shared_knots(several: Sequence[Ramps], start: float, end: float) -> np.ndarray:
    """The ends, and the stations between them at which any of the ramps changes."""
    knots = np.unique(np.concatenate([ramps.knots for ramps in several]))
    knots = np.r_[start, knots[(knots > start) & (knots < end - 2 * _SLIVER)], end]
    return knots[np.diff(knots, prepend=-np.inf) > 2 * _SLIVER]
