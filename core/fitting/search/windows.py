"""Short stretches of many series, packed into arrays so that they can be solved together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...geometry.transitions import Family
from ..noise.expectations import Expectation
from ..noise.model import ErrorModel
from ..noise.whitening import Whitener
from .layout import Layout, integrals, knots_of, packed, staircase_top
from .priors import SpiralHabit
from .series import Series

_REACH = 2  # pieces on each side of a window's centre
WINDOW_PIECES = 2 * _REACH + 1
_AT_ONCE = 1200  # windows; bounds the memory
# Points this many places from the nearest knot start a new bin. Far from a knot, the mean of many
# points says as much as the points do, so a window's size hardly depends on its elements' lengths.
_BIN_EDGES = np.unique(np.round(1.75 ** np.arange(40)).astype(np.int64) - 1)
_AT_KNOT = 0.02  # share of a step. A shot so near a knot is on both pieces, and sparse shots cannot spare it
_DENSE = 20.0  # metres of a step that do not count
_TRACED = 0.45  # metres of error, from which a line is likely to have been traced by eye
_DISTRUST = 3.0  # an outlier's standard deviation over its miss
_FEW_POINTS, _SHORT_SERIES = 4, 45  # per piece, and in all; binning would save nothing


@dataclass
class Subject:
    """A series, and what is so far believed about it."""

    series: Series
    observed: Series  # from which its error is estimated: the observations alone, in cells where they crowd
    expected: Expectation
    errors: ErrorModel  # at each value of the series; `white` is that of an ordinary point
    layout: Layout
    blunders: np.ndarray  # metres by which each value that is an outlier misses; else 0
    unsure: np.ndarray  # a further standard deviation, of the values on a fault of the path
    habit: SpiralHabit = field(default_factory=SpiralHabit)

    @property
    def priced_habit(self) -> SpiralHabit:
        rough = self.expected.rounding and float((1 / (1 + (_TRACED / self.errors.total) ** 8)).mean())
        return replace(self.habit, cost=self.habit.cost + self.expected.easing + self.expected.rounding * rough)

    @property
    def variances(self) -> np.ndarray:
        """Of each value's independent error. An outlier counts for as little as its miss suggests."""
        return self.series.variances(self.errors.white) + (_DISTRUST * self.blunders) ** 2 + self.unsure**2


class Place(NamedTuple):
    """A window: pieces `first` to `last` of a subject's layout, about the piece at `centre`."""

    subject: int
    first: int
    centre: int
    last: int


def place_of(subject: int, layout: Layout, centre: int, wider: int = 0) -> Place:
    reach = _REACH + wider
    first, last = max(centre - reach, 0), min(max(centre + reach, staircase_top(layout, centre) + 1), len(layout) - 1)
    # A window's ends are fixed, so it must not end on a point that should be free to move.
    first -= first > 0 and layout[first].start == layout[first].end
    last += last < len(layout) - 1 and layout[last].start == layout[last].end
    return Place(subject, first, centre, last)


def tiles(subjects: Sequence[Subject]) -> list[Place]:
    """Windows among whose inner pieces each piece is found."""
    places = []
    for i, subject in enumerate(subjects):
        count = len(subject.layout)
        if count <= WINDOW_PIECES:
            places.append(Place(i, 0, 0, count - 1))
        else:
            places += [
                Place(i, j - _REACH, j, min(j + _REACH, count - 1)) for j in range(_REACH, count, WINDOW_PIECES - 2)
            ]
    return places


def windows_at(
    subjects: Sequence[Subject], places: list[Place], family: Family
) -> Iterator[tuple[list[Place], Windows, list[Layout]]]:
    """The places, which are in order of subject, a manageable number at a time, each with its pieces."""
    samples: dict[int, Samples] = {}
    # Error with no smooth part is much the cheaper to whiten, so it is kept apart.
    smooth = [bool(subject.errors.smooth.any()) for subject in subjects]
    kinds = [[place for place in places if smooth[place.subject] == kind] for kind in (False, True)]
    for part in (kind[at : at + _AT_ONCE] for kind in kinds for at in range(0, len(kind), _AT_ONCE)):
        layouts = [subjects[place.subject].layout[place.first : place.last + 1] for place in part]
        spans = defaultdict(list)
        for place, layout in zip(part, layouts):
            spans[place.subject].append((layout[0].start, layout[-1].end))
        for i in spans.keys() - samples.keys():
            samples[i] = samples_of(subjects[i], family)
        yield (
            part,
            Windows.gather([WindowSpans(samples[i], subjects[i].priced_habit, spans[i]) for i in spans]),
            layouts,
        )


