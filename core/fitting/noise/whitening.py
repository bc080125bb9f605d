"""Turns values with white noise and drift into independent ones of unit variance, by a Kalman filter.

Each result is an innovation: a value less the drift predicted from those before it, over its
standard deviation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..search.series import DRIFT_LENGTH


class Whitener(NamedTuple):
    """One row for each window."""

    weights: np.ndarray  # reciprocal standard deviations; 0 beyond the window's last point
    gains: np.ndarray | None = None  # the share of an innovation that is put down to drift; None without drift
    memory: np.ndarray | None = None  # the share of the drift that lasts to the next point

    @classmethod
    def of(cls, x: np.ndarray, white: np.ndarray, inside: np.ndarray, drift: np.ndarray) -> Whitener:
        """`white` holds variances, and `drift` a standard deviation for each row."""
        if not drift.any():
            return cls(inside / np.sqrt(white))
        memory = np.exp(-np.diff(x, append=x[:, -1:]) / DRIFT_LENGTH)
        gained = drift[:, None] ** 2 * (1 - memory**2)
        spread, gains, variance = np.empty_like(x), np.empty_like(x), drift**2
        for i in range(x.shape[1]):
            # A bin's white term may be negative, and uneven bins could make it too much so.
            spread[:, i] = np.maximum(variance + white[:, i], 0.4 * variance)
            gains[:, i] = variance / spread[:, i]
            lasting = memory[:, i] ** 2 * variance * (1 - gains[:, i])
            variance = np.maximum(gained[:, i] + lasting, 0.4 * gained[:, i] + 1e-12)
        return cls(inside / np.sqrt(spread), gains, memory)

    def part(self, rows: np.ndarray | slice, size: int | None = None) -> Whitener:
        return Whitener._make(None if each is None else each[rows, :size] for each in self)

    def log_determinant(self) -> np.ndarray:
        """Of each row's covariance."""
        return -2 * np.log(np.where(self.weights > 0, self.weights, 1)).sum(1)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Overwrites and returns an array of window, column and point."""
        if self.gains is not None and self.memory is not None:
            by_point = np.ascontiguousarray(columns.transpose(2, 1, 0))
            predicted = np.zeros_like(by_point[0])
            for values, gain, memory in zip(by_point, self.gains.T.copy(), self.memory.T.copy()):
                values -= predicted
                predicted += gain * values
                predicted *= memory
            columns[...] = by_point.transpose(2, 1, 0)
        columns *= self.weights[:, None, :]
        return columns
