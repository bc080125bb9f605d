"""A track seen at a scale where its noise no longer hides its direction.

Consecutive fixes within reach of the first of them form a cell, and the cells' means form the skeleton. Sparse
clean points are their own skeleton; 10 Hz data and stops collapse. Faults are then judged by the skeleton's turns.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

_LEAST_REACH = 3.0  # m; fine enough to follow the tightest hairpin
_MOST_REACH = 50.0  # m; any coarser and the road's own bends look like faults
_REACH_IN_NOISES = 10.0  # keeps the noise in a turn under a quarter of a radian
_RUNT = 3  # times fewer points than both its neighbours
_MEDIAN_WINDOW = 9  # points; ignores bursts of four
_PACE_WINDOW = 12  # points either side, over which progress is measured
# The median size of the change between neighbouring offsets from chords, for unit noise.
_MEDIAN_WOBBLE = 0.6745 * 5**0.5

SHARP = np.radians(80)  # no road turns so far at one point of a skeleton


def turns(points: np.ndarray) -> np.ndarray:
    """The turn at every point, positive to the left; zero at the ends."""
    chords = np.diff(points)
    turned = np.zeros(len(points))
    turned[1:-1] = np.angle(chords[1:] * chords[:-1].conj())
    return turned


def chord_offsets(points: np.ndarray) -> np.ndarray:
    """The signed distance of every inner point from the line through its neighbours."""
    across = points[2:] - points[:-2]
    return ((points[1:-1] - points[:-2]) * np.exp(-1j * np.angle(across))).imag


def running_median(points: np.ndarray) -> np.ndarray:
    east, north = (median_filter(axis, _MEDIAN_WINDOW, mode="mirror") for axis in (points.real, points.imag))
    return east + 1j * north


def usual_steps(steps: np.ndarray) -> np.ndarray:
    """For each step, the median of the five before it or of the five after, whichever is greater."""
    around = median_filter(np.pad(steps, 5, "reflect"), 5)
    return np.maximum(around[2:-8], around[8:-2])


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


@dataclass(frozen=True)
class Scale:
    """What is usual over most of a track's ground, however long it stood still."""

    noise: float  # m, from one point to the next
    pace: float  # m of progress a point

    @classmethod
    def of(cls, points: np.ndarray) -> Scale:
        """Needs four points or more."""
        steady, index = running_median(points), np.arange(len(points))
        behind, ahead = np.maximum(index - _PACE_WINDOW, 0), np.minimum(index + _PACE_WINDOW, len(points) - 1)
        pace = np.abs(steady[ahead] - steady[behind]) / (ahead - behind)
        # A gap is not ground covered, so no point counts for more than the steps around it.
        pace = np.minimum(pace[1:], usual_steps(np.abs(np.diff(points))))
        wobble = np.abs(np.diff(chord_offsets(points)))
        return cls(weighted_median(wobble, pace[1:-1]) / _MEDIAN_WOBBLE, weighted_median(pace, pace))

    @property
    def reach(self) -> float:
        return min(max(_REACH_IN_NOISES * self.noise, _LEAST_REACH), _MOST_REACH)


class Skeleton:
    """The cells of the points that `kept` indexes."""

    def __init__(self, points: np.ndarray, kept: np.ndarray, scale: Scale) -> None:
        self.kept, self.scale = kept, scale
        firsts = _cell_starts(points[kept], scale.reach)
        counts = np.diff(firsts, append=len(kept))
        apart = np.abs(np.diff(np.add.reduceat(points[kept], firsts) / counts, prepend=np.inf))
        runt = _RUNT * counts <= np.minimum(np.roll(counts, 1), np.roll(counts, -1))
        # An outlying fix can cut a cell short, and the direction between two near means is all noise.
        self.firsts = firsts[apart > scale.reach * np.where(runt, 1.0, 0.5)]
        self.counts = np.diff(self.firsts, append=len(kept))
        self.points = np.add.reduceat(points[kept], self.firsts) / self.counts
        self.steps = np.abs(np.diff(self.points))
        self.along = np.concatenate([[0.0], np.cumsum(self.steps)])
        self.turns = turns(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def members(self, cells: np.ndarray) -> np.ndarray:
        """Indices of the points in the cells that a mask picks."""
        return self.kept[np.repeat(cells, self.counts)]

    def at(self, along: np.ndarray) -> np.ndarray:
        return np.interp(along, self.along, self.points)


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def _cell_starts(points: np.ndarray, reach: float) -> np.ndarray:
    if (np.abs(np.diff(points)) > reach).all():
        return np.arange(len(points))
    # Each cell starts where the last one ended, so this pass alone cannot be vectorised.
    starts, anchor = [0], complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - anchor) > reach:
            starts.append(index)
            anchor = point
    return np.array(starts)
