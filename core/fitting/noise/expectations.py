"""What is expected of a source's error before its points are looked at, as costs on the scale of chi-squared.

They decide only where the points cannot: on a short route, or one with few points to each element.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...observations.scatter import FINEST


@dataclass(frozen=True)
class Expectation:
    """Lengths are in metres."""

    white: float = 0.03  # the usual size of the independent part
    surprise: float = 2.0  # how fast the cost of another size grows
    given: bool = False  # the user stated it
    ceiling: float = np.inf  # a line that looks rougher than this is bending, not scattering
    smooth_price: float = 4.0  # of there being a smooth part in precise points
    rough_price: float = 4.0  # and in rough ones; negative where it is expected
    wander: float = 0.0  # a smooth part smaller than this is a surprise
    most_smooth: float = 2.0  # and so is one larger than this
    length: float = 60.0  # the usual length of the smooth part

    @property
    def drifts(self) -> bool:
        return self.rough_price < -2

    def costs(self, white: np.ndarray, ratio: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Of error models whose smooth part is `ratio` times the independent part. The arrays broadcast."""
        smooth, rough = np.maximum(white * ratio, 1e-9), 1 / (1 + (ROUGH / white) ** 4)
        shape = self.smooth_price + (self.rough_price - self.smooth_price) * rough
        shape = shape + (np.log(length / self.length) / _LENGTH_SPREAD) ** 2
        shape = shape + (np.log(np.maximum(smooth / self.most_smooth, 1)) / _EXCESS_SPREAD) ** 2
        shape = shape + (np.log(np.minimum(smooth / white / _LEAST_RATIO, 1)) / _RATIO_SPREAD) ** 2
        steadiness = np.log(np.maximum(self.wander / np.hypot(smooth, white / 4), 1)) / _EXCESS_SPREAD
        cost = np.where(ratio > 0, shape, 0.0) + np.minimum(steadiness**2, _STEADIEST)
        away = np.abs(np.log(white / self.white))
        if self.given:
            return np.where(away < 1e-6, cost, np.inf)
        cost = cost + self.surprise * np.log1p(away**2)
        return np.where(
            (white > 0.99 * FINEST) & (white <= self.ceiling) & (smooth < 2 * self.most_smooth), cost, np.inf
        )


ROUGH = 0.05  # metres of independent error, beyond which points do not come from a survey
_LENGTH_SPREAD, _EXCESS_SPREAD, _RATIO_SPREAD = 0.9, 0.3, 0.7  # of logarithms
_LEAST_RATIO = 2.0  # a smooth part is seldom less than this many times the other
_STEADIEST = 40.0  # the most that a path with no wander costs; a train's has little

# Part of a traced line's error is that of the image and of the eye, which all its vertices share.
DRAWN = Expectation(white=0.4, surprise=4.0, ceiling=0.8, rough_price=-1.0, most_smooth=1.0)
SCATTERED = Expectation(white=0.4)  # a line whose vertices zigzag, and so show their own error
SURVEYED = Expectation(rough_price=-4.0, most_smooth=3.0, length=100.0)
# A driver keeps to a lane only so well, however good the receiver.
LOGGED = Expectation(white=0.3, surprise=1.0, smooth_price=0.0, rough_price=-4.0, wander=0.2, most_smooth=4.0)
HEIGHTS = Expectation(white=0.05, most_smooth=5.0, length=40.0)
