"""Sparse least squares with linear conditions, for unknowns and conditions that lie along a line."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .chain import HELD


class Rows:
    """A sparse matrix and its right-hand side, built a block of rows at a time."""

    def __init__(self) -> None:
        self.parts: list[tuple[np.ndarray, ...]] = []
        self.count = 0

    def add(self, unknowns: np.ndarray, factors: np.ndarray, targets: np.ndarray) -> None:
        used = (unknowns != HELD) & (factors != 0)
        self.parts.append((factors[used], self.count + np.nonzero(used)[0], unknowns[used], targets))
        self.count += len(targets)

    def build(self, width: int) -> tuple[sparse.csr_matrix, np.ndarray]:
        factors, rows, unknowns, targets = (np.concatenate(part) for part in zip(*self.parts))
        return sparse.csr_matrix((factors, (rows, unknowns)), (self.count, width)), targets


class System:
    """The factorised equations. `places` says where along the line each unknown is last needed.

    Eliminating in that order, with each condition after its unknowns, fills in nothing but a narrow
    band and needs no pivoting.
    """

    def __init__(self, observations: Rows, conditions: Rows, places: np.ndarray) -> None:
        width = len(places)
        (design, targets), (matrix, gaps) = observations.build(width), conditions.build(width)
        # The conditions count as observations too. It changes no answer, and makes the normal matrix definite.
        stacked = sparse.vstack([design, matrix], "csr")
        normal, matrix = (stacked.T @ stacked).tocoo(), matrix.tocoo()
        self.loads = np.concatenate([stacked.T @ np.concatenate([targets, gaps]), gaps])
        self.scale = np.concatenate([1 / np.sqrt(normal.diagonal() + 1e-30), np.ones(len(gaps))])
        condition_places = np.zeros(len(gaps))
        np.maximum.at(condition_places, matrix.row, places[matrix.col])
        self.order = np.argsort(np.concatenate([places, condition_places]), kind="stable")
        rank = np.empty_like(self.order)
        everything = rank[self.order] = np.arange(len(rank))
        rows = np.concatenate([normal.row, matrix.row + width, matrix.col])
        columns = np.concatenate([normal.col, matrix.col, matrix.row + width])
        entries = np.concatenate([normal.data, matrix.data, matrix.data]) * self.scale[rows] * self.scale[columns]
        # A touch on the diagonal keeps unseen unknowns and redundant conditions from making it singular.
        entries = np.concatenate([entries, np.where(everything < width, 1e-14, -1e-11)])
        system = sparse.csc_matrix((entries, (rank[np.append(rows, everything)], rank[np.append(columns, everything)])))
        self.factor = splu(
            system, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
        self.rank, self.width = rank, width

    def solution(self) -> np.ndarray:
        return self._solve(self.loads[:, None])[: self.width, 0]

    def covariance_times(self, vectors: np.ndarray) -> np.ndarray:
        return self._solve(np.pad(vectors, ((0, len(self.order) - self.width), (0, 0))))[: self.width]

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        return self.factor.solve((loads * self.scale[:, None])[self.order])[self.rank] * self.scale[:, None]
