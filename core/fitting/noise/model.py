"""The error model, for plans and profiles and every source.

A point's error across the line is the sum of three parts: one of its own; a smooth one that it shares with its
neighbours, which is a Matérn process; and a known shift, where the path has a fault such as a change of lane.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_POLYNOMIALS = np.array([[0, 0, 1, 1, 1], [0, 0, 0, 1 / 3, 2 / 5], [0, 0, 0, 0, 1 / 15]])  # by power and order
_SPECTRUM_FACTORS = np.array([np.nan, 2.0, 4.0, 16 / 3, 32 / 5])  # by order
# The mean of a smooth error over a stretch is like a longer, smaller one. This matches both to a long stretch.
_SPREAD_LENGTHENS = 2.27


class ErrorModel(NamedTuple):
    """Each array has an entry for every point. Lengths are in metres."""

    white: np.ndarray  # standard deviation of the independent part
    smooth: np.ndarray  # standard deviation of the smooth part
    length: np.ndarray  # over which the smooth part loses its memory
    order: np.ndarray  # 1 for a drift whose direction jumps; 2 to 4 are each smoother
    shift: np.ndarray  # to the left

    @classmethod
    def uniform(
        cls, count: int, white: ArrayLike, smooth: ArrayLike = 0.0, length: ArrayLike = 500.0, order: ArrayLike = 1
    ) -> ErrorModel:
        """The defaults are the drift that the accuracy and drift of a layer of format 1 describe."""
        return cls._make(np.zeros(count) + np.asarray(value) for value in (white, smooth, length, order, 0.0))

    def at(self, index: Any) -> ErrorModel:
        return ErrorModel._make(column[index] for column in self)

    def scaled(self, factor: float) -> ErrorModel:
        white, smooth, length, order, shift = self
        return ErrorModel(white * factor, smooth * factor, length * factor, order, shift * factor)

    @property
    def total(self) -> np.ndarray:
        """The standard deviation of a point about its shift."""
        return np.hypot(self.white, self.smooth)

    def averaged(self, spread: np.ndarray) -> ErrorModel:
        """The smooth part of means of points, whose stations have these variances."""
        length = np.sqrt(self.length**2 + _SPREAD_LENGTHENS * spread)
        return self._replace(smooth=self.smooth * np.sqrt(self.length / length), length=length)

    def power(self, wavelength: float, spacing: np.ndarray) -> np.ndarray:
        """The spectral density, in m³, with points this far apart."""
        rate, frequency = np.sqrt(2 * self.order - 1) / self.length, 2 * np.pi / wavelength
        shape = _SPECTRUM_FACTORS[self.order.astype(int)] / rate / (1 + (frequency / rate) ** 2) ** self.order
        return self.white**2 * spacing + self.smooth**2 * shape


def correlation(apart: np.ndarray, order: float | np.ndarray) -> np.ndarray:
    """Of the smooth part, at distances that are given over its length."""
    x = apart * np.sqrt(2 * order - 1)
    orders, value = np.asarray(order, int), np.zeros(())
    for factor in _POLYNOMIALS[: orders.max(initial=1) - 1, orders][::-1]:
        value = (value + factor) * x
    return (value + 1) * np.exp(np.negative(x, out=x), out=x)
