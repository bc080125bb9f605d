"""Lane changes: a smooth step of one lane's width, after which a vehicle follows the same road.

The search follows one with extra pieces, or by bending its neighbours. So each stretch of a track is tried with a step
of every length at every place, under its layout and under each simpler one, to first order. A step that makes the
stretch cheaper becomes part of the error: the points beyond it are shifted back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..search.layout import END, START, Layout, Piece, packed
from ..search.moves import tidied
from ..search.priors import slightness_costs, structure_costs
from ..search.varpro import Batch, Solver
from ..search.windows import Samples, Subject, Windows, WindowSpans
from .expectations import Expectation
from .model import ErrorModel

_LANE, _LANE_SPREAD = 3.55, 0.3  # metres
_LENGTHS = 75.0 * 1.22 ** np.arange(6)  # metres that a change may take
_STEP = 8.0  # metres between the places tried
_STRETCH, _STRIDE = 640.0, 320.0  # metres
_USUAL_LENGTH, _LENGTH_SPREAD = 125.0, 0.3  # metres, and of the logarithm
_PRICE = 13.0  # of a change, as chi-squared
_BEND_PRICE = 900.0  # and this times the curvature more, since bends hide changes and mimic them
_SHARPEST = 3e-3  # curvature that a change adds, in 1/m
_MOST_PIECES = 4  # that follow one
_UNSURE = 0.03  # metres, since no driver's step has just this shape
# Metres of smooth error. With less, the points are a survey of a real taper. With more, they cannot show lanes.
_WANDERS = (0.05, 0.9)
_UNKNOWN_LANE = 1.8  # metres; half of a lane


class _Trial(NamedTuple):
    """A stretch of a subject, with these pieces in place of those from `first` to `last`."""

    subject: int
    stretch: int
    first: int
    last: int
    pieces: Layout


def lane_variances(errors: ErrorModel, expected: Expectation) -> np.ndarray:
    """Of a radius. A path that wanders is a vehicle's, and a change of lane amid bends may go unseen."""
    return (expected.driven & (errors.smooth > _WANDERS[0])) * _UNKNOWN_LANE**2 / expected.passes


def absorb_lane_changes(subjects: Sequence[Subject], solver: Solver) -> list[Subject]:
    """Take them out of the layouts and into the error models. Gives the subjects that had any."""
    driven = [each for each in subjects if each.expected.driven and _shows_lanes(each.errors).mean() > 0.5]
    if not driven:
        return []
    spans, layouts = [], []
    trials: list[_Trial] = []
    for number, subject in enumerate(driven):
        spans.append(_stretches(subject))
        table, before = packed([subject.layout])[0], trials[-1].stretch + 1 if trials else 0
        for stretch, (start, end) in enumerate(spans[-1].spans, before):
            low = max(int(np.searchsorted(table[:, START], start, "right")) - 1, 0)
            high = max(int(np.searchsorted(table[:, END], end)), low) + 1
            own = subject.layout[low:high]
            for first, last, pieces in _simplifications(own, start, end):
                trials.append(_Trial(number, stretch, low + first, low + last, pieces))
                layouts.append(tidied([*own[:first], *pieces, *own[last + 1 :]]))
    windows, which = Windows.gather(spans), np.array([trial.stretch for trial in trials])
    costs, steps = np.empty(len(trials)), np.empty((len(trials), 4))
    shapes = [_Shapes(windows, stretch) for stretch in range(len(windows.x))]
    for group, batch in solver.batches(windows, which, layouts):
        costs[group], steps[group] = _with_best_steps(batch, shapes)
    gains = (
        np.minimum.reduceat(costs, np.searchsorted(which, np.arange(len(shapes))))[which] - costs + steps[:, 0] - _PRICE
    )
    accepted: dict[int, list[tuple[_Trial, np.ndarray]]] = {}
    for i in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)].tolist():
        trial, step = trials[i], steps[i, 1:]
        others = accepted.setdefault(trial.subject, [])
        if gains[i] > _caution(driven[trial.subject], *step) and not any(_clash(trial, step, *each) for each in others):
            others.append((trial, step))
    for number, changes in accepted.items():
        _apply(driven[number], changes)
    return [driven[number] for number, changes in accepted.items() if changes]


def _shows_lanes(errors: ErrorModel) -> np.ndarray:
    return (errors.smooth > _WANDERS[0]) & (errors.smooth < _WANDERS[1])


def _stretches(subject: Subject) -> WindowSpans:
    series = subject.observed
    index = subject.series.nearest(series.stations)
    errors = subject.errors.at(index)
    white = np.sqrt(series.variances(errors.white) + subject.unsure[index] ** 2 + subject.blunders[index] ** 2)
    first, last = series.stations[[0, -1]]
    starts = np.arange(first, max(last - _STRIDE, first + 1), _STRIDE)
    samples = Samples(series.stations, series.values - errors.shift, errors._replace(white=white))
    return WindowSpans(samples, subject.habit, [(start, min(start + _STRETCH, last)) for start in starts])


