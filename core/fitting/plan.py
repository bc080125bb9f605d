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
from .batching import attempted, isolating_failures
from .kinks import with_kinks
from .noise.expectations import KEY_POINTS, SURVEYED, Expectation
from .orientation import Standard
from .plan_result import plan_fit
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
_WANDERS = (
    "The points follow a smooth path, such as a vehicle's or a spline, so they were trusted only to {:.2f} m. "
    "Give an accuracy to follow them more closely."
)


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


def _fit(
    traces: Sequence[Trace], solver: Solver, spacing: float | None, angle_points: bool
) -> list[PlanFit | AlignfitError]:
    ready = [attempted(_standardised, trace, angle_points) for trace in traces]
    if not (usable := [each for each in ready if not isinstance(each, AlignfitError)]):
        return [each for each in ready if isinstance(each, AlignfitError)]
    subjects = _layouts(usable, spacing, solver)
    chains = [_chain(*each, subject, solver.family) for each, subject in zip(usable, subjects)]
    variances = adjust(chains, solver.family, solver.checkpoint).curvature_variances()
    _close_rings([prepared for _, prepared in usable], chains, solver)

    def result(trace: Trace, standard: Standard, prepared: Prepared) -> PlanFit:
        subject, chain, variance = next(solved)
        fit = _with_floor_noted(standard.restore(plan_fit(prepared, chain, variance, solver.family)), subject.expected)
        return with_kinks(fit, trace.points) if angle_points else fit

    solved = zip(subjects, chains, variances)
    return [
        each if isinstance(each, AlignfitError) else attempted(result, trace, *each)
        for trace, each in zip(traces, ready)
    ]


def _standardised(trace: Trace, angle_points: bool) -> tuple[Standard, Prepared]:
    standard = Standard.of(trace)
    return standard, Prepared.of(standard.trace, angular=angle_points)


def _chain(standard: Standard, prepared: Prepared, subject: Subject, family: Family) -> Chain:
    errors = prepared.errors_from(subject)
    # The alignment keeps to the rightmost lane, so that one missed change does not move all that follows it.
    rightmost = errors.shift.max() if standard.flipped else errors.shift.min()
    errors = errors._replace(shift=errors.shift - (rightmost if prepared.expected.driven else np.median(errors.shift)))
    chain = prepared.chain(split_at_inflections(subject.layout), errors, family)
    chain.spiral_length = subject.habit.length
    return chain


def _layouts(usable: list[tuple[Standard, Prepared]], spacing: float | None, solver: Solver) -> list[Subject]:
    series, coarse = [each.series for _, each in usable], [each.coarse(spacing) for _, each in usable]
    expected = [each.first_expectation(own, standard.flipped) for (standard, each), own in zip(usable, coarse)]
    subjects = discover(series, coarse, expected, solver)
    # Sparse shots are precise only if some are left over to show it.
    unproven = [i for i, subject in enumerate(subjects) if subject.expected is KEY_POINTS and _is_saturated(subject)]
    if unproven:
        again = discover(
            [series[i] for i in unproven], [coarse[i] for i in unproven], [SURVEYED] * len(unproven), solver
        )
        for i, subject in zip(unproven, again):
            subjects[i] = subject
    return subjects


def _with_floor_noted(fit: PlanFit, expected: Expectation) -> PlanFit:
    held_up = expected.smooths[0] and fit.accuracy < 1.5 * expected.whites[0]
    return replace(fit, notes=(*fit.notes, _WANDERS.format(fit.drift))) if held_up else fit


def _is_saturated(subject: Subject) -> bool:
    knots = {station for piece in subject.layout for station in piece[:2]}
    unknowns = len(knots) + sum(bool(piece.k) - bool(piece.tied) for piece in subject.layout)
    return len(subject.layout) > 1 and unknowns > _MOST_UNKNOWNS * len(subject.series.stations)


def _close_rings(prepared: list[Prepared], chains: list[Chain], solver: Solver) -> None:
    def closed(open_chains: Sequence[Chain]) -> list[Chain]:
        rings = [chain.as_ring() for chain in open_chains]
        adjust(rings, solver.family, solver.checkpoint)
        return rings

    places = [i for i, each in enumerate(prepared) if is_smooth_ring(each.points[each.used])]
    for i, ring in zip(places, isolating_failures(closed, [chains[i] for i in places])):
        if isinstance(ring, Chain) and ring.gap < 1e-4 and ring.chi_squared < chains[i].chi_squared + _CLOSING_COST:
            chains[i] = ring
