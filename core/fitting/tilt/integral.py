"""Finds constant stretches and ramps with the search that plans and profiles use.

The running integral of a slope is a profile, whose grades are the constant stretches and whose vertical curves are the
ramps. The samples' error adds up to a random walk, which is the error model's first order with a very long length.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Checkpoint
from ..noise.expectations import HEIGHTS
from ..noise.model import ErrorModel
from ..search.first_layout import first_layouts
from ..search.layout import END, START, K, Piece, packed
from ..search.local_search import prune, settle
from ..search.priors import Habits
from ..search.series import Series
from ..search.varpro import Solver
from ..search.windows import Subject
from .outline import LEVEL, RAMP, Outline

# An arc is a ramp, and a straight is a constant stretch.
RAMP_HABITS = Habits(
    arc=4.0,
    compound=4.0,
    short_straight=20.0,
    reverse=6.0,
    slight=0.0,
    arc_length=60.0,
    arc_spread=0.8,
    flat=4000.0,
    tightest=20.0,
)
_MEMORY = 3000.0  # m; over any one window of the search, error that forgets this slowly is a random walk
_NUGGET = 0.15  # of a step of the walk
_ROUGH_START = 1.2  # likewise: the independent error that the first layout is given in place of the walk
_FEWEST = 5  # samples in which a ramp is looked for


class Run(NamedTuple):
    """Samples of one side with no long gap among them."""

    stations: np.ndarray
    slopes: np.ndarray
    start: float
    end: float


class Search:
    """The layout of one run. It is kept, so that a search under a better error model can start from it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        bounds = np.r_[run.start, (run.stations[1:] + run.stations[:-1]) / 2, run.end] - run.start
        self.series = Series.observed(bounds, np.append(0.0, np.cumsum(run.slopes * np.diff(bounds))))
        self.layout = [Piece(0.0, bounds[-1], 0.0)]

    def outline(self) -> Outline:
        run, table = self.run, packed([self.layout])[0]
        table = table[(table[:, END] - table[:, START] > 1e-3) | (len(table) == 1)]
        knots = np.r_[run.start, run.start + table[1:, START], run.end]
        kinds = np.where(table[:, K] == 0, LEVEL, RAMP)
        return Outline.of_run(knots, np.interp(knots, run.stations, run.slopes), kinds)


def improve(asked: Sequence[tuple[Search, float]], afresh: bool, checkpoint: Checkpoint) -> None:
    """Each search comes with the variance that its integral gains in a metre."""
    asked = [(search, power) for search, power in asked if len(search.run.slopes) >= _FEWEST]
    if not asked:
        return
    solver, subjects, rough = Solver(RAMP_HABITS, None, checkpoint), [], []
    for search, power in asked:
        series, count = search.series, len(search.series.stations)
        step = np.sqrt(power * np.median(np.diff(series.stations)))
        walk = ErrorModel.uniform(count, _NUGGET * step, np.sqrt(power * _MEMORY / 2), _MEMORY, 1)
        unsettled = [Piece(*piece[:3]) for piece in search.layout]
        subjects.append(Subject(series, series, HEIGHTS, walk, unsettled, *np.zeros((2, count))))
        rough.append(ErrorModel.uniform(count, _ROUGH_START * step))
    if afresh:
        layouts = first_layouts([each.series for each in subjects], rough, [HEIGHTS.between] * len(rough), solver)
        for subject, layout in zip(subjects, layouts):
            subject.layout = layout
        prune(subjects, solver)
    settle(subjects, solver, again=not afresh)
    for (search, _), subject in zip(asked, subjects):
        search.layout = subject.layout
