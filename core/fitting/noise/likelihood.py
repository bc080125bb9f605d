"""The error model of greatest restricted likelihood, which allows for what a layout has absorbed; and the robust loss.

A series is taken a block at a time. What its layout cannot absorb is resolved into modes, from slow waves to quick
ones, which are nearly independent under any smooth error. Each candidate then costs one variance for each mode.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..search.layout import END, START, packed
from ..search.varpro import Solver
from ..search.windows import Samples, Subject, Windows, WindowSpans
from .expectations import DRIFT_LENGTH
from .model import ErrorModel, correlation
from .stretches import cheapest_models, even_runs

# The orders and lengths, in metres, that a smooth part may have. The first gives the modes.
_KERNELS = np.array(
    [(2, 50), (1, DRIFT_LENGTH), (2, 12), (2, 25), (2, 100), (2, 200), (4, 25), (4, 40), (4, 70), (4, 120)], float
)
_RATIOS = 0.7 * 1.5 ** np.arange(13)  # of the smooth part to the white
# Every shape of error: none smooth, then each kernel at each ratio.
_KERNEL_OF = np.append(0, np.repeat(np.arange(len(_KERNELS)), len(_RATIOS)))
_RATIO_OF = np.append(0.0, np.tile(_RATIOS, len(_KERNELS)))
_SIZE_STEP, _SIZES_BEYOND = 1.12, 12  # white parts tried, and how many either side of those so far believed
_BLOCK, _SMOOTH_BLOCK = 44, 96  # points; it takes a long block to show how far a smooth part goes
_RESIZING, _RESHAPING = 10.0, 12.0
# The search puts its knots where they absorb most of the smooth part, which the likelihood does not know.
# They absorb little of a ragged drift.
_ABSORBED = 1.22
_CHOSEN = 0.4  # further degrees of freedom that each unknown takes
_OUTLIER = 4.0  # standard deviations from what the other points predict
_MOST_OUTLIERS = 3  # in a block; more are a sign of a larger error


class Estimate(NamedTuple):
    """For each of a subject's observations."""

    errors: ErrorModel
    blunders: np.ndarray  # metres by which an outlier misses; 0 at other points


class _Evidence(NamedTuple):
    """Of one block. Under a white part of size w it costs determinants + freedom·ln w² + squares/w², by shape."""

    determinants: np.ndarray
    squares: np.ndarray
    freedom: int
    blunders: np.ndarray


def likeliest_errors(subjects: Sequence[Subject], solver: Solver) -> list[Estimate]:
    """Most error has no smooth part, which one kernel is enough to show."""
    found: dict[int, Estimate] = {}
    for kernels in (1, len(_KERNELS)):
        known = [found[i].errors if i in found else subject.errors for i, subject in enumerate(subjects)]
        likely = [errors.smooth.any() or subject.expected.driven for errors, subject in zip(known, subjects)]
        if chosen := [i for i, smooth in enumerate(likely) if smooth == (kernels > 1)]:
            found.update(zip(chosen, _estimates([subjects[i] for i in chosen], kernels, solver)))
    return [found[i] for i in range(len(subjects))]


def _estimates(subjects: list[Subject], kernels: int, solver: Solver) -> list[Estimate]:
    believed = [subject.errors.at(subject.series.nearest(subject.observed.stations)) for subject in subjects]
    bounds = [_block_bounds(errors, _SMOOTH_BLOCK if kernels > 1 else _BLOCK) for errors in believed]
    evidence = iter(_evidence(subjects, believed, bounds, kernels, solver))
    return [
        _likeliest(subject, errors, np.diff(own), [next(evidence) for _ in own[1:]])
        for subject, errors, own in zip(subjects, believed, bounds)
    ]


def _block_bounds(errors: ErrorModel, longest: int) -> np.ndarray:
    changes = np.flatnonzero(np.diff(errors[:4]).any(0)) + 1
    return even_runs(np.concatenate([[0], changes, [len(errors.white)]]), longest)


