"""Elements end to end with the points that they should fit, in the form that `adjustment` adjusts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry.transitions import Family
from ..noise.model import ErrorModel
from ..search.layout import TIED, K, Layout, doubts_of, integrals, knots_of, packed
from ..search.series import Series

# An element's six numbers. In a profile, x is the station, y the height, and the heading the grade.
X, Y, HEADING, LENGTH, K0, K1 = range(6)
HELD = -1
_ONE_RADIUS = 0.05  # share by which two estimates of it may differ


@dataclass
class Chain:
    values: np.ndarray  # six numbers for each element
    unknowns: np.ndarray  # for each of them HELD, or a label that equal numbers share
    points: np.ndarray
    stations: np.ndarray  # of the points, from the chain's start
    errors: ErrorModel  # of the points; the independent part is infinite at a rejected one
    doubts: np.ndarray  # for each element, the variance that rival layouts add to its curvature
    closed: bool = False
    ends: tuple[complex | None, complex | None] = (None, None)  # points abreast of which the chain starts and ends
    last_pose: tuple[complex, float] | None = None  # where it must end
    clothoids: np.ndarray | None = None  # elements that are clothoids whatever the family
    balanced: list[int] = field(default_factory=list)  # arcs that form a traditional vertical curve with the next
    spiral_length: float = 45.0
    # Set by `adjustment`:
    gap: float = np.inf  # the worst failure to meet a condition, in metres
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    residuals: np.ndarray = field(default_factory=lambda: np.empty(0))  # offsets less the smooth error
    chi_squared: float = np.inf  # of those and of the smooth error

    def as_ring(self) -> Chain:
        """Made to end where it starts. An arc that the seam cuts in two has one radius."""
        values, unknowns = self.values.copy(), self.unknowns.copy()
        ends = values[[0, 0, -1, -1], [K0, K1, K0, K1]]
        if np.ptp(ends) < _ONE_RADIUS * np.abs(ends).min() and ends[0] == ends[1] and ends[2] == ends[3]:
            last = unknowns == unknowns[-1, K0]
            values[last], unknowns[last] = ends[0], unknowns[0, K0]
        return replace(self, values=values, unknowns=unknowns, closed=True, ends=(self.ends[0], None))

    def tie_lengths(self, a: int, b: int) -> None:
        self.unknowns[b, LENGTH] = self.unknowns[a, LENGTH]
        self.values[[a, b], LENGTH] = self.values[[a, b], LENGTH].mean()


def separate_unknowns(count: int) -> np.ndarray:
    return np.arange(6 * count).reshape(count, 6)


def elements_of(layout: Layout, series: Series, family: Family) -> tuple[np.ndarray, ...]:
    """Values (but for positions), unknowns, start stations and doubts of a layout's elements."""
    table = packed([layout])[0]
    knots = knots_of(table)
    slots = np.flatnonzero(np.diff(knots) > 0)
    starts, before, after = knots[slots], slots // 2, (slots + 1) // 2
    values = np.zeros((len(slots), 6))
    values[:, LENGTH], values[:, K0], values[:, K1] = np.diff(knots)[slots], table[before, K], table[after, K]

    # Each window was solved in its own frame, so take headings from the data nearby.
    s = series.stations
    slope, level = integrals(layout, np.concatenate([starts, s]), family)
    departure, near = series.values - level[len(starts) :], np.searchsorted(s, starts)
    low, high = np.clip(near - 2, 0, len(s) - 2), np.clip(near + 1, 1, len(s) - 1)
    values[:, HEADING] = slope[: len(starts)] + (departure[high] - departure[low]) / (s[high] - s[low])

    unknowns = separate_unknowns(len(slots))
    for column, piece in ((K0, before), (K1, after)):
        unknowns[:, column] = np.where(table[piece, K] != 0, unknowns.size + piece, HELD)
    for i in np.flatnonzero((slots % 2 == 0) & (table[before, TIED] > 0)):
        if (
            0 < i < len(slots) - 1
            and slots[i - 1] % 2
            and slots[i + 1] % 2
            and not (values[i - 1, K0] or values[i + 1, K1])
        ):
            unknowns[i + 1, LENGTH] = unknowns[i - 1, LENGTH]
            values[[i - 1, i + 1], LENGTH] = values[[i - 1, i + 1], LENGTH].mean()
    return values, unknowns, starts, doubts_of(table)[before]
