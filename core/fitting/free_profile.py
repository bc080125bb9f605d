"""Fits a profile whose layout is not given, with the plan's search and adjustment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.profile import Form, Profile, VerticalElement
from ..observations.scatter import spikes
from .adjust.adjustment import Adjustment, Quantities
from .adjust.chain import HEADING, HELD, K0, LENGTH, Chain, X, Y, elements_of
from .adjust.shooting import Space
from .batching import attempted, isolating_failures
from .noise.expectations import HEIGHTS, RECEIVED_HEIGHTS, Expectation
from .results import Levels, ProfileFit
from .search.discovery import discover
from .search.priors import Habits
from .search.series import Series
from .search.varpro import Solver
from .search.windows import Subject

PROFILE_HABITS = Habits(
    arc=5.0,
    compound=3.5,
    short_straight=30.0,
    reverse=4.0,
    slight=0.0,
    wander=0.0,
    arc_length=150.0,
    arc_spread=0.95,
    flat=7000.0,
    tightest=20.0,
)
_CELL, _FEWEST_CELLS = 5.0, 40  # metres over which crowded heights are averaged to estimate their error
_CONSISTENT = 2.5  # standard deviations within which two arcs are taken for one asymmetrical curve
_OUTLYING = 4.0  # standard deviations at which a height in a cell that misses is itself an outlier
_REWEIGHTINGS = 12


@dataclass(frozen=True)
class _Prepared:
    levels: Levels
    series: Series  # about the first point
    outliers: np.ndarray
    expected: Expectation

    @property
    def coarse(self) -> Series:
        s = self.series.stations
        cell = min(_CELL, s[-1] / _FEWEST_CELLS)
        return self.series if np.median(np.diff(s)) > 0.7 * cell else self.series.in_cells(np.arange(0, s[-1], cell))


def fit_levels(
    series: Sequence[Levels],
    accuracy: float | None = None,
    least_absolute: bool = False,
    checkpoint: Checkpoint = carry_on,
) -> list[ProfileFit | AlignfitError]:
    """One profile for each series of heights, or the reason why there is none. Many at once cost less each."""
    solver = Solver(PROFILE_HABITS, None, checkpoint)
    return isolating_failures(partial(_fit, accuracy=accuracy, least_absolute=least_absolute, solver=solver), series)


def _fit(
    levels: Sequence[Levels], accuracy: float | None, least_absolute: bool, solver: Solver
) -> list[ProfileFit | AlignfitError]:
    prepared = [_prepare(each, accuracy) for each in levels]
    series, coarse = [each.series for each in prepared], [each.coarse for each in prepared]
    subjects = discover(series, coarse, [each.expected for each in prepared], solver)
    chains = [_chain(subject, solver) for subject in subjects]

    def adjusted(steps: int) -> Adjustment:
        adjustment = Adjustment(chains, Space(vertical=True), solver.habits)
        adjustment.run(solver.checkpoint, steps)
        return adjustment

    adjustment = adjusted(3)
    variances = adjustment.curvature_variances()
    forms = _asymmetrical_forms(adjustment)
    if any(forms):
        adjusted(3)
    for _ in range(_REWEIGHTINGS * least_absolute):
        for chain, subject in zip(chains, subjects):
            white, misses = subject.errors.white, np.abs(chain.residuals)
            chain.errors = chain.errors._replace(white=np.sqrt(white * np.maximum(misses, white / 100)))
        adjusted(2)
    # The median's variance is π/2 times the mean's.
    efficiency = np.pi / 2 if least_absolute else 1.0
    return [
        attempted(_result, each, subject, chain, variance * efficiency, form)
        for each, subject, chain, variance, form in zip(prepared, subjects, chains, variances, forms)
    ]


def _prepare(levels: Levels, accuracy: float | None) -> _Prepared:
    if len(levels.stations) < 2:
        raise AlignfitError("A profile needs heights at two or more different stations.")
    s, z = levels.stations - levels.stations[0], levels.heights - levels.heights[0]
    expected = HEIGHTS.stated(accuracy) if accuracy else RECEIVED_HEIGHTS if levels.from_receiver else HEIGHTS
    outliers = spikes(s, z, accuracy or 0.0)
    return _Prepared(levels, Series.observed(s, z).subset(~outliers), outliers, expected)


def _chain(subject: Subject, solver: Solver) -> Chain:
    series = subject.series
    values, unknowns, starts, doubts = elements_of(subject.layout, series, solver.family)
    values[:, X], values[:, Y] = starts, np.interp(starts, series.stations, series.values)
    unknowns[0, X] = HELD
    points = series.stations + 1j * series.values
    errors = subject.errors._replace(white=np.sqrt(subject.variances))
    return Chain(values, unknowns, points, series.stations, errors, doubts, ends=(None, points[-1]))


def _asymmetrical_forms(adjustment: Adjustment) -> list[dict[int, Form]]:
    """Constrain the pairs of arcs that fit an asymmetrical form. Gives each chain's forms by first arc."""
    forms: list[dict[int, Form]] = [{} for _ in adjustment.chains]
    k, lengths, owner = adjustment.values[:, K0], adjustment.values[:, LENGTH], adjustment.chain_of
    firsts = np.flatnonzero((k[:-1] * k[1:] > 0) & (owner[:-1] == owner[1:]))
    if not len(firsts):
        return forms
    pairs, signs = firsts[:, None] + np.arange(2), np.array([1, -1])
    a, b = k[pairs], lengths[pairs]
    elements, columns = np.hstack([pairs, pairs]), np.tile([K0, K0, LENGTH, LENGTH], (len(pairs), 1))
    balance = Quantities(elements, columns, np.hstack([signs / a, 2 * signs / b]))
    equality = Quantities(elements, columns, np.hstack([0 * a, signs / b]))
    traditional = (np.log(np.abs(a) * b**2) @ signs) ** 2 / adjustment.variances(balance)
    equal_arc = (np.log(b) @ signs) ** 2 / adjustment.variances(equality)
    for first, unbalanced, unequal in zip(firsts.tolist(), traditional, equal_arc):
        chain, own, i = (
            adjustment.chains[owner[first]],
            forms[owner[first]],
            int(first - adjustment.firsts[owner[first]]),
        )
        if i - 1 in own or not min(unbalanced, unequal) < _CONSISTENT**2:
            continue
        # The traditional form is much the commoner.
        if unbalanced < min(unequal + 2, _CONSISTENT**2):
            own[i] = Form.TRADITIONAL
            chain.balanced.append(i)
        else:
            own[i] = Form.EQUAL_ARC
            chain.tie_lengths(i, i + 1)
    return forms


