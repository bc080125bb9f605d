"""From series to layouts: alternates between choosing the pieces and learning the error and habits from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..noise.expectations import ROUGH, Expectation
from ..noise.first_estimate import first_estimates
from ..noise.jogs import absorb_jogs
from ..noise.lane_changes import absorb_lane_changes
from ..noise.likelihood import Estimate, likeliest_errors
from ..noise.model import ErrorModel
from ..noise.waves import without_waves
from .first_layout import first_layouts
from .layout import END, START, Layout, packed
from .local_search import prune, settle, solve_curvatures
from .priors import SpiralHabit, learn_spiral_habit
from .series import Series
from .varpro import Solver
from .windows import Subject

_UNSEARCHED = 0.7  # share of the error that a pruned first layout shows, which is not its own misfit
_WAVELENGTHS = (60.0, 300.0)  # metres; between them lies what a layout can mistake for design
# The change in the logarithm of the error that calls for another search, after each one.
_MATERIAL = (0.3, 0.4, 0.6, np.inf)
_TRIFLING = 0.15  # share of a route; searching no more of it again will not change the estimate


def discover(
    series: Sequence[Series], coarse: Sequence[Series], expected: Sequence[Expectation], solver: Solver
) -> list[Subject]:
    """The error and the first layout come from the coarse form of each series, and the search uses it whole."""
    subjects = _first_guesses(series, coarse, expected, solver)
    _learn_early([each for each in subjects if not _is_worse(each)], solver)
    _search([each for each in subjects if not _is_worse(each)], solver)
    worse = {i: each.expected.worse[1] for i, each in enumerate(subjects) if each.expected.worse and _is_worse(each)}
    if worse:
        again = discover([series[i] for i in worse], [coarse[i] for i in worse], list(worse.values()), solver)
        for i, subject in zip(worse, again):
            subjects[i] = subject
    return subjects


def _is_worse(subject: Subject) -> bool:
    """Whether its error shows that it comes from a poorer source than was expected."""
    worse = subject.expected.worse
    return bool(worse and np.quantile(subject.errors.smooth, 0.7) > worse[0])


def _learn_early(subjects: list[Subject], solver: Solver) -> None:
    """The segments understate a real track's error, and a search under too small an error is slow and then wasted."""
    if not (tracks := [each for each in subjects if each.expected.smooths[0] and np.median(each.errors.order) > 1]):
        return
    changed = []
    for subject, (errors, blunders) in zip(tracks, likeliest_errors(tracks, solver)):
        errors = errors._replace(white=errors.white * _UNSEARCHED, smooth=errors.smooth * _UNSEARCHED)
        if _learn(subject, Estimate(errors, 0 * blunders), _MATERIAL[0]):
            changed.append(subject)
    prune(changed, solver)


def _search(subjects: list[Subject], solver: Solver) -> None:
    pending = learning = subjects
    for material in _MATERIAL:
        settle(pending, solver, again=pending is not subjects)
        if not learning:
            break
        if faulty := [each for each in learning if each.expected.in_plan and absorb_jogs(each, solver.family)]:
            settle(faulty, solver, again=True)
        for each in learning if material == _MATERIAL[0] else ():
            if np.median(each.errors.white) < ROUGH and not each.expected.smooths[0]:
                each.layout = without_waves(each.layout)
        changed = [_learn(each, found, material) for each, found in zip(learning, likeliest_errors(learning, solver))]
        shifted = {id(each) for each in absorb_lane_changes(learning, solver)} if np.isfinite(material) else set()
        pending = [each for each in learning if not (all(piece.settled for piece in each.layout) or _is_worse(each))]
        learning = [
            each for each, change in zip(learning, changed) if (change or id(each) in shifted) and not _is_worse(each)
        ]
    solve_curvatures(subjects, solver)


def _first_guesses(
    series: Sequence[Series], coarse: Sequence[Series], expected: Sequence[Expectation], solver: Solver
) -> list[Subject]:
    observed = [each.subset(each.worth > 0) for each in coarse]
    estimates = first_estimates(observed, expected, 3 if solver.transition else 2, solver.checkpoint)

    def along(targets: Sequence[Series]) -> list[ErrorModel]:
        return [errors.at(own.nearest(each.stations)) for errors, own, each in zip(estimates, observed, targets)]

    layouts = first_layouts(coarse, along(coarse), [each.between for each in expected], solver)
    parts = zip(series, observed, expected, along(series), layouts)
    subjects = [
        Subject(whole, own, expectation, errors, layout, *np.zeros((2, len(whole.stations))))
        for whole, own, expectation, errors, layout in parts
    ]
    prune([subject for subject in subjects if not _is_worse(subject)], solver)
    return subjects


def _learn(subject: Subject, estimate: Estimate, material: float) -> bool:
    """Adopt the estimate and the layout's habits, unsettle what they affect, and say whether the error has changed."""
    stations = subject.series.stations
    index = subject.observed.nearest(stations)
    errors, blunders = (
        estimate.errors.at(index)._replace(shift=subject.errors.shift),
        estimate.blunders[index] * (subject.series.worth > 0),
    )
    changed = _change(subject.errors, errors, np.gradient(stations)) > material
    relearn = bool(changed.mean() > _TRIFLING)
    changed |= (blunders != 0) != (subject.blunders != 0)
    subject.errors, subject.blunders, subject.habit = errors, blunders, learn_spiral_habit(subject.layout)
    table, counted = packed([subject.layout])[0], np.concatenate([[0], np.cumsum(changed)])
    before = np.searchsorted(stations, np.append(-np.inf, table[:-1, END]))
    after = np.searchsorted(stations, np.append(table[1:, START], np.inf), "right")
    affected = (counted[after] > counted[before]).tolist()
    layout = [piece._replace(settled=0.0) if hit else piece for piece, hit in zip(subject.layout, affected)]
    subject.layout = _reopened(layout, subject.priced_habit)
    return relearn


def _change(a: ErrorModel, b: ErrorModel, spacing: np.ndarray) -> np.ndarray:
    ratios = [a.power(wavelength, spacing) / b.power(wavelength, spacing) for wavelength in _WAVELENGTHS]
    return np.abs(np.log(ratios)).max(0) / 2


def _reopened(layout: Layout, habit: SpiralHabit) -> Layout:
    """Unsettle the arcs whose transitions the habit would add or remove."""
    return [
        piece._replace(settled=0.0)
        if piece.k and piece.eased and (piece.eased > 2 * habit.cost) != (after.start > piece.end)
        else piece
        for piece, after in zip(layout, [*layout[1:], layout[-1]])
    ]
