"""The error model before any layout is known. Afterwards, needless arcs would have absorbed its smooth part.

Each candidate is judged by its likelihood under the cheapest division of the series into lines, parabolas and cubics,
whose coefficients are paid for by how precisely they must be given. Wiggles that need many precise segments are
cheaper as error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Checkpoint
from ...observations.scatter import SEAM, local_scatter, seams
from ..search.segments import SMOOTH_LENGTH, SMOOTH_ORDER, Segments, fit_segments
from ..search.series import Series
from .expectations import DRIFT_LENGTH, ROUGH, Expectation
from .model import ErrorModel
from .stretches import cheapest_models, even_runs

RATIOS = np.array([0.0, 2.5, 8.0, 24.0, 70.0])  # of the smooth part to the white, tried in turn while they help
_SIZE_STEP, _SIZES = 1.5, 9  # white parts tried on each run, from just under its least scatter
_RUN, _BLOCK, _LONGEST = 128, 16, 32  # points: divided at once; that share a model; in a segment
_AT_ONCE = 4000  # points; more would fall out of the processor's cache
_BEND, _RAMP = 3e-3, 6e-5  # how much curvature, and its rate, differ from one element to the next; in 1/m and 1/m²
_KINK, _STRAY = 0.3, 2.5  # how far a point after a knot is from the last segment: in bends, and in scatters
_PRICES = np.array([2.0, 4.0, 8.0])  # of a line, a parabola and a cubic, whatever their precision
# Segments follow a wiggle more easily than elements that must join up, so each costs more unless it ends at a plain
# knot: this much in rough points, and the rest in points that are precise, by degree.
_UNMARKED, _UNMARKED_PRECISE = 8.0, {2: 2.0, 3: 13.0}
_PLAIN_KNOT = 1.5e-3  # change of curvature, in 1/m, that no smooth error makes
_STANDS_OUT = 10.0  # times the lower quartile of the changes
_CLEAR = 12.0  # scatters over the spacing squared, that no independent error makes
_SLIGHT, _SLIGHTEST = 12.0, np.array([1.5e-4, 5e-6], np.float32)  # a curvature, or a rate, that is too slight to design
_PROMISING = 8.0  # a ratio that comes this near the best on some block leads on to the next
_RESIZING, _AT_SEAM, _RESHAPING = 22.0, 4.0, 25.0  # prices of a change of model
_SUPPOSED = 8.0  # for each block
_DRIFT_RATIO = 5.0  # to the white part
_UNTRIED = 1e6


def first_estimates(
    series: Sequence[Series], expected: Sequence[Expectation], degree: int, checkpoint: Checkpoint
) -> list[ErrorModel]:
    """For series with no guides. `degree` is 3 where there are transitions, else 2."""
    blocks = [_Blocks.of(each, expectation) for each, expectation in zip(series, expected)]
    runs = [list(_runs(*each)) for each in zip(series, blocks, expected)]
    trying = [run for own in runs for run in own]
    for shape, ratio in enumerate(RATIOS):
        filled = np.cumsum([len(run.series.stations) for run in trying]) // _AT_ONCE
        for group in np.unique(filled):
            checkpoint()
            together = [trying[i] for i in np.flatnonzero(filled == group)]
            for run, costs in zip(together, _block_costs(together, ratio, degree)):
                run.costs[:, shape] = costs
        trying = [run for run in trying if run.is_promising(shape)]
    return [_chosen(*each) for each in zip(runs, blocks, expected)]


class _Blocks(NamedTuple):
    """Of a series. Each shares a model, and none holds a seam."""

    scatter: np.ndarray  # at each point
    bounds: np.ndarray
    after_seam: np.ndarray

    @classmethod
    def of(cls, series: Series, expected: Expectation) -> _Blocks:
        count = len(series.stations)
        scatter, ends = np.full(count, float(expected.white)), np.zeros(0, np.int64)
        if not expected.given and count > 6:
            scatter = local_scatter(series.stations, series.values, series.worth)
            ends = seams(series.stations, series.values, scatter)
        bounds = even_runs(np.concatenate([[0], ends, [count]]), _BLOCK)
        return cls(scatter, bounds, np.isin(bounds[:-1], ends))


def _runs(series: Series, blocks: _Blocks, expected: Expectation) -> Iterator[_Run]:
    """Where the scatter differs greatly, it takes several runs of the same points to try every size."""
    firsts = even_runs(np.array([0, len(blocks.after_seam)]), _RUN // _BLOCK).tolist()
    for own in map(slice, firsts, firsts[1:]):
        scatter = blocks.scatter[blocks.bounds[own.start] : blocks.bounds[own.stop]]
        least = max(min(scatter.min() / _SIZE_STEP**3, expected.whites[1] / _SIZE_STEP**6), expected.whites[0])
        ends = np.array([least, min(scatter.max(), expected.whites[1])])
        low, high = np.ceil(np.log(ends / expected.white) / np.log(_SIZE_STEP)).astype(int).tolist()
        for lowest in [0] if expected.given else range(low, max(high, low + 1), _SIZES):
            yield _Run(series, blocks, own, lowest, expected)


class _Run:
    """Some blocks of a series, with the cost of each under each ratio and size."""

    def __init__(self, series: Series, blocks: _Blocks, own: slice, lowest: int, expected: Expectation) -> None:
        bounds = blocks.bounds[own.start : own.stop + 1]
        series, scatter = series.subset(slice(bounds[0], bounds[-1])), blocks.scatter[bounds[0] : bounds[-1]]
        self.series, self.scatter, self.own, self.lowest, self.blocks = series, scatter, own, lowest, bounds - bounds[0]
        self.unmarked = _unmarked(series, np.minimum(scatter, np.sort(scatter)[len(scatter) // 4]))
        self.relative = series.variances(scatter) / scatter**2
        self.sizes = expected.white * _SIZE_STEP ** (lowest + np.arange(_SIZES))
        self.priors = expected.costs(self.sizes, RATIOS[:, None], np.array(SMOOTH_LENGTH))
        self.costs = np.full((len(bounds) - 1, len(RATIOS), _SIZES), _UNTRIED)

    def is_promising(self, shape: int) -> bool:
        if not np.isfinite(self.priors[shape + 1 :]).any():
            return False
        if not shape or not np.isfinite(self.priors[: shape + 1]).any():
            return True
        costs = self.costs + self.priors / len(self.costs)
        halves = np.array([part.sum(0).min(1) for part in np.array_split(costs, min(2, len(costs)))])
        return bool((halves[:, shape] < halves[:, :shape].min(1) + _PROMISING).any())


def _block_costs(runs: Sequence[_Run], ratio: float, degree: int) -> list[np.ndarray]:
    """For each run, an array of block and size."""
    counts = np.array([len(run.relative) for run in runs])
    firsts = np.cumsum(counts) - counts
    columns = [(run.series.stations, run.series.values, run.relative, run.scatter, run.unmarked) for run in runs]
    s, u, relative, scatter, unmarked = np.concatenate(columns, 1)
    room = np.arange(len(s)) - np.repeat(firsts, counts)
    segments = fit_segments(s, u, relative, np.full(len(s), ratio**2), room, _LONGEST, degree)
    innovations, variances = segments.innovations, np.repeat([run.sizes**2 for run in runs], counts, 0).T
    for first, count in zip(firsts.tolist(), counts.tolist()):
        innovations[first + max(count - 2, 0) : first + count] = innovations[first + max(count - 3, 0)]
    step = np.maximum(np.where(room > 0, np.diff(s, prepend=0), np.diff(s, append=0)), 0.1)
    extra = unmarked * (_UNMARKED + _UNMARKED_PRECISE[degree] / (1 + (scatter / ROUGH) ** 2))
    totals = _cheapest_divisions(_segment_costs(segments, step, scatter, extra, variances), firsts, counts)
    own = np.log(innovations * variances).T
    return [
        np.diff(total[:, run.blocks]).T + np.add.reduceat(own[first : first + count], run.blocks[:-1])
        for run, first, count, total in zip(runs, firsts.tolist(), counts.tolist(), totals)
    ]


def _segment_costs(
    segments: Segments, step: np.ndarray, scatter: np.ndarray, extra: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """An array of last point, size and number of points less one, for the best degree."""
    misfits, coefficients, precisions, innovations = segments
    degree, stray = len(misfits), _STRAY * scatter
    # A segment's first two points are free, and cost what it takes to say where they are after a knot.
    free = np.log(((_KINK * _BEND * step**2) ** 2 + stray**2) / innovations)
    spreads = np.square([np.hypot(_BEND, stray / step**2), np.hypot(_RAMP, stray / step**3)], dtype=np.float32)
    digits = np.log(precisions[1:] * spreads[: degree - 1, None] + 1e-30)
    prices = np.empty_like(misfits)
    prices[0], prices[1:] = 0, _SLIGHT / (1 + (coefficients[1:] / _SLIGHTEST[: degree - 1, None, None]) ** 2)
    prices += _PRICES[:degree, None, None].astype(np.float32)
    costs = np.empty((len(step), _SIZES, misfits.shape[1]), np.float32)
    for size, variance in enumerate(variances.astype(np.float32)):
        own, paid = misfits / variance, np.maximum(digits - np.log(variance), 0)
        own[1:] += paid[0]
        own[2:] += paid[1:]
        own += prices
        costs[:, size] = (own.min(0) + (extra + 2 * np.maximum(free - np.log(variance), 0)).astype(np.float32)).T
    return costs


def _unmarked(series: Series, scatter: np.ndarray) -> np.ndarray:
    """For each point, near 0 if the curvature plainly changes just after it, and otherwise near 1."""
    s, u = series.stations, series.values
    if len(s) < 5:
        return np.ones(len(s))
    spans = (s[2:] - s[:-2]) / 2
    curvatures, noise = np.diff(np.diff(u) / np.diff(s)) / spans, scatter[1:-1] / spans**2
    change = np.abs(curvatures[2:] - curvatures[:-2])
    # Between knots the curvature is steady. In a large wave it never is.
    steady = np.sort(change)[len(change) // 4]
    change /= np.maximum(max(_PLAIN_KNOT, _STANDS_OUT * steady), _CLEAR * noise[1:-1])
    return np.pad(1 / (1 + np.maximum(change, np.append(change[1:], 0)) ** 4), 2, constant_values=1)


def _cheapest_divisions(costs: np.ndarray, firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each run, size and number of points from its start, the least cost of dividing those points."""
    totals = np.zeros((len(counts), _SIZES, counts.max() + 1), np.float32)
    for last in range(counts.max()):
        going, reach = np.flatnonzero(counts > last), min(last + 1, costs.shape[2])
        earlier = totals[going, :, last + 1 - reach : last + 1][..., ::-1]
        totals[going, :, last + 1] = (costs[firsts[going] + last, :, :reach] + earlier).min(2)
    return totals


