"""Where points along many elements lie, and how they move with each element's six numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry import transitions
from ...geometry.transitions import Family, shape
from .chain import HEADING, K0, K1, LENGTH, X, Y

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FRACTIONS, _SHARES = (_NODES + 1) / 2, _WEIGHTS / 2


class Shot(NamedTuple):
    position: np.ndarray
    direction: np.ndarray  # the derivative of position by station
    heading: np.ndarray
    curvature: np.ndarray
    moves: np.ndarray  # the derivatives of position by the six numbers


@dataclass(frozen=True)
class Space:
    """The plan, with a family of transitions; or the profile, where a point's station is known."""

    family: Family = Family.CLOTHOID
    vertical: bool = False

    def shoot(self, values: np.ndarray, along: np.ndarray, clothoids: np.ndarray) -> Shot:
        """One distance along the element in each row of `values`."""
        start, k0 = values[:, X] + 1j * values[:, Y], values[:, K0]
        moves = np.zeros((len(along), 6), complex)
        moves[:, X], moves[:, Y] = 1, 1j
        heading, curvature = values[:, HEADING] + k0 * along, k0.copy()
        if self.vertical:
            moves[:, HEADING], moves[:, K0] = 1j * along, 0.5j * along**2
            reach = along * (1 + 0.5j * (values[:, HEADING] + heading))
            return Shot(start + reach, 1 + 1j * heading, heading, curvature, moves)
        half = k0 * along / 2
        middle, sinc = np.exp(1j * (values[:, HEADING] + half)), np.sinc(half / np.pi)
        reach = along * sinc * middle
        small = np.abs(half) < 1e-3
        slope = np.where(small, -half / 3, (np.cos(half) - sinc) / np.where(small, 1, half))
        moves[:, K0] = along**2 / 2 * middle * (slope + 1j * sinc)
        spirals = k0 != values[:, K1]
        for family, rows in ((self.family, spirals & ~clothoids), (Family.CLOTHOID, spirals & clothoids)):
            if rows.any():
                reach[rows], heading[rows], curvature[rows], moves[rows, LENGTH:] = _spirals(
                    family, values[rows], along[rows]
                )
        moves[:, HEADING] = 1j * reach
        return Shot(start + reach, np.exp(1j * heading), heading, curvature, moves)


def _spirals(family: Family, values: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, ...]:
    heading, length, k0, k1 = (values[:, column, None] for column in (HEADING, LENGTH, K0, K1))
    nodes = along[:, None] * np.append(_FRACTIONS, 1.0)
    inside = np.clip(nodes, 0, length)
    # Past either end, a transition carries on as an arc.
    headings = (
        heading + transitions.turned(family, inside, length, k0, k1) + np.where(nodes < 0, k0, k1) * (nodes - inside)
    )
    steps = np.exp(1j * headings[:, :-1]) * (along[:, None] * _SHARES)
    t = inside / length
    share, once, _ = shape(family, t)
    by_k1 = length * once[:, :-1]
    turns = (k1 - k0) * (once - t * share)[:, :-1], nodes[:, :-1] - by_k1, by_k1
    moves = 1j * np.column_stack([(steps * turn).sum(1) for turn in turns])
    return steps.sum(1), headings[:, -1], (k0 + (k1 - k0) * share[:, -1:])[:, 0], moves