def _evidence(
    subjects: Sequence[Subject], believed: list[ErrorModel], bounds: list[np.ndarray], kernels: int, solver: Solver
) -> list[_Evidence]:
    spans, layouts = [], []
    for subject, errors, own in zip(subjects, believed, bounds):
        series, table = subject.observed, packed([subject.layout])[0]
        starts, ends = series.stations[own[:-1]], series.stations[own[1:] - 1]
        variances = series.variances(errors.white)
        relative = ErrorModel.uniform(len(variances), np.sqrt(variances) / errors.white)
        samples = Samples(series.stations, series.values - errors.shift, relative)
        spans.append(WindowSpans(samples, subject.habit, [*zip(starts, ends)]))
        firsts = np.maximum(np.searchsorted(table[:, START], starts, "right") - 1, 0)
        lasts = np.maximum(np.searchsorted(table[:, END], ends), firsts)
        layouts += [subject.layout[first : last + 1] for first, last in zip(firsts.tolist(), lasts.tolist())]
    windows = Windows.gather(spans)
    so_far = ErrorModel._make(np.concatenate([errors.at(own[:-1]) for errors, own in zip(believed, bounds)], 1))
    found: dict[int, _Evidence] = {}
    for group, batch in solver.batches(windows, np.arange(len(layouts)), layouts):
        residuals, basis = batch.unexplained(so_far.white[group])
        weighed = _weighed(batch.x, batch.whitener.factors, residuals, basis, so_far.at(group), _KERNELS[:kernels])
        found.update(zip(group.tolist(), weighed))
    return [found[i] for i in range(len(layouts))]


def _weighed(
    x: np.ndarray, weights: np.ndarray, residuals: np.ndarray, basis: np.ndarray, so_far: ErrorModel, tried: np.ndarray
) -> Iterator[_Evidence]:
    """The arrays have a row for each block, and are whitened by `weights`, which are 0 beyond its last point."""
    shapes = slice(1 + len(tried) * len(_RATIOS))
    for row, count in enumerate(np.count_nonzero(weights, 1).tolist()):
        own, absorbed = weights[row, :count], basis[row, :, :count].T @ basis[row, :, :count]
        apart, free = np.abs(x[row, :count, None] - x[row, :count]), np.eye(count) - absorbed
        kernels = np.array([correlation(apart / length, order) for order, length in tried.tolist()])
        values, modes = np.linalg.eigh(free @ (kernels[0] * own * own[:, None]) @ free - absorbed)
        modes = modes[:, values > -0.01]
        weighted = modes * own[:, None]
        powers = np.maximum(((kernels @ weighted) * weighted).sum(1), 0)
        white, smooth, length, order, _ = so_far.at(row)
        kernel = np.abs(tried - (order, length)).sum(1).argmin()
        sizes, blunders = _without_outliers(modes, residuals[row, :count], white**2 + smooth**2 * powers[kernel])
        variances = 1 + _RATIO_OF[shapes, None] ** 2 * powers[_KERNEL_OF[shapes]]
        # The search chose the knots that absorb most, so each takes more than its one degree of freedom.
        squares = (sizes**2 / variances).sum(1) * min(1 + _CHOSEN * (count - len(sizes)) / max(len(sizes), 1), 2)
        yield _Evidence(np.log(variances).sum(1), squares, len(sizes), blunders / own)


def _without_outliers(modes: np.ndarray, residuals: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of each mode once outliers are moved to where the other points put them, and by how much they moved."""
    sizes, blunders = residuals @ modes, np.zeros(len(residuals))
    weighted = modes / variances
    precisions = (weighted * modes).sum(1) + 1e-12
    for _ in range(min(_MOST_OUTLIERS, len(sizes) // 6)):
        pulls = weighted @ sizes
        worst = int((pulls**2 / precisions).argmax())
        if pulls[worst] ** 2 < _OUTLIER**2 * precisions[worst]:
            break
        blunders[worst] += pulls[worst] / precisions[worst]
        sizes = sizes - modes[worst] * pulls[worst] / precisions[worst]
    return sizes, blunders


def _likeliest(subject: Subject, believed: ErrorModel, counts: np.ndarray, blocks: list[_Evidence]) -> Estimate:
    expected = subject.expected
    low, high = np.log([believed.white.min() / expected.white, believed.white.max() / expected.white]) / np.log(
        _SIZE_STEP
    )
    steps = np.zeros(1) if expected.given else np.arange(round(low) - _SIZES_BEYOND, round(high) + _SIZES_BEYOND + 1)
    sizes = expected.white * _SIZE_STEP**steps
    costs = (
        block.determinants[:, None] + block.freedom * np.log(sizes**2) + block.squares[:, None] / sizes**2
        for block in blocks
    )
    shapes = slice(len(blocks[0].squares))
    priors = expected.costs(sizes, _RATIO_OF[shapes, None], _KERNELS[_KERNEL_OF[shapes], 1:])
    shape, size = (np.repeat(each, counts) for each in cheapest_models(costs, priors, repeat(_RESIZING), _RESHAPING))
    white, (order, length) = sizes[size], _KERNELS[_KERNEL_OF[shape]].T
    errors = ErrorModel(
        white, white * _RATIO_OF[shape] * np.where(order > 1, _ABSORBED, 1.0), length, order, believed.shift
    )
    return Estimate(errors, np.concatenate([block.blunders for block in blocks]))
