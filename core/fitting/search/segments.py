"""How well a line, a parabola and a cubic fit every short run of a series, under white and smooth error.

From each point a Kalman filter runs backwards and whitens the values and the powers of the distance. Gentleman's
rotations add each whitened row to the least squares, which gives every length of run and every degree in one sweep.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

SMOOTH_LENGTH, SMOOTH_ORDER = 50.0, 2  # of the smooth part, until a layout shows them better
_SETTLED = 10  # points after which the filter predicts as well as it ever will


class Segments(NamedTuple):
    """The first three are arrays of degree less one, number of points less one, and last point."""

    misfits: np.ndarray  # chi-squared
    coefficients: np.ndarray  # of the highest power, xⁿ/n!
    precisions: np.ndarray  # their reciprocal variances
    innovations: np.ndarray  # for each point, the variance of its error given those of its neighbours on one side


def fit_segments(
    s: np.ndarray, u: np.ndarray, white: np.ndarray, smooth: np.ndarray, room: np.ndarray, longest: int, degree: int
) -> Segments:
    """`white` and `smooth` are variances. `room` counts the points of its own series that come before each point."""
    count, longest = len(s), min(longest, int(room.max()) + 1)
    misfits, coefficients, precisions = np.empty((3, degree, longest, count), np.float32)
    padded_s, padded_u, padded_white = (np.concatenate([np.ones(longest), each]) for each in (s, u, white))
    steps = np.where(room > 0, np.diff(s, prepend=0), 1.0)
    slope = np.diff(u, prepend=0) / steps * (room > 0)
    filter_ = _Filter(np.concatenate([np.ones(longest), steps]), smooth, degree + 2) if smooth.any() else None
    innovations = np.concatenate([np.ones(longest), white])
    pivots, upper = np.full((degree + 1, count), 1e-30), np.zeros((degree + 1, degree + 2, count))
    sums, row = np.zeros((degree, count)), np.empty((degree + 2, count))
    for back in range(longest):
        here = slice(longest - back, longest - back + count)
        x = padded_s[here] - s
        row[0], row[1], row[-1] = 1, x, padded_u[here] - u - slope * x
        for power in range(2, degree + 1):
            row[power] = row[power - 1] * x / power
        variance = filter_.whiten(row, padded_white[here], here) if filter_ else padded_white[here]
        if filter_ and 1 < back <= _SETTLED:
            np.copyto(innovations[here], variance, where=room >= back)
        weight = 1 / variance
        for i in range(min(back, degree) + 1):
            weighted = weight * row[i]
            grown = pivots[i] + weighted * row[i]
            weight *= pivots[i] / grown
            pivots[i] = grown
            row[i + 1 :] -= row[i] * upper[i, i + 1 :]
            upper[i, i + 1 :] += weighted / grown * row[i + 1 :]
            if 0 < i < back:
                sums[i - 1] += weight * row[-1] ** 2
        misfits[:, back], coefficients[:, back], precisions[:, back] = sums, upper[1:, -1], pivots[1:]
    misfits[:, np.arange(longest)[:, None] > room] = np.inf
    return Segments(misfits, coefficients, precisions, innovations[longest:])


class _Filter:
    """Its state is the smooth part and that part's slope, scaled to have equal variances."""

    def __init__(self, steps: np.ndarray, variance: np.ndarray, columns: int) -> None:
        x = steps * np.sqrt(3) / SMOOTH_LENGTH
        self.transition, self.variance = np.exp(-x) * [1 + x, x, 1 - x], variance
        self.level, self.slope = np.zeros((2, columns, len(variance)))
        self.known = np.zeros((3, len(variance)))  # by which the state's covariance falls short of that with no data

    def whiten(self, row: np.ndarray, white: np.ndarray, here: slice) -> np.ndarray:
        """Take from the row what the earlier rows predict, and give the variance of the rest."""
        p, q, r = self.known
        unknown = self.variance - p
        spread = unknown + white
        row -= self.level
        gain, slope_gain = unknown / spread, -q / spread
        level, slope = self.level + gain * row, self.slope + slope_gain * row
        p, q, r = p + gain * unknown, q + slope_gain * unknown, r - slope_gain * q
        a, b, d = self.transition[:, here]
        self.level, self.slope = a * level + b * slope, d * slope - b * level
        first, second = a * p + b * q, a * q + b * r
        self.known[0], self.known[1] = a * first + b * second, d * second - b * first
        self.known[2] = b * (b * p - 2 * d * q) + d * d * r
        return spread
