"""Lane changes: a smooth step of one lane's width, after which a vehicle follows the same road.

The search follows one with extra pieces, or by bending its neighbours. So each stretch of a track is tried with a step
at every place, under its layout and under each simpler one. The steps that together make the track cheapest become part
of the error: the points beyond each are shifted back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..search.layout import END, START, Layout, Piece, packed
from ..search.moves import tidied
from ..search.varpro import Solver
from ..search.windows import Subject
from .expectations import Expectation
from .lane_steps import LENGTHS, Step, Stretch, best_steps
from .model import ErrorModel

_STRETCH, _STRIDE = 640.0, 320.0  # metres
_PRICE = 13.0  # of a change, as chi-squared
_BEND_PRICE = 300.0  # and this times the curvature more, since bends hide changes and mimic them
_THIRD_LANE = 6.0  # the price of two changes in a row that go the same way
_KERB_LANE = 2.5  # and of a first change that goes toward the kerb
_CERTAIN = 3 * _THIRD_LANE  # a gain that nothing outweighs
_CLEAR = 200.0  # metres; steps that are closer may be one and the same
_SHARPEST = 3e-3  # curvature that a change adds, in 1/m
_MOST_PIECES = 4  # that follow one
_UNSURE = 0.03  # metres, since no driver's step has just this shape
# Metres of smooth error. With less, the points are a survey of a real taper. With more, they cannot show lanes.
_WANDERS = (0.05, 0.9)
_UNKNOWN_LANE = 1.8  # metres; half of a lane


class _Change(NamedTuple):
    """A step, with the pieces that take the place of those from `first` to `last`."""

    step: Step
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
    found = _candidates(driven, solver)
    return [subject for subject, changes in zip(driven, found) if _apply(subject, _chosen(subject, changes))]


def _shows_lanes(errors: ErrorModel) -> np.ndarray:
    return (errors.smooth > _WANDERS[0]) & (errors.smooth < _WANDERS[1])


def _candidates(subjects: list[Subject], solver: Solver) -> list[list[_Change]]:
    stretches: list[list[Stretch]] = [[] for _ in subjects]
    edits: list[list[tuple[int, int, Layout]]] = [[] for _ in subjects]
    for subject, own_stretches, own_edits in zip(subjects, stretches, edits):
        (first, last), table = subject.observed.stations[[0, -1]], packed([subject.layout])[0]
        for start in np.arange(first, max(last - _STRIDE, first + 1), _STRIDE).tolist():
            end = min(start + _STRETCH, last)
            low = max(int(np.searchsorted(table[:, START], start, "right")) - 1, 0)
            own = subject.layout[low : max(int(np.searchsorted(table[:, END], end)), low) + 1]
            simpler = list(_simplifications(own, start, end))
            own_stretches.append(
                Stretch(start, end, [tidied([*own[:a], *new, *own[b + 1 :]]) for a, b, new in simpler])
            )
            own_edits += [(low + a, low + b, new) for a, b, new in simpler]
    steps = iter(best_steps(subjects, stretches, solver))
    return [[_Change(next(steps), *edit) for edit in own] for own in edits]


def _simplifications(layout: Layout, start: float, end: float) -> Iterator[tuple[int, int, Layout]]:
    """No change; then each way to do without a run of pieces that a lane change might have called for."""
    yield 0, -1, []
    for first, before in enumerate(layout):
        for last, after in enumerate(layout[first + 1 : first + _MOST_PIECES + 2], first + 1):
            inner, low, high = layout[first + 1 : last], min(before.k, after.k), max(before.k, after.k)
            if before.end < start or after.start > end or after.start - before.end > 1.3 * LENGTHS[-1]:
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


def _chosen(subject: Subject, changes: list[_Change]) -> list[_Change]:
    """Of two that clash, the next pass may find the other."""
    priced = [
        change._replace(step=change.step._replace(gain=change.step.gain - _price(subject, change.step)))
        for change in changes
        if change.step.is_a_lane and change.step.gain > _PRICE - _THIRD_LANE
    ]
    apart: list[_Change] = []
    for change in sorted(priced, reverse=True):
        if change.step.gain > -_THIRD_LANE and not any(_clash(change, other) for other in apart):
            apart.append(change)
    kept = likeliest_steps([*_taken(subject), *(change.step for change in apart)])
    return [change for change in apart if change.step in kept]


def _price(subject: Subject, step: Step) -> float:
    start, end = step.middle - step.length / 2, step.middle + step.length / 2
    along = slice(*np.searchsorted(subject.series.stations, [start, end]))
    unsure = subject.unsure[along]
    if not len(unsure) or unsure.mean() > _UNSURE / 4 or not _shows_lanes(subject.errors.at(along)).all():
        return np.inf
    bends = [abs(piece.k) for piece in subject.layout if piece.end > start and piece.start < end]
    return _PRICE + _BEND_PRICE * max(bends, default=0.0)


def _clash(a: _Change, b: _Change) -> bool:
    shared = a.pieces and b.pieces and a.first <= b.last and b.first <= a.last
    return bool(shared or abs(a.step.middle - b.step.middle) < _CLEAR)


def _taken(subject: Subject) -> list[Step]:
    """The changes that earlier passes found, and one into the kerb lane, where a drive mostly starts."""
    stations, shift = subject.series.stations, subject.errors.shift
    starts, ends = np.flatnonzero(np.diff(np.abs(np.diff(shift)) > 1e-9, prepend=False, append=False)).reshape(-1, 2).T
    steps = zip(stations[starts], stations[ends], shift[ends] - shift[starts])
    found = [step for a, b, size in steps if (step := Step(_CERTAIN, (a + b) / 2, b - a, size)).is_a_lane]
    return [*found, Step(_KERB_LANE, np.inf if subject.expected.backwards else -np.inf, 0.0, -1.0)]


def likeliest_steps(steps: list[Step]) -> tuple[Step, ...]:
    """Those that gain most together. A driver who has pulled out usually comes back next."""
    best: dict[float, tuple[float, tuple[Step, ...]]] = {0.0: (0.0, ())}  # by the way that the last step went
    for step in sorted(steps, key=lambda step: step.middle):
        way = np.sign(step.size)
        gain, before = max((gain - _THIRD_LANE * (last == way), kept) for last, (gain, kept) in best.items())
        best[way] = max(best.get(way, (-np.inf, ())), (gain + step.gain, (*before, step)))
    return max(best.values())[1]


def _apply(subject: Subject, changes: list[_Change]) -> bool:
    layout, stations, shift = list(subject.layout), subject.series.stations, subject.errors.shift
    for step, first, last, pieces in sorted(changes, key=lambda change: -change.first):
        layout[first : last + 1] = pieces
        shift = shift + step.shift(stations)
        subject.unsure = np.maximum(subject.unsure, _UNSURE * (np.abs(stations - step.middle) < 0.6 * step.length))
    middles = np.array([change.step.middle for change in changes])
    near = [((middles > piece.start - _CLEAR) & (middles < piece.end + _CLEAR)).any() for piece in layout]
    subject.layout = tidied([Piece(*piece[:4]) if hit else piece for piece, hit in zip(layout, near)])
    subject.errors = subject.errors._replace(shift=shift)
    return bool(changes)
