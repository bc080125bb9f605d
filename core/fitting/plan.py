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
from .kinks import with_kinks
from .noise.expectations import KEY_POINTS, SURVEYED
from .orientation import Standard
from .prepared_trace import Prepared, relative_sizes
from .results import PlanFit, Trace
from .search.discovery import discover
from .search.layout import split_at_inflections
from .search.priors import Habits
from .search.varpro import Solver
from .search.windows import Subject

PLAN_HABITS = Habits()
_MOST_UNKNOWNS = 0.8  # for each point
_CLOSING_COST = 30.0  # chi-squared that closing a ring may add


def fit_traces(
    traces: Sequence[Trace],
    accuracy: float | None = None,
    transition: Family | None = Family.CLOTHOID,
    checkpoint: Checkpoint = carry_on,
    spacing: float | None = None,
    angle_points: bool = False,
) -> list[PlanFit | AlignfitError]:
    """One alignment for each trace, or the reason why there is none. Many traces at once cost less each."""
    solver = Solver(PLAN_HABITS, transition, checkpoint)
    stated = [_with_accuracy(trace, accuracy) for trace in traces] if accuracy else traces
    return isolating_failures(partial(_fit, solver=solver, spacing=spacing, angle_points=angle_points), stated)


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


def _fit(traces: Sequence[Trace], solver: Solver, spacing: float | None, angle_points: bool) -> list[PlanFit]:
    family, checkpoint = solver.family, solver.checkpoint
    standards = [Standard.of(trace) for trace in traces]
    prepared = [Prepared.of(standard.trace, angular=angle_points) for standard in standards]
    subjects = _layouts(prepared, spacing, solver)
    chains = []
    for standard, each, subject in zip(standards, prepared, subjects):
        errors = each.errors_from(subject)
        # The alignment keeps to the lane in which the input starts.
        errors = errors._replace(shift=errors.shift - errors.shift[-standard.flipped])
        chains.append(each.chain(split_at_inflections(subject.layout), errors, family))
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
    fits = [
        standard.restore(each.result(chain, variance, family))
        for standard, each, chain, variance in zip(standards, prepared, chains, variances)
    ]
    return [with_kinks(fit, trace.points) for fit, trace in zip(fits, traces)] if angle_points else fits


def _layouts(prepared: list[Prepared], spacing: float | None, solver: Solver) -> list[Subject]:
    series, coarse = [each.profile.series for each in prepared], [each.coarse(spacing) for each in prepared]
    subjects = discover(series, coarse, [each.first_expectation(own) for each, own in zip(prepared, coarse)], solver)
    # Sparse shots are precise only if some are left over to show it.
    unproven = [i for i, subject in enumerate(subjects) if subject.expected is KEY_POINTS and _is_saturated(subject)]
    if unproven:
        again = discover(
            [series[i] for i in unproven], [coarse[i] for i in unproven], [SURVEYED] * len(unproven), solver
        )
        for i, subject in zip(unproven, again):
            subjects[i] = subject
    return subjects


def _is_saturated(subject: Subject) -> bool:
    knots = {station for piece in subject.layout for station in piece[:2]}
    unknowns = len(knots) + sum(bool(piece.k) - bool(piece.tied) for piece in subject.layout)
    return len(subject.layout) > 1 and unknowns > _MOST_UNKNOWNS * len(subject.series.stations)


def _closed(chains: Sequence[Chain], solver: Solver) -> list[Chain]:
    rings = [replace(chain, closed=True, ends=(chain.ends[0], None)) for chain in chains]
    adjust(rings, solver.family, solver.checkpoint)
    return rings
