"""The least squares of a route's outlines against its readings, both sides at once, and how well they are known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .outline import LEVEL, Outline
from .readings import Readings

_VAGUE_KNOT, _VAGUE_SLOPE = 15.0, 0.05  # standard deviations of a station, in metres, and a slope that no sample shows
_ROOM = 0.4  # share of a piece by which its end may move in one step
_SETTLED = 0.1  # chi-squared
_AT_ONCE = 256  # variances

Tie = tuple[int, int]  # a piece of the left side and one of the right, which are one plane


class TiltAdjustment:
    """The unknowns are a slope for each group of knots that share one, then the station of every knot."""

    def __init__(self, outlines: Sequence[Outline], readings: Sequence[Readings], ties: Sequence[Tie] = ()) -> None:
        self.outlines, self.readings = list(outlines), readings
        self._firsts = np.cumsum([0, *(len(outline.knots) for outline in outlines)])
        count = self._firsts[-1]
        levels = np.concatenate([at + np.flatnonzero(own.kinds == LEVEL) for at, own in zip(self._firsts, outlines)])
        tied = np.array(ties, np.int64).reshape(-1, 2) + [0, self._firsts[1]]
        pairs = np.append(levels, tied[:, 0]), np.append(levels + 1, tied[:, 1])
        graph = sparse.coo_matrix((np.ones(len(pairs[0])), pairs), (count, count))
        self._groups, self._labels = connected_components(graph, directed=False)
        self._signs = np.where(np.arange(count) < self._firsts[1], 1.0, -1.0)
        values = np.concatenate([outline.values for outline in outlines]) * self._signs
        slopes = np.bincount(self._labels, values) / np.bincount(self._labels)
        self._vague = sparse.diags(np.repeat([_VAGUE_SLOPE**-2, _VAGUE_KNOT**-2], [self._groups, count]))
        self._adopt(np.concatenate([slopes, *(outline.knots for outline in outlines)]))

    def run(self, steps: int) -> TiltAdjustment:
        cost = self._cost()
        for step in range(steps):
            design = self._whitened_design(moving=step > 0)
            change = splu((design.T @ design + self._vague).tocsc()).solve(design.T @ self._whitened())
            before = self._unknowns
            room = _ROOM * np.abs(np.diff(before[self._groups :]))
            change[self._groups :] = np.clip(change[self._groups :], -np.append(0, room), np.append(room, 0))
            for share in (1.0, 0.4, 0.1, 0.0):
                self._adopt(before + share * change)
                if (trial := self._cost()) <= cost:
                    break
            if step and cost - trial < _SETTLED:
                break
            cost = trial
        return self

    def residuals(self, readings: Readings) -> np.ndarray:
        sides = zip(readings.mix, self.outlines)
        return readings.values - sum(share * outline.at(readings.stations) for share, outline in sides if share)

    def design(self, readings: Readings, moving: bool = True) -> sparse.csr_matrix:
        return self.rows([(side, share, readings.stations) for side, share in enumerate(readings.mix) if share], moving)

    def rows(self, terms: Sequence[tuple[int, float, np.ndarray]], moving: bool = True) -> sparse.csr_matrix:
        """The derivatives of sums of slopes. Each term is a side, a factor and a station for every row."""
        columns, factors = [], []
        for side, factor, stations in terms:
            outline = self.outlines[side]
            piece = outline.piece_at(stations)
            length = np.diff(outline.knots)[piece]
            along, rate = (stations - outline.knots[piece]) / length, np.diff(outline.values)[piece] / length
            for end, share in ((piece, factor * (1 - along)), (piece + 1, factor * along)):
                knot = self._firsts[side] + end
                columns += [self._labels[knot], self._groups + knot]
                factors += [share * self._signs[knot], -share * rate * ~outline.held[end] * moving]
        count = len(columns[0])
        entries = np.transpose(factors).ravel(), np.transpose(columns).ravel(), np.arange(count + 1) * len(columns)
        matrix = sparse.csr_matrix(entries, (count, len(self._unknowns)))
        matrix.eliminate_zeros()
        return matrix

    def variances(self, rows: sparse.csr_matrix) -> np.ndarray:
        design = self._whitened_design()
        solver = splu((design.T @ design + self._vague).tocsc())
        loads = (rows[first : first + _AT_ONCE].toarray().T for first in range(0, rows.shape[0], _AT_ONCE))
        return np.concatenate([(solver.solve(load) * load).sum(0) for load in loads])

    def _adopt(self, unknowns: np.ndarray) -> None:
        self._unknowns, cuts = unknowns, self._firsts[1:-1]
        knots, values = np.split(unknowns[self._groups :], cuts), np.split(unknowns[self._labels] * self._signs, cuts)
        self.outlines = [own._replace(knots=k, values=v) for own, k, v in zip(self.outlines, knots, values)]

    def _whitened_design(self, moving: bool = True) -> sparse.csr_matrix:
        return sparse.vstack([own.whitener @ self.design(own, moving) for own in self.readings], "csr")

    def _whitened(self) -> np.ndarray:
        return np.concatenate([own.whitener @ self.residuals(own) for own in self.readings])

    def _cost(self) -> float:
        return float(np.square(self._whitened()).sum())
