"""Where the pavement's edges and crown lie, from the mean cross-section of each block of road.

A cross-section is divided into straight lines, each at a price. The pavement is the two that meet near the alignment.
Whatever lies beyond them, be it kerb, shoulder, ditch or barrier, only has to be some other line. Each edge then takes
the cheapest path along the road, so that one block's noise does not move it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .samples import FURTHEST_CROWN, NARROWEST_SIDE

STRIP = 0.5  # m across the road whose heights are averaged
_LINE_PRICE = 7.0  # chi-squared; low, since an edge put too far in costs precision, and one too far out costs truth
_MOVE_PRICE = 8.0  # for each metre that an edge or the crown moves between blocks
_PULL = 0.2  # a block's price for each metre from the alignment; it decides where nothing else does
_CROWNS = np.linspace(-FURTHEST_CROWN, FURTHEST_CROWN, 49)
_NEVER = 1e12


class Strips(NamedTuple):
    """Arrays of block and strip. The strips run from right to left, with as many on each side of the alignment."""

    offsets: np.ndarray
    heights: np.ndarray
    weights: np.ndarray  # reciprocal variances; 0 in an empty strip


class Pavement(NamedTuple):
    """Offsets, for each block."""

    right: np.ndarray
    crown: np.ndarray
    left: np.ndarray


def find_pavement(strips: Strips, width: float | None) -> Pavement:
    count = strips.weights.shape[1]
    bounds = (np.arange(count + 1) - count // 2) * STRIP
    left, right = _side_costs(strips, bounds), _side_costs(Strips._make(a[:, ::-1] for a in strips), bounds)
    right = right[:, ::-1, ::-1]
    if width is None:
        lefts = bounds[_steadiest((left + right.min(2, keepdims=True)).min(1), bounds)]
        rights = bounds[_steadiest((right + left.min(2, keepdims=True)).min(1), bounds)]
    else:
        span = round(width / STRIP)
        middles = (bounds[span:] + bounds[:-span]) / 2
        costs = (left[..., span:] + right[..., :-span]).min(1) + _PULL * np.abs(middles)
        middle = middles[_steadiest(costs + _NEVER * (np.abs(middles) > FURTHEST_CROWN), middles)]
        lefts, rights = middle + width / 2, middle - width / 2
    return Pavement(rights, _crowns(strips, rights, lefts), lefts)


def _side_costs(strips: Strips, bounds: np.ndarray) -> np.ndarray:
    """By block, crown and edge: the cost of a line between those two, and of the best lines for all that is beyond."""
    x, z, w = strips
    sums = np.pad(np.cumsum([w, w * x, w * z, w * x * x, w * x * z, w * z * z], 2), ((0, 0), (0, 0), (1, 0)))
    n, sx, sz, sxx, sxz, szz = sums[:, :, None, :] - sums[..., None]
    n = np.maximum(n, 1e-3)
    lines = np.maximum(szz - sz**2 / n - (sxz - sx * sz / n) ** 2 / np.maximum(sxx - sx**2 / n, 1e-3), 0)
    beyond = np.zeros((len(x), len(bounds)))
    for first in range(len(bounds) - 2, -1, -1):
        beyond[:, first] = _LINE_PRICE + (lines[:, first, first + 1 :] + beyond[:, first + 1 :]).min(1)
    near = np.abs(bounds) <= FURTHEST_CROWN
    return np.where(bounds - bounds[near, None] >= NARROWEST_SIDE, lines[:, near] + beyond[:, None], _NEVER)


def _crowns(strips: Strips, rights: np.ndarray, lefts: np.ndarray) -> np.ndarray:
    """Where two lines that meet fit best. A banked road has no crown, and keeps that of the straights beside it."""
    x, z, w = strips
    w = w * ((x > rights[:, None] + STRIP / 2) & (x < lefts[:, None] - STRIP / 2))
    across = x[:, None, :] - _CROWNS[:, None]
    design = np.stack([np.ones_like(across), across, np.abs(across)], 2)
    weighted = design * w[:, None, None, :]
    pulls = weighted @ z[:, None, :, None]
    explained = (np.linalg.solve(weighted @ design.swapaxes(2, 3) + 1e-6 * np.eye(3), pulls) * pulls).sum((2, 3))
    cramped = np.minimum(lefts[:, None] - _CROWNS, _CROWNS - rights[:, None]) < NARROWEST_SIDE
    return _CROWNS[_steadiest(_PULL * np.abs(_CROWNS) - explained + _NEVER * cramped, _CROWNS)]


def _steadiest(costs: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The index of the offset in each block on the cheapest path through them all (Viterbi)."""
    moves = _MOVE_PRICE * np.abs(offsets[:, None] - offsets)
    totals, sources = np.zeros(len(offsets)), []
    for own in costs - costs.min(1, keepdims=True):
        arrivals = totals + moves
        sources.append(arrivals.argmin(1))
        totals = arrivals.min(1) + own
    path = [int(totals.argmin())]
    for source in sources[:0:-1]:
        path.append(source[path[-1]])
    return np.array(path[::-1])
