"""Turns values whose errors follow the model into independent ones of unit variance.

The search's windows are small, so each gets the inverse of its covariance's Cholesky factor. A whole route needs a
banded form, in which the smooth part is an unknown at each node and is predicted from the few nodes before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .model import ErrorModel, correlation

_PREDICTORS = 5  # nodes
_NODES_PER_LENGTH = 200  # over the order squared; closer points share nodes
_NEGLIGIBLE = 1e-5  # share of a prediction; dropping it keeps the equations narrow
_JITTER = 1e-8  # of the smooth part's variance; keeps close nodes from making a covariance singular


class Whitener(NamedTuple):
    """For each window a row of reciprocal standard deviations, 0 beyond its last point; or else a matrix."""

    factors: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, errors: ErrorModel, sizes: np.ndarray) -> Whitener:
        """`errors` holds arrays like `x`, of window and point."""
        if not errors.smooth.any():
            return cls((np.arange(x.shape[1]) < sizes[:, None]) / errors.white)
        matrices = np.empty(len(x), object)
        for row, size in enumerate(sizes.tolist()):
            matrices[row] = whitening_matrix(x[row, :size], errors.at((row, slice(size))))
        return cls(matrices)

    def part(self, rows: np.ndarray | slice, size: int | None = None) -> Whitener:
        return Whitener(self.factors[rows, :size] if self.factors.ndim == 2 else self.factors[rows])

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """For an array of window, column and point, which may be overwritten."""
        if self.factors.ndim == 2:
            columns *= self.factors[:, None, :]
            return columns
        # Stacking the matrices would take longer than multiplying by them.
        whitened = np.zeros(columns.shape)
        for given, matrix, result in zip(columns, self.factors, whitened):
            np.matmul(given[:, : len(matrix)], matrix, result[:, : len(matrix)])
        return whitened


def whitening_matrix(x: np.ndarray, errors: ErrorModel) -> np.ndarray:
    """By which to multiply a row of values."""
    lower, failed = dpotrf(covariance(x, errors).T, lower=True, overwrite_a=True)
    if failed:
        raise ArithmeticError("the error model has no covariance")
    return dtrtri(lower, lower=True, overwrite_c=True)[0].T


def covariance(x: np.ndarray, errors: ErrorModel) -> np.ndarray:
    """Where the length changes it has Paciorek's form. Stretches of different orders are independent."""
    sizes, orders = errors.smooth * np.sqrt(errors.length), errors.order
    halves = (errors.length if (errors.length != errors.length[0]).any() else errors.length[:1]) ** 2 / 2
    rates, mixed = 1 / np.sqrt(halves[:, None] + halves), (orders != orders[0]).any()
    matrix = correlation(np.abs(x[:, None] - x) * rates, orders if mixed else orders[0])
    matrix *= rates * sizes[:, None] * sizes
    if mixed:
        matrix *= orders[:, None] == orders
    matrix.flat[:: len(x) + 1] += errors.white**2 + _JITTER * errors.smooth**2
    return matrix


class SmoothPart(NamedTuple):
    """The smooth part of many routes' errors, as unknowns of unit variance at nodes. A node of -1 is none."""

    nodes: np.ndarray  # for each point, the two that it lies between
    shares: np.ndarray  # metres of its error for each unit of those
    links: np.ndarray  # for each node, itself and those that predict it
    weights: np.ndarray  # on those, whose sum has unit variance
    points: np.ndarray  # at which the nodes lie

    @classmethod
    def of(cls, stations: np.ndarray, owners: np.ndarray, errors: ErrorModel) -> SmoothPart:
        """`owners` numbers each point's route."""
        nodes, shares = np.full((len(stations), 2), -1), np.zeros((len(stations), 2))
        chosen = np.flatnonzero(errors.smooth)
        chosen = chosen[np.lexsort((stations[chosen], owners[chosen]))]
        s, own = stations[chosen], errors.at(chosen)
        fresh = np.diff([owners[chosen], own.length, own.order], prepend=-1).any(0)
        is_node = (
            fresh | np.roll(fresh, -1) | (np.diff(s * _NODES_PER_LENGTH // (own.length * own.order**2), prepend=0) != 0)
        )
        at, run = s[is_node], np.cumsum(fresh)[is_node]
        before = np.cumsum(is_node) - 1
        after = before + ~is_node
        onward = (s - at[before]) / np.maximum(at[after] - at[before], 1e-9)
        nodes[chosen] = np.column_stack([before, after])
        shares[chosen] = np.column_stack([1 - onward, onward]) * own.smooth[:, None]

        links = np.arange(len(at))[:, None] - np.arange(_PREDICTORS + 1)
        linked = (links >= 0) & (run[np.maximum(links, 0)] == run[:, None])
        x = at[np.maximum(links, 0)] / own.length[is_node, None]
        matrix = correlation(np.abs(x[:, :, None] - x[:, None, :]), own.order[is_node, None, None])
        matrix = matrix * linked[:, :, None] * linked[:, None, :]
        matrix += np.eye(_PREDICTORS + 1) * np.where(linked, _JITTER, 1.0)[:, None, :]
        precision = np.linalg.inv(matrix)[:, 0]
        precision[np.abs(precision) < _NEGLIGIBLE * precision[:, :1]] = 0
        return cls(nodes, shares, np.where(linked, links, -1), precision / np.sqrt(precision[:, :1]), chosen[is_node])