def _result(
    prepared: _Prepared, subject: Subject, chain: Chain, variances: np.ndarray, forms: dict[int, Form]
) -> ProfileFit:
    levels, values = prepared.levels, chain.values
    if not np.isfinite(values).all():
        raise ArithmeticError("the adjustment diverged")
    knots = levels.stations[0] + np.append(values[:, X], 0.0)
    knots[-1] = levels.stations[-1]
    if levels.span:
        knots[0], knots[-1] = min(levels.span[0], knots[0]), max(levels.span[1], knots[-1])
    back, rate = knots[0] - levels.stations[0], values[0, K0]
    grade = values[0, HEADING] + rate * back
    height = levels.heights[0] + values[0, Y] + back * (grade - rate * back / 2)
    elements, number = [], 0
    for i, (start, length, rate) in enumerate(zip(knots.tolist(), np.diff(knots).tolist(), values[:, K0].tolist())):
        number += bool(rate) and i - 1 not in forms
        form = forms.get(i) or forms.get(i - 1) or Form.SYMMETRIC
        labels = (number, form) if rate else (None, None)
        elements.append(
            VerticalElement(start, length, float(height), float(grade), float(grade + rate * length), *labels)
        )
        height, grade = elements[-1].end_height, elements[-1].grade_out
    profile = Profile(tuple(elements))
    k_sd = np.sqrt(variances + chain.doubts) / values[:, K0] ** 2 / 100
    residuals = levels.heights - profile.height(levels.stations)
    errors = subject.errors.at(subject.series.nearest(levels.stations - levels.stations[0]))
    outliers = prepared.outliers.copy()
    outliers[~outliers] = (subject.blunders != 0) & (np.abs(chain.residuals) > _OUTLYING * subject.errors.white)
    strays = bool((np.abs(residuals) > np.maximum(6 * errors.total, 0.02))[~outliers].any())
    return ProfileFit(profile, k_sd, residuals, outliers, float(np.median(errors.white)), strays, errors=errors)
