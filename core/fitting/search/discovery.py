"""From series to layouts: alternates between choosing the pieces and learning the error and habits from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..noise.expectations import Expectation
from ..noise.first_estimate import first_estimates
from ..noise.likelihood import Estimate, likeliest_errors
from ..noise.model import ErrorModel
from ..noise.path_faults import absorb_path_faults
from .first_layout import first_layouts
from .layout import END, START, Layout, packed
from .local_search import prune, settle, solve_curvatures
from .priors import SpiralHabit, learn_spiral_habit
from .series import Series
from .varpro import Solver
from .windows import Subject

_WAVELENGTHS = (60.0, 300.0)  # metres; between them lies what a layout can mistake for design
# The change in the logarithm of the error that calls for another search, after each one.
_MATERIAL = (0.3, 0.4, 0.6, np.inf)


def discover(
    series: Sequence[Series], coarse: Sequence[Series], expected: Sequence[Expectation], solver: Solver
) -> list[Subject]:
    """The error and the first layout come from the coarse form of each series, and the search uses it whole."""
    observed = [each.subset(each.worth > 0) for each in coarse]
    expected, estimates = _first_errors(observed, list(expected), solver)
    layouts = first_layouts(
        coarse,
        [errors.at(own.nearest(each.stations)) for errors, own, each in zip(estimates, observed, coarse)],
        solver,
    )
    subjects = [
        Subject(
            whole, own, expectation, errors.at(own.nearest(whole.stations)), layout, *np.zeros((2, len(whole.stations)))
        )
        for whole, own, expectation, errors, layout in zip(series, observed, expected, estimates, layouts)
    ]
    prune(subjects, solver)
    pending = learning = subjects
    for material in _MATERIAL:
        settle(pending, solver, again=pending is not subjects)
        if not learning:
            break
        if faulty := [each for each in learning if each.expected.in_plan and absorb_path_faults(each, solver.family)]:
            settle(faulty, solver, again=True)
        changed = [
            _learn(subject, estimate, material)
            for subject, estimate in zip(learning, likeliest_errors(learning, solver))
        ]
        pending = [subject for subject in learning if not all(piece.settled for piece in subject.layout)]
        learning = [subject for subject, change in zip(learning, changed) if change]
    solve_curvatures(subjects, solver)
    return subjects


def _first_errors(
    observed: list[Series], expected: list[Expectation], solver: Solver
) -> tuple[list[Expectation], list[ErrorModel]]:
    estimates = first_estimates(observed, expected, 3 if solver.transition else 2, solver.checkpoint)
    for i, expectation in enumerate(expected):
        if expectation.worse and np.median(estimates[i].smooth) > expectation.worse[0]:
            (expected[i],), (estimates[i],) = _first_errors([observed[i]], [expectation.worse[1]], solver)
    return expected, estimates


def _learn(subject: Subject, estimate: Estimate, material: float) -> bool:
    """Adopt the estimate and the layout's habits, unsettle what they affect, and say whether the error has changed."""
    stations = subject.series.stations
    index = subject.observed.nearest(stations)
    errors, blunders = (
        estimate.errors.at(index)._replace(shift=subject.errors.shift),
        estimate.blunders[index] * (subject.series.worth > 0),
    )
    changed = _change(subject.errors, errors, np.gradient(stations)) > material
    relearn = bool(changed.any())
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
