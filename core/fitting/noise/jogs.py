"""Jogs: short runs of pieces after which a line carries on as before, though perhaps to one side.

The search follows them like anything else. They are known by taking in so few points, and then become part of the
error: the points on them count for little, and those beyond are shifted back.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.transitions import Family
from ..search.layout import Layout, Piece, integrals
from ..search.moves import tidied
from ..search.series import Series
from ..search.windows import Subject

_JOG, _JOG_POINTS = 3.5, 3  # the most metres aside, and the most points that it takes in
_LONGEST = 200.0  # metres
_SIDESTEP = 35.0  # metres; the longest jog after which a line stays to one side
_CLEAR = 8.0  # standard deviations; a step this plain may be twice as long
_KINK = 0.3  # a fault may leave this share of its own steepest heading
_OTHER_RADIUS = 0.25  # and this share of its own curvature
_MOST_PIECES = 5
_FARTHEST = 8.0  # metres of shift in all


class _Fault(NamedTuple):
    before: int  # the pieces that it lies between
    after: int
    step: float
    swing: float  # its largest departure


def drawn_steps(series: Series, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The shift at each value, where a line was drawn stepping aside at these stations. It may have stepped back."""
    shift, observed = np.zeros(len(series.stations)), series.subset(series.worth > 0)
    for place, size in zip(places.tolist(), sizes.tolist()):
        at = int(np.searchsorted(observed.stations, place))
        near = observed.subset(slice(max(at - 3, 0), at + 3))
        x = near.stations - place
        if len(x) == 6:
            misfits = np.linalg.lstsq(
                np.vander(x, 3), np.column_stack([near.values, near.values - size * (x > 0)]), None
            )[1]
            shift += np.interp(series.stations, near.stations[2:4], [0, size]) * (misfits[1] < misfits[0] / 4)
    return shift


def absorb_jogs(subject: Subject, family: Family) -> bool:
    """Take the faults out of the layout and into the error model, and say whether there were any."""
    layout, stations, shift = list(subject.layout), subject.series.stations, subject.errors.shift
    found = list(_faults(subject, family))
    for before, after, step, swing in found[::-1]:
        start, end = layout[before].end, layout[after].start
        moved = shift + step * (1 - np.cos(np.pi * np.clip((stations - start) / (end - start), 0, 1))) / 2
        if np.ptp(moved) < _FARTHEST:
            shift, subject.unsure = (
                moved,
                np.maximum(subject.unsure, swing / 2 * _reach(stations, start, end, bool(step))),
            )
            k = max(layout[before], layout[after], key=lambda piece: piece.end - piece.start).k
            layout[before : after + 1] = [Piece(layout[before].start, layout[after].end, k)]
    if len(layout) == len(subject.layout):
        return False
    sound = subject.unsure[subject.series.nearest(subject.observed.stations)] == 0
    sound[[0, -1]] = True
    subject.observed = subject.observed.subset(sound)
    subject.layout, subject.errors = tidied(layout), subject.errors._replace(shift=shift)
    return True


def _reach(stations: np.ndarray, start: float, end: float, steps: bool) -> np.ndarray:
    """1 on a fault, and less either side of a step, which starts and ends more gently than arcs do."""
    beyond = np.maximum(start - stations, stations - end) / (end - start)
    return np.where(beyond < 0, 1, 0.1 * steps * np.maximum(1 - beyond / 0.3, 0))


def _faults(subject: Subject, family: Family) -> Iterator[_Fault]:
    layout, before = subject.layout, 0
    while before < len(layout) - 2:
        runs = range(before + 2, min(before + _MOST_PIECES + 2, len(layout)))
        fault = next(filter(None, (_fault(subject, before, after, family) for after in runs)), None)
        if fault:
            yield fault
        before = fault.after if fault else before + 1


def _fault(subject: Subject, before: int, after: int, family: Family) -> _Fault | None:
    first, *inner, last = subject.layout[before : after + 1]
    span, lengths = last.start - first.end, (first.end - first.start, last.end - last.start)
    if not 0 < span < _LONGEST or min(lengths) < span / 8:
        return None
    k = (first.k * lengths[0] + last.k * lengths[1]) / sum(lengths)
    bends = [piece.k - k for piece in inner]
    if not min(bends) < 0 < max(bends) or abs(first.k - last.k) > _OTHER_RADIUS * min(max(bends), -min(bends)):
        return None
    if np.diff(np.searchsorted(subject.observed.stations, [first.end, last.start]))[0] > _JOG_POINTS:
        return None
    run: Layout = [
        Piece(first.end, first.end, 0.0),
        *(p._replace(k=p.k - k) for p in inner),
        Piece(last.start, last.start, 0.0),
    ]
    headings, offsets = integrals(run, np.linspace(first.end, last.start, 21), family)
    step, swing = float(offsets[-1] - headings[-1] * span / 2), float(np.abs(offsets).max())
    if abs(headings[-1]) > _KINK * np.abs(headings).max():
        return None
    if swing > _JOG + abs(step) / 2 or abs(step) > _JOG:
        return None
    if abs(step) < swing / 3:
        return _Fault(before, after, 0.0, 3 * swing)
    clear = abs(step) > _CLEAR * subject.errors.total[subject.series.nearest(np.array(first.end))]
    return _Fault(before, after, step, swing) if span < min(_SIDESTEP * (1 + clear), min(lengths)) else None
