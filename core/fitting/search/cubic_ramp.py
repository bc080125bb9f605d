"""What a cubic parabola adds to the second integral of a clothoid's unit change of curvature.

From the straight, its share of the curvature is t + Σ aₙ·(t − tⁿ) for n = 5, 9, 13, where the aₙ
depend on h = k·w/2 alone.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ...geometry.transitions import Family, curvature

_POWERS = (5, 9, 13)
_HALF_TURNS = np.linspace(0.005, 0.33, 200)  # past the last, a fit falls back on a clothoid


@cache
def _coefficients() -> np.ndarray:
    """aₙ/h² at each tabulated h."""
    t = np.linspace(0, 1, 41)[:, None]
    shares = curvature(Family.CUBIC, t, 1.0, 0.0, 2 * _HALF_TURNS) / (2 * _HALF_TURNS)
    return np.linalg.lstsq(t - t ** np.array(_POWERS), shares - t, rcond=None)[0] / _HALF_TURNS**2


def cubic_excess(k: np.ndarray, from_centre: np.ndarray, width: np.ndarray) -> np.ndarray:
    """For each layout, transition and station. `k` holds the curvatures of each layout's pieces."""
    entering, leaving = (k[:, :-1] == 0)[..., None], (k[:, 1:] == 0)[..., None]
    half_turn = np.abs(k[:, 1:] + k[:, :-1])[..., None] * width / 2
    half_turn *= (half_turn < _HALF_TURNS[-1]) & (entering | leaving)
    t, beyond = np.clip(from_centre / np.maximum(width, 1e-9) + 0.5, 0, 1), np.maximum(from_centre - width / 2, 0)
    away, excess = np.where(entering, t, 1 - t), np.zeros_like(t)
    for power, table in zip(_POWERS, _coefficients()):
        area, divisor = 1 / 2 - 1 / (power + 1), (power + 1) * (power + 2)
        twice = away**3 / 6 - away ** (power + 2) / divisor
        mirrored = 1 / 6 - 1 / divisor - t * area - twice
        term = np.where(entering, width * twice + beyond * area, width * mirrored - beyond * area)
        excess += np.interp(half_turn, _HALF_TURNS, table) * half_turn**2 * term
    return width * excess
