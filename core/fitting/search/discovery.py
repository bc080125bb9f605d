"""From series to layouts: alternates between choosing the pieces and learning the noise and habits from them."""

from __future__ import annotations

from collections.abc import Sequence

from ..noise.likelihood import Belief, differs, likeliest_noise
from .first_layout import first_layout
from .layout import Layout
from .local_search import settle, solve_curvatures
from .priors import SpiralHabit, learn_spiral_habit
from .series import Series
from .varpro import Solver
from .windows import Subject

_PASSES = 4


def first_guess(series: Series, belief: Belief, solver: Solver) -> Subject:
    return Subject(series, belief.noise, first_layout(series, belief.noise, solver))


def discover(subjects: Sequence[Subject], beliefs: Sequence[Belief], solver: Solver) -> None:
    """Improve first guesses in place."""
    pending = learning = list(range(len(subjects)))
    for _ in range(_PASSES):
        settle([subjects[i] for i in pending], solver)
        noises = dict(
            zip(learning, likeliest_noise([subjects[i] for i in learning], [beliefs[i] for i in learning], solver))
        )
        learning = [i for i in learning if differs(noises[i], subjects[i].noise)]
        for i, noise in noises.items():
            subjects[i].noise, subjects[i].habit = noise, learn_spiral_habit(subjects[i].layout)
            subjects[i].layout = _reopened(subjects[i].layout, subjects[i].habit)
        for i in learning:
            subjects[i].layout = [piece._replace(settled=0.0) for piece in subjects[i].layout]
        pending = [i for i in noises if not all(piece.settled for piece in subjects[i].layout)]
        if not pending:
            break
    solve_curvatures(subjects, solver)


def _reopened(layout: Layout, habit: SpiralHabit) -> Layout:
    """Unsettle the arcs whose transitions the habit would add or remove."""
    return [
        piece._replace(settled=0.0)
        if piece.k and piece.eased and (piece.eased > 2 * habit.cost) != (after.start > piece.end)
        else piece
        for piece, after in zip(layout, [*layout[1:], layout[-1]])
    ]
