"""What designers do with cross-fall, adopted wherever the samples do not contradict it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...geometry.alignment import Alignment
from ...geometry.element import Kind
from .adjustment import Tie, TiltAdjustment
from .outline import GAP, LEVEL, RAMP, Outline
from .readings import CROWN, Readings

_CONSISTENT = 3.5  # standard deviations within which two sides are one plane
_SHARED = 0.5  # of the longer of two constant stretches, which they must have in common
_NO_CROWN, _CROWN_REACH = 0.005, 25.0  # a mean fall of both sides, over so many metres each way
_KNOT_PRICE = 6.0  # chi-squared that a knot must gain by leaving the plan's
_STEP = 0.5  # m over which cant changes where a curve has no transition
_WAVELENGTH = 60.0  # m; of the error that can move a ramp


def sharpened(stations: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For the search alone: where a road has no crown, both sides get the tilt of the whole, which has less noise."""
    both = np.flatnonzero(np.isfinite(slopes).all(0))
    if len(slopes) < 2 or len(both) < 2:
        return slopes
    crowns, reach = slopes[:, both].mean(0), int(_CROWN_REACH / np.median(np.diff(stations[both])))
    flat = np.abs(uniform_filter1d(crowns, 2 * reach + 1)) < _NO_CROWN
    sharp = slopes.copy()
    sharp[:, both] -= crowns * flat
    return sharp


def mirrored(adjustment: TiltAdjustment, warp: float) -> list[Outline]:
    """With an inner side that continues the outer one's plane, where it has no such stretch but would fit better.

    The inner side changes little in a gentle curve, so the search can miss what the outer side shows plainly.
    """
    outlines, tied = list(adjustment.outlines), planes(adjustment, warp)
    for crowns in (own for own in adjustment.readings if own.mix == CROWN):
        variance = crowns.power(_WAVELENGTH) / crowns.spacing
        gains = np.append(0, np.cumsum(adjustment.residuals(crowns) ** 2 - crowns.values**2)) / variance
        for side, outer in enumerate(adjustment.outlines):
            rising = np.flatnonzero((outer.kinds == LEVEL) & (outer.values[:-1] > 0))
            for piece in np.setdiff1d(rising, [tie[side] for tie in tied]).astype(int):
                first, last = np.searchsorted(crowns.stations, outer.knots[piece : piece + 2])
                if gains[last] > gains[first]:
                    outlines[1 - side] = _with_plane(outlines[1 - side], outer, piece)
    return outlines


def _with_plane(inner: Outline, outer: Outline, piece: int) -> Outline:
    """Its ramps start as the upper thirds of the outer side's."""
    knots = outer.knots[np.clip(np.arange(piece - 1, piece + 3), 0, len(outer.kinds))]
    knots[[0, 3]] += (knots[[1, 2]] - knots[[0, 3]]) * 2 / 3
    before, after = np.searchsorted(inner.knots, knots[[0, 3]] + [-_STEP, _STEP])
    if not (0 < before <= after < len(inner.knots) and np.diff(knots).all()) or GAP in inner.kinds[before - 1 : after]:
        return inner
    values = np.r_[inner.at(knots[0]), -outer.values[piece : piece + 2], inner.at(knots[3])]
    return Outline(
        np.r_[inner.knots[:before], knots, inner.knots[after:]],
        np.r_[inner.values[:before], values, inner.values[after:]],
        np.r_[inner.held[:before], [False] * 4, inner.held[after:]],
        np.r_[inner.kinds[:before], RAMP, LEVEL, RAMP, inner.kinds[after - 1 :]],
    )


