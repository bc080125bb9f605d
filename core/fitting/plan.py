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
from .batching import Diverged, isolating_failures
from .noise.overfit import is_plainly_freehand, trusted_less
from .orientation import Standard
from .prepared_trace import Prepared
from .results import PlanFit, Trace
from .search.discovery import discover, first_guess
from .search.layout import split_at_inflections
from .search.priors import Habits
from .search.varpro import Solver
from .search.windows import Subject

PLAN_HABITS = Habits()
_OUTLIER = 4.5  # standard deviations
_LOOSE = (2.0, 8.0)  # metres
_CLOSING_COST = 30.0  # chi-squared that closing a ring may add


def fit_traces(
    traces: Sequence[Trace],
    accuracy: float | None = None,
    transition: Family | None = Family.CLOTHOID,
    checkpoint: Checkpoint = carry_on,
) -> list[PlanFit | AlignfitError]:
    """One alignment for each trace, or the reason why there is none. Many traces at once cost less each."""
    solver = Solver(PLAN_HABITS, transition, checkpoint)
    fits = isolating_failures(partial(_fit, accuracy=accuracy, solver=solver), traces)
    return [_loosely(trace, solver, fit) if isinstance(fit, Diverged) else fit for trace, fit in zip(traces, fits)]


def _loosely(trace: Trace, solver: Solver, failure: AlignfitError) -> PlanFit | AlignfitError:
    """A poor fit in place of none: one wild spot should not cost a long route its alignment."""
    for accuracy in _LOOSE:
        (fit,) = isolating_failures(partial(_fit, accuracy=accuracy, solver=solver), [trace])
        if isinstance(fit, PlanFit):
            note = f"No smooth line follows the points closely, so they were trusted only to {accuracy:g} m."
            return replace(fit, strays=True, notes=(note, *fit.notes))
    return failure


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


def _fit(traces: Sequence[Trace], accuracy: float | None, solver: Solver) -> list[PlanFit]:
    family, checkpoint = solver.family, solver.checkpoint
    standards = [Standard.of(trace) for trace in traces]
    prepared, subjects = _find_layouts([standard.trace for standard in standards], accuracy, solver)
    chains = []
    for each, subject in zip(prepared, subjects):
        chains.append(each.chain(split_at_inflections(subject.layout), subject.noise, family))
        chains[-1].spiral_length = subject.habit.length
    variances = adjust(chains, family, checkpoint).curvature_variances()
    if rejecting := [chain for each, chain in zip(prepared, chains) if each.measured and _reject_outliers(each, chain)]:
        adjust(rejecting, family, checkpoint, 3)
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
        standard.restore(each.result(chain, subject.noise, variance, family), accuracy)
        for standard, each, subject, chain, variance in zip(standards, prepared, subjects, chains, variances)
    ]


def _find_layouts(traces: list[Trace], accuracy: float | None, solver: Solver) -> tuple[list[Prepared], list[Subject]]:
    """Unless the accuracy is given, those whose layouts follow their errors are done again with less trust."""
    prepared: list[Prepared] = []
    subjects: list[Subject] = []

    def guess(each: Prepared) -> Subject:
        return first_guess(each.profile.series, each.trust.belief, solver)

    for trace in traces:
        each = Prepared.of(trace, accuracy)
        subject = guess(each)
        if not accuracy and is_plainly_freehand(subject):
            each = Prepared.of(trace, None, smooth=True)
            subject = guess(each)
        prepared.append(each)
        subjects.append(subject)
    discover(subjects, [each.trust.belief for each in prepared], solver)
    again = []
    for i, trace in enumerate(traces):
        if not accuracy and (looser := trusted_less(trace, prepared[i], subjects[i])):
            prepared[i], subjects[i] = looser, guess(looser)
            again.append(i)
    if again:
        discover([subjects[i] for i in again], [prepared[i].trust.belief for i in again], solver)
    return prepared, subjects


def _reject_outliers(prepared: Prepared, chain: Chain) -> bool:
    """Take the weight from lone points far off the line. A run of them is the line's fault, not theirs."""
    count = len(prepared.used)
    size = np.abs(chain.residuals[:count]) / np.sqrt(chain.variances[:count])
    beside = np.pad(size, 1, constant_values=np.inf)
    lone = (size > _OUTLIER) & (np.maximum(beside[2:], beside[:-2]) < 0.6 * size)
    chain.variances[:count][lone] = np.inf
    return bool(lone.any())


def _closed(chains: Sequence[Chain], solver: Solver) -> list[Chain]:
    rings = [replace(chain, closed=True, ends=(chain.ends[0], None)) for chain in chains]
    adjust(rings, solver.family, solver.checkpoint)
    return rings