def _chosen(runs: list[_Run], blocks: _Blocks, expected: Expectation) -> ErrorModel:
    lowest = min(run.lowest for run in runs)
    sizes = expected.white * _SIZE_STEP ** np.arange(lowest, max(run.lowest for run in runs) + _SIZES)
    counts = np.diff(blocks.bounds)
    costs = np.full((len(counts), len(RATIOS), len(sizes)), _UNTRIED)
    for run in runs:
        costs[run.own, :, run.lowest - lowest :][..., :_SIZES] = run.costs
    priors = expected.costs(sizes, RATIOS[:, None], np.array(SMOOTH_LENGTH))
    if expected.drifts:
        # A small smooth part hides behind the segments, so it is supposed until a layout shows that there is none.
        priors[0] += _SUPPOSED * len(counts) * (sizes > ROUGH)
    shape, size = cheapest_models(costs, priors, np.where(blocks.after_seam, _AT_SEAM, _RESIZING), _RESHAPING)
    # Segments can thread a few rough points, so a precise stretch that ends at no seam may have run on too far.
    rises = np.diff(np.log(sizes[size]), prepend=np.nan) * ~blocks.after_seam
    beside = np.roll(rises > np.log(SEAM), -1).astype(int) - (rises < -np.log(SEAM))
    shape, size = shape[np.arange(len(size)) + beside], size[np.arange(len(size)) + beside]
    white, ratio = np.repeat(sizes[size], counts), np.repeat(RATIOS[shape], counts)
    # Segments show only the quick waves of the smooth part. Supposing too much of the slow ones would lose true curves.
    length = min(SMOOTH_LENGTH, expected.length)
    errors = ErrorModel.uniform(
        len(white), white, white * ratio * (length / SMOOTH_LENGTH) ** 1.5, length, SMOOTH_ORDER
    )
    if not expected.drifts:
        return errors
    # In rough fixes, the least smooth part is most likely the quick end of a satellite's drift.
    drift = ErrorModel.uniform(len(white), white, _DRIFT_RATIO * white, DRIFT_LENGTH, 1)
    possible = np.isfinite(expected.costs(white, np.array(_DRIFT_RATIO), np.array(DRIFT_LENGTH)))
    return ErrorModel._make(np.where((ratio == RATIOS[1]) & (white > ROUGH) & possible, drift, errors))
