"""A first layout, from the cheapest division of a series into separate polynomials.

Straights are linear, arcs quadratic and transitions cubic. Dynamic programming finds the division
with the least chi-squared plus a price for each coefficient. The polynomials need not join
smoothly, so this is only a start for the search in `local_search`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import Checkpoint
from .layout import UNSOLVED, Layout, Piece
from .series import DRIFT_LENGTH, Noise, Series
from .varpro import Solver

_LONGEST = 48  # points in a segment; longer elements are joined up afterwards
_BLOCK = 512  # rows of the cost table held at once
_PRICES = (9.0, 14.0, 22.0)  # of a straight, an arc and a transition
_FEWEST = (2, 3, 6)  # points in each
_TIE_BREAK = 0.01  # sparse points fit many divisions exactly; rounding must not choose among them
_GAP_PRICE = 3.0  # of a boundary between two points, not on one
_DRIFT_REACH = 25.0  # metres of drift that pass for white noise within a segment
_SPIRALS_SHOW = 0.1  # metres of noise; in rougher data a cubic mostly hides two arcs
_ALIKE = 3.0  # standard deviations within which neighbouring segments are one


class _Segment(NamedTuple):
    start: float
    end: float
    degree: int
    slope: float  # at the middle
    k0: float
    k1: float
    slope_variance: float
    k_variance: float


def first_layout(series: Series, noise: Noise, solver: Solver) -> Layout:
    weights = 1 / (series.variances(noise.white) + noise.drift**2 * 2 * _DRIFT_REACH / DRIFT_LENGTH)
    division = _divide(
        series.stations,
        series.values,
        weights,
        3 if solver.transition and noise.white < _SPIRALS_SHOW else 2,
        solver.checkpoint,
    )
    segments = _describe(series.stations, series.values, weights, np.array(division))
    return _spaced(_assemble(segments), solver.habits.shortest)


def _normal_equations(x: np.ndarray, y: np.ndarray, w: np.ndarray, degree: int) -> list[list[np.ndarray]]:
    """Running sums along each row: the upper triangle of the Gram matrix of 1, x, x², ... and y."""
    powers = [w]
    for _ in range(2 * degree):
        powers.append(powers[-1] * x)
    moments = [np.cumsum(power, 1) for power in powers]
    rows = [[*moments[2 * i : i + degree + 1], np.cumsum(powers[i] * y, 1)] for i in range(degree + 1)]
    return [*rows, [np.cumsum(w * y * y, 1)]]


def _costs(s: np.ndarray, u: np.ndarray, w: np.ndarray, lasts: np.ndarray, degree: int) -> tuple[np.ndarray, ...]:
    """Cost and degree of the best polynomial over the j + 1 points that end at each of `lasts`."""
    index = np.maximum(lasts[:, None] - np.arange(min(_LONGEST, len(s))), 0)
    x, y = s[index] - s[lasts, None], u[index] - u[lasts, None]
    y -= x * (y[:, 1] / x[:, 1])[:, None]
    gram = _normal_equations(x, y, w[index], degree)
    costs = []
    for order in range(degree + 1):
        pivot, *gram = gram
        # Too few points for this order: nothing is left to explain, and the pivot is rounding error.
        inverse = np.zeros_like(x)
        inverse[:, order:] = 1 / np.maximum(pivot[0][:, order:], 1e-30)
        for i, row in enumerate(gram, 1):
            factor = pivot[i] * inverse
            gram[i - 1] = [entry - factor * above for entry, above in zip(row, pivot[i:])]
        if order:
            cost = np.abs(gram[-1][0]) + _PRICES[order - 1]
            cost += _TIE_BREAK * order * np.log1p(-x)
            cost[:, : _FEWEST[order - 1] - 1] = np.inf
            costs.append(cost)
    return np.min(costs, 0), np.argmin(costs, 0) + 1


def _divide(
    s: np.ndarray, u: np.ndarray, w: np.ndarray, degree: int, checkpoint: Checkpoint
) -> list[tuple[int, int, int]]:
    """First point, last point and degree of each segment."""
    count = len(s)
    to_start = np.zeros(count + 1)  # least cost of all that precedes a segment which starts here
    after_gap = np.zeros(count + 1, bool)
    choice = [(0, 0)] * count
    previous = np.inf
    for block in range(1, count, _BLOCK):
        checkpoint()
        lasts = np.arange(block, min(block + _BLOCK, count))
        costs, degrees = _costs(s, u, w, lasts, degree)
        for last, cost, best_degree in zip(lasts.tolist(), costs, degrees):
            reach = min(last + 1, len(cost))
            totals = cost[:reach] + to_start[last::-1][:reach]
            back = int(totals.argmin())
            choice[last] = last - back, best_degree[back]
            after_gap[last] = previous + _GAP_PRICE < totals[back]
            to_start[last] = min(previous + _GAP_PRICE, totals[back])
            previous = totals[back]
    division, last = [], count - 1
    while last > 0:
        first, order = choice[last]
        division.append((first, last, order))
        last = first - int(after_gap[first])
    return division[::-1]


def _describe(s: np.ndarray, u: np.ndarray, w: np.ndarray, division: np.ndarray) -> list[_Segment]:
    first, last, degree = division.T
    index = first[:, None] + np.arange((last - first).max() + 1)
    weights = np.where(index <= last[:, None], w[np.minimum(index, len(s) - 1)], 0.0)
    index = np.minimum(index, last[:, None])
    half = (s[last] - s[first]) / 2
    x = (s[index] - s[first, None]) / half[:, None] - 1
    unused = np.arange(4) > degree[:, None]
    design = x[:, None, :] ** np.arange(4)[:, None] * ~unused[:, :, None]
    weighted = design * weights[:, None, :]
    inverse = np.linalg.inv(weighted @ design.transpose(0, 2, 1) + np.eye(4) * (unused[:, None, :] + 1e-9))
    c = (inverse @ (weighted @ (u[index] - u[first, None])[..., None]))[..., 0]
    bounds = np.concatenate([s[:1], (s[last[:-1]] + s[first[1:]]) / 2, s[-1:]])
    k, change = 2 * c[:, 2] / half**2, 6 * c[:, 3] / half**2
    variances = inverse[:, 1, 1] / half**2, 4 * inverse[:, 2, 2] / half**4
    columns = bounds[:-1], bounds[1:], degree, c[:, 1] / half, k - change, k + change, *variances
    return [_Segment(*row) for row in zip(*(column.tolist() for column in columns))]


def _assemble(segments: list[_Segment]) -> Layout:
    """Pieces for the segments, with the short ones between them that a smooth line needs."""
    layout: Layout = []
    for before, this in zip([None, *segments], segments):
        k = this.k0 or UNSOLVED if this.degree > 1 else 0.0
        reach = (this.end - this.start) / 6
        if before is None:
            layout.append(Piece(this.start, this.start + reach if this.degree == 3 else this.end, k))
            continue
        reach = min(reach, (before.end - before.start) / 6)
        if this.degree == 3:
            if before.degree == 3:
                layout.append(Piece(this.start - reach, this.start + reach, (before.k1 + k) / 2 or UNSOLVED))
        elif this.degree == before.degree and _alike(before, this):
            layout[-1] = layout[-1]._replace(end=this.end)
        elif before.degree < 3:
            layout[-1:] = _joined(layout[-1], before, this)
        else:
            if not k and not layout[-1].k:
                third = (before.end - before.start) / 3
                bend = (before.k0 + before.k1) / 2 or UNSOLVED
                layout.append(Piece(before.start + third, before.end - third, bend))
            layout.append(Piece(this.start, this.end, k))
    last = segments[-1]
    if last.degree == 3:
        layout.append(Piece(last.end - (last.end - last.start) / 6, last.end, last.k1 or UNSOLVED))
    return layout


def _joined(piece: Piece, before: _Segment, this: _Segment) -> Layout:
    """Remove the kink between two segments: by moving their boundary if that will do, else with an arc."""
    at, lengths = this.start, (before.end - max(before.start, piece.start), this.end - this.start)
    kink = this.slope - before.slope - (before.k0 * (before.end - before.start) + this.k0 * lengths[1]) / 2
    k = this.k0 or UNSOLVED if this.degree > 1 else 0.0
    shift = kink / (before.k0 - this.k0) if before.k0 != this.k0 else np.inf
    if -0.4 * lengths[0] < shift < 0.4 * lengths[1]:
        return [piece._replace(end=at + shift), Piece(at + shift, this.end, k)]
    reach = min(lengths) / 3
    bend = kink / (2 * reach) + (before.k0 + this.k0) / 2 or UNSOLVED
    return [piece._replace(end=at - reach), Piece(at - reach, at + reach, bend), Piece(at + reach, this.end, k)]


def _alike(a: _Segment, b: _Segment) -> bool:
    if a.degree == 1:
        return (a.slope - b.slope) ** 2 <= _ALIKE**2 * (a.slope_variance + b.slope_variance)
    turn = (a.k0 * (a.end - a.start) + b.k0 * (b.end - b.start)) / 2
    span = (b.end - a.start) / 4
    kink_variance = a.slope_variance + b.slope_variance + (a.k_variance + b.k_variance) * span**2
    same_curvature = (a.k0 - b.k0) ** 2 <= _ALIKE**2 * (a.k_variance + b.k_variance)
    return same_curvature and (b.slope - a.slope - turn) ** 2 <= _ALIKE**2 * kink_variance


def _spaced(layout: Layout, shortest: float) -> Layout:
    """The layout, or one arc in its place if the line is too short to hold all of its elements."""
    start, end = layout[0].start, layout[-1].end
    if len(layout) > 1 and end - start < 2 * len(layout) * shortest:
        return [Piece(start, end, UNSOLVED)]
    return layout
