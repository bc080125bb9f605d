"""Short stretches of many series, packed into arrays so that they can be solved together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...geometry.transitions import Family
from ..noise.whitening import Whitener
from .layout import Layout, integrals, knots_of, packed, staircase_top
from .priors import SpiralHabit
from .series import DRIFT_LENGTH, Noise, Series

_REACH = 2  # pieces on each side of a window's centre
WINDOW_PIECES = 2 * _REACH + 1
_AT_ONCE = 1200  # windows; bounds the memory
# Points this many places from the nearest knot start a new bin. Far from a knot, the mean of many
# points says as much as the points do, so a window's size hardly depends on its elements' lengths.
_BIN_EDGES = np.unique(np.round(1.45 ** np.arange(60)).astype(np.int64) - 1)
_FEW_POINTS = 5  # per piece; binning would save nothing


@dataclass
class Subject:
    """A series, and what is so far believed about it."""

    series: Series
    noise: Noise
    layout: Layout
    habit: SpiralHabit = field(default_factory=SpiralHabit)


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
    for at in range(0, len(places), _AT_ONCE):
        part = places[at : at + _AT_ONCE]
        layouts = [subjects[place.subject].layout[place.first : place.last + 1] for place in part]
        spans = defaultdict(list)
        for place, layout in zip(part, layouts):
            spans[place.subject].append((layout[0].start, layout[-1].end))
        stretches = []
        for i, own in spans.items():
            subject = subjects[i]
            if i not in samples:
                samples[i] = samples_of(subject.series, subject.layout, subject.noise, family)
            stretches.append(WindowSpans(samples[i], subject.noise.drift, subject.habit, own))
        yield part, Windows.gather(stretches), layouts


class Samples(NamedTuple):
    stations: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    real: np.ndarray  # 1 for observations, 0 for guides


def samples_of(series: Series, layout: Layout, noise: Noise, family: Family) -> Samples:
    s, variances, real = series.stations, series.variances(noise.white), np.sign(series.counts)
    widths = _widths(s)
    if len(s) <= _FEW_POINTS * (len(layout) + 2):
        return Samples(s, series.values, variances - _smoothed(noise, widths, series.counts), real)
    bounds = np.searchsorted(s, knots_of(packed([layout])[0]))
    bounds[0], bounds[-1] = 0, len(s)
    index = np.arange(len(s))
    owner = np.searchsorted(bounds, index, "right") - 1
    rank = np.searchsorted(_BIN_EDGES, np.minimum(index - bounds[owner], bounds[owner + 1] - 1 - index), "right")
    new_bin = np.diff(rank + owner * len(_BIN_EDGES), prepend=-1) != 0
    # `integrals` knows a cubic parabola only as a clothoid, so its points stay apart.
    firsts = np.flatnonzero(new_bin | ((owner % 2 == 1) & (family is Family.CUBIC)))
    weight = np.add.reduceat(1 / variances, firsts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values / variances, firsts) / weight

    # The mean of points on a curve lies inside it, so average their departures from the layout.
    middles = np.clip(mean(s), s[0], s[-1])
    curve = integrals(layout, np.concatenate([s, middles]), family)[1]
    values = mean(series.values - curve[: len(s)]) + curve[len(s) :]
    smoothed = _smoothed(noise, np.add.reduceat(widths, firsts), np.add.reduceat(series.counts, firsts))
    return Samples(middles, values, 1 / weight - smoothed, np.maximum.reduceat(real, firsts))


def _widths(stations: np.ndarray) -> np.ndarray:
    """The stretch that each value stands for: no more than the distance to its nearer neighbour."""
    steps = np.diff(stations)
    return np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))


def _smoothed(noise: Noise, widths: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """By how much the mean of a random walk over a bin varies less than its value at the bin's middle."""
    rate = 2 * noise.drift**2 / DRIFT_LENGTH
    return rate * np.minimum(widths, DRIFT_LENGTH / 4) / 6 * (1 - 1 / np.maximum(counts, 1) ** 2)


class WindowSpans(NamedTuple):
    """Where windows lie in one series."""

    samples: Samples
    drift: float
    habit: SpiralHabit
    spans: Sequence[tuple[float, float]]


@dataclass
class Windows:
    """One row for each window, padded with points of no weight."""

    origin: np.ndarray
    x: np.ndarray  # stations from the origin
    y: np.ndarray  # values less a line through the first and last, whitened
    sizes: np.ndarray
    real: np.ndarray
    whitener: Whitener
    spiral_cost: np.ndarray
    spiral_length: np.ndarray

    @classmethod
    def gather(cls, stretches: Sequence[WindowSpans]) -> Windows:
        firsts, stops, offset = [], [], 0
        for stretch in stretches:
            s, (starts, ends) = stretch.samples.stations, np.array(stretch.spans).T
            first = np.minimum(np.searchsorted(s, starts - 1e-6), len(s) - 1)
            firsts.append(offset + first)
            stops.append(offset + np.maximum(np.searchsorted(s, ends + 1e-6), first + 1))
            offset += len(s)
        s, u, variances, real = (np.concatenate(column) for column in zip(*(each.samples for each in stretches)))
        settings = [(each.drift, each.habit.cost, each.habit.length) for each in stretches]
        drift, cost, length = np.repeat(settings, [len(each.spans) for each in stretches], 0).T
        first, last = np.concatenate(firsts), np.concatenate(stops) - 1
        index = first[:, None] + np.arange((last - first).max() + 1)
        inside = index <= last[:, None]
        index = np.minimum(index, last[:, None])
        x, y = s[index] - s[first, None], u[index] - u[first, None]
        y -= x * (y[:, -1] / np.maximum(x[:, -1], 1e-9))[:, None]
        whitener = Whitener.of(x, variances[index], inside, drift)
        y = whitener.whiten(y[:, None, :])[:, 0]
        return cls(s[first], x, y, last - first + 1, real[index] * inside, whitener, cost, length)
