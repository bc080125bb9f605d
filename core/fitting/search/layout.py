"""A layout: the curvature diagram of a plan, or the rate of change of grade of a profile.

It is a list of pieces of constant curvature. Where one piece ends before the next starts, a
transition fills the gap. A piece of no length is the point where two transitions touch, or where
the data begins or ends inside a transition.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...geometry.transitions import Family, shape


class Piece(NamedTuple):
    start: float
    end: float
    k: float  # exactly 0 on a straight
    tied: float = 0.0  # 1 where the transitions on both sides are equally long
    # How far this piece's rivals move the curvature of the piece before, its own, and the next one's, as variances.
    doubt_before: float = 0.0
    doubt: float = 0.0
    doubt_after: float = 0.0
    eased: float = 0.0  # chi-squared by which the data prefers transitions on both sides to none
    settled: float = 0.0  # 1 once no change near this piece has been found to be better


Layout = list[Piece]

START, END, K, TIED, DOUBT_BEFORE, DOUBT, DOUBT_AFTER, EASED, SETTLED = range(9)

# The curvature of an arc that has yet to be solved for.
UNSOLVED = 1e-12
_LONGEST_STAIRCASE = 6  # steps looked at together


def packed(layouts: Sequence[Layout]) -> np.ndarray:
    """An array of layout, piece and field. Short layouts are padded with empty straights."""
    most = max(map(len, layouts))
    padded = (
        each if len(each) == most else each + [Piece(each[-1].end, each[-1].end, 0.0)] * (most - len(each))
        for each in layouts
    )
    return np.fromiter(chain.from_iterable(chain.from_iterable(padded)), float).reshape(len(layouts), most, -1)


def unpacked(table: np.ndarray) -> Layout:
    return [Piece(*row) for row in table.tolist()]


def knots_of(table: np.ndarray) -> np.ndarray:
    """Boundaries of pieces and gaps in turn."""
    return table[..., :2].reshape(*table.shape[:-2], -1)


def integrals(layout: Layout, stations: np.ndarray, family: Family) -> tuple[np.ndarray, np.ndarray]:
    """The first and second integrals of curvature from the start of the layout."""
    table = packed([layout])[0]
    knots, ends = knots_of(table), np.repeat(table[:, K], 2)
    length, k0, change = np.diff(knots), ends[:-1], np.diff(ends)
    slope = np.concatenate([[0.0], np.cumsum(length * (k0 + change / 2))])
    rise = length * (slope[:-1] + length * (k0 / 2 + change * shape(family, np.ones(1))[2]))
    level = np.concatenate([[0.0], np.cumsum(rise)])
    i = np.clip(np.searchsorted(knots, stations, "right") - 1, 0, len(length) - 1)
    along, length, k0, change = stations - knots[i], length[i], k0[i], change[i]
    _, once, twice = shape(family, along / np.maximum(length, 1e-9))
    return (
        slope[i] + k0 * along + change * length * once,
        level[i] + along * (slope[i] + k0 * along / 2) + change * length**2 * twice,
    )


def split_at_inflections(layout: Layout) -> Layout:
    """The layout with two touching transitions wherever one passes through zero curvature."""
    split = layout[:1]
    for before, after in zip(layout, layout[1:]):
        if before.k * after.k < 0 and after.start > before.end:
            share = min(max(before.k / (before.k - after.k), 0.1), 0.9)
            zero = before.end + share * (after.start - before.end)
            split.append(Piece(zero, zero, 0.0))
        split.append(after)
    return split


def staircase_top(layout: Layout, step: int) -> int:
    """The last piece of the steady rise or fall of curvature in which this arc is the first step; else `step`."""
    if not (0 < step < len(layout) - 1 and layout[step].k):
        return step
    rise, top = layout[step].k - layout[step - 1].k, step
    while top + 1 < len(layout) and layout[top].k and (layout[top + 1].k - layout[top].k) * rise > 0:
        if layout[top + 1].k * layout[top].k < 0 or top - step == _LONGEST_STAIRCASE:
            break
        top += 1
    return top


def doubts_of(table: np.ndarray) -> np.ndarray:
    """For each piece, the most variance that any rival layout adds to its curvature."""
    doubts = table[:, DOUBT].copy()
    doubts[1:] = np.maximum(doubts[1:], table[:-1, DOUBT_AFTER])
    doubts[:-1] = np.maximum(doubts[:-1], table[1:, DOUBT_BEFORE])
    return doubts