class Samples(NamedTuple):
    stations: np.ndarray
    values: np.ndarray
    errors: ErrorModel


def samples_of(subject: Subject, family: Family) -> Samples:
    s, layout, variances = subject.series.stations, subject.layout, subject.variances
    observed = subject.series.values - subject.errors.shift
    if len(s) <= max(_FEW_POINTS * (len(layout) + 2), _SHORT_SERIES):
        return Samples(s, observed, subject.errors._replace(white=np.sqrt(variances)))
    bounds = np.searchsorted(s, knots_of(packed([layout])[0]))
    bounds[0], bounds[-1] = 0, len(s)
    index = np.arange(len(s))
    owner = np.searchsorted(bounds, index, "right") - 1
    rank = np.searchsorted(_BIN_EDGES, np.minimum(index - bounds[owner], bounds[owner + 1] - 1 - index), "right")
    new_bin = (np.diff(rank + owner * len(_BIN_EDGES), prepend=-1) != 0) | np.diff(subject.errors[:4], prepend=0).any(0)
    # A mean depends on the curvature, which rivals change most beside a knot; and `integrals` takes a cubic parabola
    # for a clothoid. Such points stay apart.
    new_bin |= (rank <= 2) | ((owner % 2 == 1) & (family is Family.CUBIC))
    firsts = np.flatnonzero(new_bin)
    weight = np.add.reduceat(1 / variances, firsts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values / variances, firsts) / weight

    # The mean of points on a curve lies inside it, so average their departures from the layout.
    middles = np.clip(mean(s), s[0], s[-1])
    curve = integrals(layout, np.concatenate([s, middles]), family)[1]
    values = mean(observed - curve[: len(s)]) + curve[len(s) :]
    errors = subject.errors.at(firsts).averaged(mean((s - middles[np.cumsum(new_bin) - 1]) ** 2))
    return Samples(middles, values, errors._replace(white=weight**-0.5))


class WindowSpans(NamedTuple):
    """Where windows lie in one series."""

    samples: Samples
    habit: SpiralHabit
    spans: Sequence[tuple[float, float]]


@dataclass
class Windows:
    """One row for each window, padded with points of no weight."""

    origin: np.ndarray
    x: np.ndarray  # stations from the origin
    y: np.ndarray  # values less a line through the first and last, whitened
    sizes: np.ndarray
    whitener: Whitener
    error: np.ndarray  # the standard deviation of the least certain value
    spiral_cost: np.ndarray
    spiral_length: np.ndarray

    @classmethod
    def gather(cls, stretches: Sequence[WindowSpans]) -> Windows:
        firsts, stops, offset = [], [], 0
        for stretch in stretches:
            s, (starts, ends) = stretch.samples.stations, np.array(stretch.spans).T
            reach = np.maximum(_AT_KNOT * (np.diff(s) - _DENSE), 1e-6)
            first = np.minimum(np.searchsorted(s + np.append(reach, 1e-6), starts), len(s) - 1)
            firsts.append(offset + first)
            stops.append(offset + np.maximum(np.searchsorted(s - np.append(1e-6, reach), ends), first + 1))
            offset += len(s)
        s, u, *errors = np.concatenate([(*each.samples[:2], *each.samples.errors) for each in stretches], 1)
        habits = [(each.habit.cost, each.habit.length) for each in stretches]
        cost, length = np.repeat(habits, [len(each.spans) for each in stretches], 0).T
        first, last = np.concatenate(firsts), np.concatenate(stops) - 1
        index = first[:, None] + np.arange((last - first).max() + 1)
        index = np.minimum(index, last[:, None])
        x, y = s[index] - s[first, None], u[index] - u[first, None]
        y -= x * (y[:, -1] / np.maximum(x[:, -1], 1e-9))[:, None]
        own = ErrorModel._make(errors).at(index)
        whitener = Whitener.of(x, own, last - first + 1)
        y = whitener.whiten(y[:, None, :])[:, 0]
        return cls(s[first], x, y, last - first + 1, whitener, own.total.max(1), cost, length)
