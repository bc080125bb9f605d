"""A first layout, from the cheapest division of a series into separate polynomials.

Straights are linear, arcs quadratic and transitions cubic. Dynamic programming finds the division
with the least chi-squared plus a price for each coefficient. The polynomials need not join
smoothly, so this is only a start for the search in `local_search`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Checkpoint
from ..noise.model import ErrorModel
from .layout import UNSOLVED, Layout, Piece
from .segments import SMOOTH_LENGTH, fit_segments
from .series import Series
from .varpro import Solver

_LONGEST = 48  # points in a segment; longer elements are joined up afterwards
_AT_ONCE = 4000  # points; more would fall out of the processor's cache
_PRICES = (9.0, 14.0, 22.0)  # of a straight, an arc and a transition
_FEWEST = (2, 3, 6)  # points in each
_TIE_BREAK = 0.01  # sparse points fit many divisions exactly; rounding must not choose among them
_SMOOTH_SHARE = 0.3  # of the smooth part's variance that passes for white within a segment
_SPIRALS_SHOW = 0.1  # metres of error; in rougher data a cubic mostly hides two arcs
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


def first_layouts(
    series: Sequence[Series], errors: Sequence[ErrorModel], gap_prices: Sequence[float], solver: Solver
) -> list[Layout]:
    """A gap is a boundary between two points, not on one."""
    columns = [
        (each.stations, each.values, each.variances(own.white), _as_filtered(own), own.white, np.arange(len(own.white)))
        for each, own in zip(series, errors)
    ]
    s, u, white, smooth, usual, room = np.concatenate(columns, 1)
    spirals = (usual < _SPIRALS_SHOW) & bool(solver.transition)
    prices = np.repeat(gap_prices, [len(each.stations) for each in series]).tolist()
    choices = _choices(s, u, white, smooth, room.astype(np.int64), spirals, prices, solver.checkpoint)
    weights, layouts, stop = 1 / (white + _SMOOTH_SHARE * smooth), [], 0
    for each in series:
        start, stop, division = stop, stop + len(each.stations), []
        last = stop - 1
        while last > start:
            first, degree, _ = choices[last]
            division.append((first, last, degree))
            last = first - choices[first][2]
        segments = _describe(s, u, weights, np.array(division[::-1]))
        layouts.append(_spaced(_assemble(segments), solver.habits.shortest))
    return layouts


def _as_filtered(errors: ErrorModel) -> np.ndarray:
    """The variance of a smooth part of the segments' length that has the same quick waves."""
    return errors.smooth**2 * (SMOOTH_LENGTH / errors.length) ** np.where(errors.order > 1, 3, 0.7)


def _choices(
    s: np.ndarray,
    u: np.ndarray,
    white: np.ndarray,
    smooth: np.ndarray,
    room: np.ndarray,
    spirals: np.ndarray,
    gap_prices: list[float],
    checkpoint: Checkpoint,
) -> list[tuple[int, int, bool]]:
    """For each point: the first point and degree of the best segment that ends there, and whether the best one that
    starts there leaves a gap."""
    to_start = np.zeros(len(s))  # least cost of all that precedes a segment which starts here
    choices, previous = [], np.inf
    for block in range(0, len(s), _AT_ONCE):
        checkpoint()
        seen = slice(max(block - _LONGEST, 0), block + _AT_ONCE)
        degree = 2 + bool(spirals[seen].any())
        misfits = fit_segments(s[seen], u[seen], white[seen], smooth[seen], room[seen], _LONGEST, degree).misfits
        index = np.arange(block, block + misfits.shape[2] - (block - seen.start))
        misfits = misfits[..., block - seen.start :].astype(float)
        lengths = np.abs(s[index] - s[np.maximum(index - np.arange(misfits.shape[1])[:, None], 0)])
        ties = _TIE_BREAK * np.log1p(lengths)
        for order, misfit in enumerate(misfits):
            misfit += _PRICES[order] + (order + 1) * ties
            misfit[: _FEWEST[order] - 1] = np.inf
        misfits[2:, :, ~spirals[index]] = np.inf
        costs, degrees = np.ascontiguousarray(misfits.min(0).T), misfits.argmin(0).T + 1
        for last, before, cost, best_degree in zip(index.tolist(), room[index].tolist(), costs, degrees):
            if not before:
                choices.append((last, 0, False))
                previous = np.inf
                continue
            reach = min(before + 1, len(cost))
            totals = cost[:reach] + to_start[last::-1][:reach]
            back = int(totals.argmin())
            least = float(totals[back])
            across = previous + gap_prices[last]
            choices.append((last - back, int(best_degree[back]), across < least))
            to_start[last], previous = min(across, least), least
    return choices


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
    bounds = np.concatenate([s[first[:1]], (s[last[:-1]] + s[first[1:]]) / 2, s[last[-1:]]])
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