def planes(adjustment: TiltAdjustment, warp: float) -> list[Tie]:
    """Where a road is fully banked. One slope across both sides is twice as well known as either side's own."""
    left, right = adjustment.outlines
    if not (len(left.kinds) and len(right.kinds)):
        return []
    ours = np.flatnonzero(left.kinds == LEVEL)
    middles = (left.knots[ours] + left.knots[ours + 1]) / 2
    theirs = right.piece_at(middles)
    ends = np.array([[left.knots[ours + end], right.knots[theirs + end]] for end in (0, 1)])
    shared = (ends[1].min(0) - ends[0].max(0)) / (ends[1] - ends[0]).max(0)
    able = (right.kinds[theirs] == LEVEL) & (shared > _SHARED)
    if not able.any():
        return []
    ours, theirs, middles = ours[able], theirs[able], middles[able]
    variances = adjustment.variances(adjustment.rows([(0, 1.0, middles), (1, 1.0, middles)]))
    flat = (left.values[ours] + right.values[theirs]) ** 2 < _CONSISTENT**2 * (variances + 2 * warp**2)
    return list(zip(ours[flat].tolist(), theirs[flat].tolist()))


def following_transitions(free: Outline, readings: Readings, plan: Alignment) -> Outline:
    """Cant whose ramps are the plan's transitions, but for those that the readings clearly put elsewhere."""
    bounds = np.r_[0, np.flatnonzero(free.kinds == GAP) + 1, len(free.knots)]
    runs = [
        Outline(free.knots[a:b], free.values[a:b], free.held[a:b], free.kinds[a : b - 1])
        for a, b in zip(bounds, bounds[1:])
    ]
    drawn = Outline.joined([_as_drawn(plan, run) for run in runs])
    drawn = TiltAdjustment([drawn], [readings]).run(2).outlines[0]
    # The two can be exchanged between any places at which both are constant, or neither is known.
    knots = np.union1d(free.knots, drawn.knots)
    middles = (knots[1:] + knots[:-1]) / 2
    middles = middles[(free.kinds[free.piece_at(middles)] != RAMP) & (drawn.kinds[drawn.piece_at(middles)] != RAMP)]
    cuts = _main_cuts(middles, knots, free, drawn)
    s, count = readings.stations, len(cuts) + 1
    variance = readings.power(_WAVELENGTH) / readings.spacing
    losses = ((readings.values - drawn.at(s)) ** 2 - (readings.values - free.at(s)) ** 2) / variance
    moved = np.bincount(np.searchsorted(cuts, free.knots), ~free.held, count)
    follows = (moved > 0) & (np.bincount(np.searchsorted(cuts, s), losses, count) < _KNOT_PRICE * moved)
    chosen = follows[np.searchsorted(cuts, drawn.knots)], ~follows[np.searchsorted(cuts, free.knots)]
    knots, values, held, kinds = (
        np.append(ours[chosen[0]], theirs[chosen[1]])
        for ours, theirs in zip(*(each._replace(kinds=np.append(each.kinds, GAP)) for each in (drawn, free)))
    )
    order = np.argsort(knots)
    return Outline(knots[order], values[order], held[order], kinds[order][:-1])


def _main_cuts(middles: np.ndarray, knots: np.ndarray, free: Outline, drawn: Outline) -> np.ndarray:
    """Not the slivers between a ramp and its rival, which would part them."""
    shared = np.diff(knots)[np.searchsorted(knots, middles) - 1]
    shorter = np.minimum(*(np.diff(each.knots)[each.piece_at(middles)] for each in (free, drawn)))
    return middles[shared > _SHARED * shorter]


def _as_drawn(plan: Alignment, run: Outline) -> Outline:
    """Over the length of a run: constant on tangents and arcs, and ramps on transitions."""
    pieces: list[tuple[float, int]] = []
    for element, start in zip(plan.elements, plan.knots.tolist()):
        kind = RAMP if element.kind is Kind.SPIRAL else LEVEL
        if element.length > 2 * _STEP:
            abrupt = bool(pieces) and kind == pieces[-1][1] == LEVEL
            pieces += [(start - _STEP / 2, RAMP), (start + _STEP / 2, LEVEL)] if abrupt else [(start, kind)]
    starts, kinds = np.array(pieces or [(plan.start_station, LEVEL)]).T
    first, last = run.knots[[0, -1]]
    knots = np.r_[first, starts[(starts > first + _STEP) & (starts < last - _STEP)], last]
    own = np.maximum(np.searchsorted(starts, (knots[1:] + knots[:-1]) / 2) - 1, 0)
    return Outline(knots, run.at(knots), np.ones(len(knots), bool), kinds[own].astype(int))
