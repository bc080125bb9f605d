"""A road's cross-fall as LandXML has it: for each curve, six stations and the full rate.

The outer side rises from the normal crown through level to the full rate, and comes back the same way. The inner side
keeps its crown until the two make one plane.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.bends import Bend, bends, split_at_inflections
from ..geometry.crossfall import CrossFall, Ramps, shared_knots

NORMAL_CROWN = 0.02  # the commonest; LandXML has no place for it
_SAME_RATE = 1e-6


class Superelevation(NamedTuple):
    """In order of station. Those that a file leaves out are None."""

    begin_runout: float | None  # the crown starts to be removed
    begin_runoff: float | None  # the outer side is level
    begin_full: float
    end_full: float
    end_runoff: float | None
    end_runout: float | None
    rate: float  # positive where the right side is the higher


class _Point(NamedTuple):
    station: float
    tilt: float  # of the side that is the higher in this curve
    hand: float  # 1 if that is the right side
    rank: int  # where curves overlap, the points of the lower rank give way


def crossfall_of(curves: Sequence[Superelevation], start: float, end: float) -> CrossFall:
    """With the normal crown between the curves, from `start` to `end`."""
    kept: list[_Point] = []
    for curve in sorted(curves, key=lambda curve: curve.begin_full):
        for point in _points(curve):
            while kept and point.station < kept[-1].station and point.rank >= kept[-1].rank:
                # The two curves' runouts overlap, so the crown is never regained between them.
                if kept.pop().rank == point.rank < 2:
                    break
            else:
                if not kept or point.station >= kept[-1].station:
                    kept.append(point)
    kept = [kept[0]._replace(station=min(start, kept[0].station)), *kept, kept[-1]]
    kept[-1] = kept[-1]._replace(station=max(end, kept[-1].station))
    sides: list[list[tuple[float, float]]] = [[], []]
    was_plane = False
    for n, point in enumerate(kept):
        before, after = kept[max(n - 1, 0)], kept[min(n + 1, len(kept) - 1)]
        # Between reverse curves with no crown, the road rolls over as one plane.
        plane = point.rank == 1 and any(other.hand != point.hand and other.rank for other in (before, after))
        # Otherwise the inner side starts to move where the outer one passes the crown's own slope.
        passes = before.hand == point.hand and (before.tilt - NORMAL_CROWN) * (point.tilt - NORMAL_CROWN) < 0
        if passes and not (plane or was_plane):
            share = (NORMAL_CROWN - before.tilt) / (point.tilt - before.tilt)
            sides[point.hand < 0].append((before.station + share * (point.station - before.station), -NORMAL_CROWN))
        sides[point.hand > 0].append((point.station, point.tilt))
        sides[point.hand < 0].append(
            (point.station, 0.0 if plane else -(point.tilt if point.rank == 2 else NORMAL_CROWN))
        )
        was_plane = plane
    return CrossFall(Ramps.through(_corners(sides[0])), Ramps.through(_corners(sides[1]))).clipped(start, end)


def _points(curve: Superelevation) -> Iterator[_Point]:
    full, hand = abs(curve.rate), 1.0 if curve.rate > 0 else -1.0

    def crown(stated: float | None, level: float | None, at_full: float) -> float:
        """Without a runout, the runoff's gradient is carried on; without either, the crown ends in a step."""
        if stated is not None:
            return stated
        return at_full if level is None else level + (level - at_full) * NORMAL_CROWN / full

    stations = (
        crown(curve.begin_runout, curve.begin_runoff, curve.begin_full),
        *curve[1:5],
        crown(curve.end_runout, curve.end_runoff, curve.end_full),
    )
    for station, rank in zip(stations, (0, 1, 2, 2, 1, 0)):
        if station is not None:
            yield _Point(station, (-NORMAL_CROWN, 0.0, full)[rank], hand, rank)


def _corners(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Without the points inside a constant stretch."""
    inner = [b for a, b, c in zip(points, points[1:], points[2:]) if not a[1] == b[1] == c[1]]
    return [points[0], *inner, points[-1]]


def superelevations(crossfall: CrossFall, plan: Alignment) -> Iterator[tuple[Bend, Superelevation]]:
    """The nearest that six stations come to a cross-fall, for each bend that has one side raised."""
    for bend in bends(split_at_inflections(plan)[0]):
        first, last = bend.start_station, bend.start_station + bend.length
        own = shared_knots([crossfall.left, crossfall.right], first, last)
        middles = (own[1:] + own[:-1]) / 2
        leaning = np.nansum((crossfall.right.value(middles) - crossfall.left.value(middles)) * np.diff(own))
        hand, high = (1, crossfall.right) if leaning > 0 else (-1, crossfall.left)
        if not high:
            continue
        stations = np.union1d(high.knots, [first, last])
        tilts = np.nan_to_num(high.value(stations), nan=-NORMAL_CROWN)
        peak = int(np.where((stations >= first) & (stations <= last), tilts, -np.inf).argmax())
        if tilts[peak] > _SAME_RATE:
            back, ahead = _descent(stations[peak::-1], tilts[peak::-1]), _descent(stations[peak:], tilts[peak:])
            yield bend, Superelevation(back[2], back[1], back[0], *ahead, hand * float(tilts[peak]))


def _descent(stations: np.ndarray, tilts: np.ndarray) -> tuple[float, float | None, float | None]:
    """Going out from the peak: where the full rate ends, where the side is level, and where it stops falling."""
    full = int(np.append(np.abs(tilts - tilts[0]) > _SAME_RATE, True).argmax()) - 1
    low = full + int(np.append(np.diff(tilts[full:]) > -_SAME_RATE, True).argmax())
    if tilts[low] > _SAME_RATE:
        return float(stations[full]), None, None
    level = float(np.interp(0.0, -tilts[full : low + 1], stations[full : low + 1]))
    return float(stations[full]), level, float(stations[low]) if tilts[low] < -_SAME_RATE else None