def _simplifications(layout: Layout, start: float, end: float) -> Iterator[tuple[int, int, Layout]]:
    """No change; then each way to do without a run of pieces that a lane change might have called for."""
    yield 0, -1, []
    for first, before in enumerate(layout):
        for last, after in enumerate(layout[first + 1 : first + _MOST_PIECES + 2], first + 1):
            inner, low, high = layout[first + 1 : last], min(before.k, after.k), max(before.k, after.k)
            if before.end < start or after.start > end or after.start - before.end > 1.3 * _LENGTHS[-1]:
                break
            if not all(low - _SHARPEST < piece.k < high + _SHARPEST for piece in inner):
                break
            if high - low < _SHARPEST:
                longer = max(before, after, key=lambda piece: piece.end - piece.start)
                yield first, last, [Piece(before.start, after.end, longer.k)]
            if inner and high > low:
                run = layout[first : last + 1]
                turn = sum(p.k * (p.end - p.start) for p in inner)
                turn += sum((a.k + b.k) / 2 * (b.start - a.end) for a, b in zip(run, run[1:]))
                knot = before.end + (turn - after.k * (after.start - before.end)) / (before.k - after.k)
                room = 0.8 * min(knot - before.start, after.end - knot)
                for half in sorted({0.0, (run[1].start - before.end) / 2, (after.start - run[-2].end) / 2}):
                    if room > half:
                        yield (
                            first,
                            last,
                            [Piece(before.start, knot - half, before.k), Piece(knot + half, after.end, after.k)],
                        )


def _ramp(x: np.ndarray, middle: np.ndarray | float, length: np.ndarray | float) -> np.ndarray:
    return (1 + np.sin(np.pi * np.minimum(np.maximum((x - middle) / length, -0.5), 0.5))) / 2


class _Shapes:
    """Every unit step in one stretch, whitened."""

    def __init__(self, windows: Windows, stretch: int) -> None:
        size = windows.sizes[stretch]
        x = windows.x[stretch, :size]
        middles, lengths = (each.ravel() for each in np.meshgrid(np.arange(0, x[-1] + 1, _STEP), _LENGTHS))
        inside = np.minimum(middles, x[-1] - middles) > 0.6 * lengths
        inside[0] = True  # so that there is one, though it is never chosen
        self.middles, self.lengths = middles[inside] + windows.origin[stretch], lengths[inside]
        ramps = _ramp(x, middles[inside, None], lengths[inside, None])
        ramps[0] = 0
        self.whitened = windows.whitener.part(slice(stretch, stretch + 1), size).whiten(ramps[None])[0]
        self.prices = (np.log(self.lengths / _USUAL_LENGTH) / _LENGTH_SPREAD) ** 2
        self.squares = (self.whitened**2).sum(1)


def _with_best_steps(batch: Batch, shapes: list[_Shapes]) -> tuple[np.ndarray, np.ndarray]:
    """Each layout's cost with no step; and its best step's gain, middle, length and size."""
    residuals, bases = batch.unexplained()
    prices = structure_costs(batch.tables, batch.counts, batch.habits, batch.windows.spiral_cost[batch.which])
    steps = np.empty((len(residuals), 4))
    for row, stretch in enumerate(batch.which.tolist()):
        own = shapes[stretch]
        size = own.whitened.shape[1]
        pull, absorbed = own.whitened @ residuals[row, :size], own.whitened @ bases[row, :, :size].T
        weight = np.maximum(own.squares - np.einsum("ij,ij->i", absorbed, absorbed), 0) + _LANE_SPREAD**-2
        sizes = (np.abs(pull) + _LANE / _LANE_SPREAD**2) / weight
        gains = sizes**2 * weight - (_LANE / _LANE_SPREAD) ** 2 - np.log(weight * _LANE_SPREAD**2)
        gains -= own.prices
        gains[0] = -np.inf
        best = gains.argmax()
        steps[row] = gains[best], own.middles[best], own.lengths[best], np.copysign(sizes[best], pull[best])
    return (residuals**2).sum(1) + prices + slightness_costs(batch.tables, batch.habits), steps


def _caution(subject: Subject, middle: float, length: float, size: float) -> float:
    """What a step must gain beyond its price."""
    stations = subject.series.stations
    along = np.abs(stations - middle) < length / 2
    if (
        not along.any()
        or subject.unsure[along].mean() > _UNSURE / 4
        or not _shows_lanes(subject.errors.at(along)).all()
    ):
        return np.inf
    sharpest = _sharpest(subject.layout, middle - length / 2, middle + length / 2)
    return _BEND_PRICE * sharpest + (np.inf if abs(abs(size) - _LANE) > 3 * _LANE_SPREAD else 0)


def _sharpest(layout: Layout, start: float, end: float) -> float:
    return max((abs(piece.k) for piece in layout if piece.end > start and piece.start < end), default=0.0)


def _clash(trial: _Trial, step: np.ndarray, other: _Trial, other_step: np.ndarray) -> bool:
    """Steps in overlapping stretches may be one and the same. If they are not, the next pass finds the other."""
    shared = trial.pieces and other.pieces and trial.first <= other.last and other.first <= trial.last
    return bool(shared or abs(step[0] - other_step[0]) < _STRIDE)


def _apply(subject: Subject, changes: list[tuple[_Trial, np.ndarray]]) -> None:
    layout, stations, shift = list(subject.layout), subject.series.stations, subject.errors.shift
    for trial, (middle, length, size) in sorted(changes, key=lambda change: -change[0].first):
        layout[trial.first : trial.last + 1] = trial.pieces
        shift = shift + size * _ramp(stations, middle, length)
        subject.unsure = np.maximum(subject.unsure, _UNSURE * (np.abs(stations - middle) < 0.6 * length))
    middles = np.array([step[0] for _, step in changes])
    near = [((middles > piece.start - _STRIDE) & (middles < piece.end + _STRIDE)).any() for piece in layout]
    subject.layout = tidied([Piece(*piece[:4]) if hit else piece for piece, hit in zip(layout, near)])
    subject.errors = subject.errors._replace(shift=shift)
