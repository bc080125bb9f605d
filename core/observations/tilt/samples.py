"""Heights beside an alignment, and the samples of its tilt that they are reduced to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

STEEPEST = 0.16  # no pavement falls across more steeply
FURTHEST_CROWN = 1.5  # m from the alignment
NARROWEST_SIDE = 1.5  # m from the crown to an edge


class Shots(NamedTuple):
    """In metres. Stations are internal, and offsets are positive to the left."""

    stations: np.ndarray
    offsets: np.ndarray
    heights: np.ndarray

    def subset(self, keep: np.ndarray | slice) -> Shots:
        return Shots._make(column[keep] for column in self)


class Samples(NamedTuple):
    """Cross-sections in order. A road has a row for its left side and one for its right; a railway has one row."""

    stations: np.ndarray
    slopes: np.ndarray  # ratios; NaN where a section does not show one
    deviations: np.ndarray  # a guess, which the fit rescales
    widths: np.ndarray  # metres over which each slope was measured
    # The standard deviation of a slope that no number of sections reduces, as the surface is not quite two planes.
    # It is 0 where shots mark the crown and the edges, or the rails.
    warps: np.ndarray

    @classmethod
    def none(cls, sides: int = 2) -> Samples:
        return cls(np.empty(0), *np.empty((4, sides, 0)))

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        return cls._make(np.concatenate(columns, -1) for columns in zip(cls.none(), *parts))


def grades_at(wanted: np.ndarray, stations: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Of a line of heights, some of which may be wild. It is exact on a parabola."""
    if len(stations) < 2:
        return np.zeros(len(wanted))
    chords = median_filter(np.diff(heights) / np.maximum(np.diff(stations), 1e-3), 5, mode="nearest")
    return np.interp(wanted, (stations[1:] + stations[:-1]) / 2, chords)


def quantiles_by(groups: np.ndarray, values: np.ndarray, count: int, share: float = 0.5) -> np.ndarray:
    """One of the values of each of `count` numbered groups; NaN for an empty one."""
    sizes, found = np.bincount(groups, minlength=count), np.full(count, np.nan)
    if len(values):
        order = np.argsort(groups + (values - values.min()) / (2 * np.ptp(values) + 1))
        ranks = np.cumsum(sizes) - sizes + np.rint(share * (sizes - 1)).astype(np.int64)
        found[sizes > 0] = values[order[ranks[sizes > 0]]]
    return found
