"""Chooses each series' layout: a local search for the least chi-squared plus habits.

In each round every unsettled piece is refitted with two neighbours on each side, along with the
rival layouts of that window. The best rivals whose windows do not overlap replace the old pieces.
The windows of all series are solved together, so Python's overhead is shared among them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Callable

import numpy as np

from .comparison import verdicts
from .layout import K, Piece
from .moves import Moves, rivals, simpler
from .replacement import amended
from .varpro import Solver
from .windows import Subject, place_of, tiles, windows_at

# What a rival must gain in each round. The first figure is the solver's tolerance. The later ones
# end the search for trifles, whose few windows cost as much time as a full round.
_MARGINS = (0.3, 0.3, 0.5, 1, 2, 4, 7, 12, 20, 35, 60, 100, 200, *[400] * 7)
# Pieces that will not settle are being pulled to and fro by windows that see too little of their
# surroundings, so later rounds look further.
_WIDEN_AFTER = 5
_SKIPPED = 3  # of the finest margins, for a layout that has settled before
_PRUNING_MARGINS = (1.0,) * 3


def prune(subjects: Sequence[Subject], solver: Solver) -> None:
    """Remove the pieces that are plainly needless. Small windows and few rivals make this quick, but not final."""
    _improve(subjects, solver, _PRUNING_MARGINS, simpler, lambda _: -1)
    for subject in subjects:
        subject.layout = [Piece(*piece[:4]) for piece in subject.layout]


def settle(subjects: Sequence[Subject], solver: Solver, again: bool = False) -> None:
    """Improve the subjects' layouts in place until no change helps."""
    _improve(subjects, solver, _MARGINS[_SKIPPED * again :], rivals, lambda round_: int(round_ >= _WIDEN_AFTER))


def _improve(
    subjects: Sequence[Subject], solver: Solver, margins: Sequence[float], moves: Moves, wider: Callable[[int], int]
) -> None:
    taken: list[set[tuple]] = [set() for _ in subjects]
    for round_, margin in enumerate(margins):
        places = [
            place_of(i, subject.layout, centre, wider(round_))
            for i, subject in enumerate(subjects)
            for centre, piece in enumerate(subject.layout)
            if not piece.settled
        ]
        if not places:
            return
        found = defaultdict(list)
        for part, windows, layouts in windows_at(subjects, places, solver.family):
            for verdict in verdicts(solver, part, windows, layouts, margin, moves):
                found[verdict.place.subject].append(verdict)
        for i, own in found.items():
            subjects[i].layout = amended(subjects[i].layout, own, taken[i])


def solve_curvatures(subjects: Sequence[Subject], solver: Solver) -> None:
    """Bring every curvature into line with the knots, which later windows may have moved."""
    for part, windows, layouts in windows_at(subjects, tiles(subjects), solver.family):
        for group, batch in solver.batches(windows, np.arange(len(part)), layouts):
            for i, curvatures in zip(group.tolist(), batch.solve(0).tables[..., K].tolist()):
                subject, first, _, last = part[i]
                layout = subjects[subject].layout
                for j in range(first + (first > 0), last + (last == len(layout) - 1)):
                    layout[j] = layout[j]._replace(k=curvatures[j - first])
