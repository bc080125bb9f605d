"""Fits the plan: finds the elements in the heading profile, then fixes them on the points' offsets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.transitions import Family, can_make
from ..observations.lines.vertices import is_smooth_ring
from .adjust.adjustment import Adjustment
from .adjust.chain import LENGTH, Chain
from .adjust.shooting import Space
from .batching import isolating_failures
from .orientation import Standard
from .prepared_trace import Prepared, relative_sizes
from .results import PlanFit, Trace
from .search.discovery import discover
from .search.layout import split_at_inflections
from .search.priors import Habits
from .search.varpro import Solver

PLAN_HABITS = Habits()
_CLOSING_COST = 30.0  # chi-squared that closing a ring may add


def fit_traces(
    traces: Sequence[Trace],
    accuracy: float | None = None,
    transition: Family | None = Family.CLOTHOID,
    checkpoint: Checkpoint = carry_on,
    spacing: float | None = None,
) -> list[PlanFit | AlignfitError]:
    """One alignment for each trace, or the reason why there is none. Many traces at once cost less each."""
    solver = Solver(PLAN_HABITS, transition, checkpoint)
    stated = [_with_accuracy(trace, accuracy) for trace in traces] if accuracy else traces
    return isolating_failures(partial(_fit, solver=solver, spacing=spacing), stated)


def _with_accuracy(trace: Trace, accuracy: float) -> Trace:
    """It stands for the points that state none of their own, in proportion to their dilutions."""
    own = np.full(len(trace.points), np.nan) if trace.accuracies is None else trace.accuracies
    return replace(trace, accuracies=np.where(own > 0, own, accuracy * relative_sizes(trace.dilutions, len(own))))


def adjust(chains: Sequence[Chain], family: Family, checkpoint: Checkpoint, steps: int = 6) -> Adjustment:
    """Refine chains in plan, with clothoids wherever the family cannot make a transition."""
    _fall_back(chains, family)
    while True:
        adjustment = Adjustment(chains, Space(family), PLAN_HABITS)
        adjustment.run(checkpoint, steps)
        if not _fall_back(chains, family):
            return adjustment


def _fall_back(chains: Sequence[Chain], family: Family) -> bool:
    """Mark the transitions that the family cannot make, and say whether there were new ones."""
    found = False
    for chain in chains:
        length, k0, k1 = chain.values[:, LENGTH:].T
        # A cubic parabola close to its limit is too sensitive to adjust.
        impossible = ~can_make(family, length * 1.05, k0, k1) & np.isfinite(length + k0 + k1)
        if chain.clothoids is None:
            chain.clothoids = np.zeros(len(length), bool)
        found |= bool((impossible & ~chain.clothoids).any())
        chain.clothoids = chain.clothoids | impossible
    return found


def _fit(traces: Sequence[Trace], solver: Solver, spacing: float | None) -> list[PlanFit]:
    family, checkpoint = solver.family, solver.checkpoint
    standards = [Standard.of(trace) for trace in traces]
    prepared = [Prepared.of(standard.trace) for standard in standards]
    subjects = discover(
        [each.profile.series for each in prepared],
        [each.coarse(spacing) for each in prepared],
        [each.expected for each in prepared],
        solver,
    )
    chains = []
    for each, subject in zip(prepared, subjects):
        chains.append(each.chain(split_at_inflections(subject.layout), each.errors_from(subject), family))
        chains[-1].spiral_length = subject.habit.length
    variances = adjust(chains, family, checkpoint).curvature_variances()
    if rings := [i for i, each in enumerate(prepared) if is_smooth_ring(each.points[each.used])]:
        closed = isolating_failures(partial(_closed, solver=solver), [chains[i] for i in rings])
        for i, chain in zip(rings, closed):
            if (
                isinstance(chain, Chain)
                and chain.gap < 1e-4
                and chain.chi_squared < chains[i].chi_squared + _CLOSING_COST
            ):
                chains[i] = chain
    return [
        standard.restore(each.result(chain, variance, family))
        for standard, each, chain, variance in zip(standards, prepared, chains, variances)
    ]


def _closed(chains: Sequence[Chain], solver: Solver) -> list[Chain]:
    rings = [replace(chain, closed=True, ends=(chain.ends[0], None)) for chain in chains]
    adjust(rings, solver.family, solver.checkpoint)
    return rings
