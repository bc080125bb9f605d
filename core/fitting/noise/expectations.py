"""What is expected of a source's error before its points are looked at, as costs on the scale of chi-squared.

The costs decide only where the points cannot: on a short route, or one with few points to each element. The bounds keep
out what no likelihood can: a layout that follows the driving, or an error that swallows the road.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...observations.scatter import FINEST

ROUGH = 0.05  # metres of independent error, beyond which points do not come from a survey
RAW_FIX = 0.15  # and beyond which they are a plain receiver's, whose long drift outweighs any wander
DRIFT_LENGTH = 400.0  # metres
_DRIFT_FAVOUR = 12.0  # flat curves that a layout has missed look like a smoother error, which would then hide more
_LENGTH_SPREAD, _EXCESS_SPREAD, _RATIO_SPREAD = 0.9, 0.3, 0.7  # of logarithms
_LEAST_RATIO, _ROUGH_RATIO = 2.0, 6.0  # a smooth part is seldom less than so many times the other; nor, if rough, more

Range = tuple[float, float]


@dataclass(frozen=True)
class Expectation:
    """Lengths are in metres."""

    white: float = 0.03  # the usual size of the independent part
    surprise: float = 2.0  # how fast the cost of another size grows
    given: bool = False  # the user stated it
    whites: Range = (FINEST, np.inf)  # a line that looks rougher than the second is bending, not scattering
    smooths: Range = (0.0, 4.0)  # the size of the smooth part; over half of the second is a surprise
    length: float = 60.0  # its usual length
    lengths: Range = (0.0, np.inf)
    sharpest: float = np.inf  # its size over its length squared; error that bends more is taken for the road
    most_ratio: float = np.inf  # of the smooth part to the other
    smooth_price: float = 4.0  # of there being a smooth part in precise points
    rough_price: float = 4.0  # and in rough ones; negative where it is expected
    easing: float = 0.0  # a further price of each transition, whose ends a surveyor would have shot
    rounding: float = 0.0  # and in rough points, as tracing rounds off a curve's ends
    between: float = 3.0  # the price of an element ending between two points, in the first layout
    steering: float = 1.0  # factor on a radius's deviation, since no vehicle steers exact arcs and clothoids
    in_plan: bool = True  # heights have no jogs
    driven: bool = False  # the points may be a vehicle's, which changes lane
    backwards: bool = False  # the series runs against its travel
    passes: float = 1.0  # of that vehicle, which were averaged
    worse: tuple[float, Expectation] | None = None  # a smooth part of this size shows that this holds instead

    @property
    def drifts(self) -> bool:
        return self.rough_price < -2

    def stated(self, white: float) -> Expectation:
        """A user who gives the accuracy wants the points followed as closely as they allow."""
        whites, smooths = (0.0, np.inf), (0.0, self.smooths[1])
        return replace(self, white=white, given=True, whites=whites, smooths=smooths, most_ratio=np.inf, worse=None)

    def averaged(self, passes: float) -> Expectation:
        share = max(passes, 1.0) ** -0.5
        whites, smooths = ((low * share, high) for low, high in (self.whites, self.smooths))
        return replace(self, white=self.white * share, whites=whites, smooths=smooths, passes=max(passes, 1.0))

    def costs(self, white: np.ndarray, ratio: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Of error models whose smooth part is `ratio` times the independent part. The arrays broadcast."""
        smooth, rough = white * ratio, 1 / (1 + (ROUGH / white) ** 4)
        shape = self.smooth_price + (self.rough_price - self.smooth_price) * rough
        shape = shape + (np.log(length / self.length) / _LENGTH_SPREAD) ** 2
        shape = shape + (np.log(np.maximum(2 * smooth / self.smooths[1], 1)) / _EXCESS_SPREAD) ** 2
        shape = shape + (np.log(np.clip(ratio / _LEAST_RATIO, 1e-9, 1)) / _RATIO_SPREAD) ** 2
        shape = shape + rough * (np.log(np.maximum(ratio / _ROUGH_RATIO, 1)) / _RATIO_SPREAD) ** 2
        away = np.abs(np.log(white / self.white))
        drift = self.drifts & (white > RAW_FIX) & (length == DRIFT_LENGTH)
        cost = np.where(ratio > 0, shape - _DRIFT_FAVOUR * drift, 0.0) + self.surprise * np.log1p(away**2)
        possible = _within(white, self.whites) & (ratio <= self.most_ratio)
        possible = possible & (_within(length, self.lengths) | drift)
        possible = possible & (smooth <= self.sharpest * length**2)
        # Independent error that is large enough hides any wander.
        possible = possible & (smooth <= self.smooths[1]) & (np.maximum(smooth, white / 2) >= self.smooths[0])
        return np.where(possible & (away < 1e-6 if self.given else True), cost, np.inf)


def _within(values: np.ndarray, bounds: Range) -> np.ndarray:
    return (values >= bounds[0]) & (values <= bounds[1])


# Part of a traced line's error is that of the image and of the eye, which all its vertices share.
DRAWN = Expectation(
    white=0.4, surprise=4.0, whites=(FINEST, 0.8), smooths=(0.0, 1.6), sharpest=2.5e-4, rough_price=2.0, rounding=2.5
)
SCATTERED = Expectation(white=0.4)  # a line whose vertices zigzag, and so show their own error
SURVEYED = Expectation(smooths=(0.0, 6.0), length=150.0, rough_price=-4.0, driven=True)
# Shots at the key points leave little over to show their error, but are seldom taken with a poor instrument.
KEY_POINTS = Expectation(white=0.02, whites=(0.008, 0.1), most_ratio=0.0, between=10.0, easing=3.0)
# A driver keeps to a lane only so well, and steers round a bend in their own way, however good the receiver.
LOGGED = Expectation(
    white=0.3,
    surprise=1.0,
    whites=(0.028, np.inf),
    smooths=(0.2, 2.4),
    lengths=(45.0, 110.0),
    sharpest=6e-4,
    most_ratio=8.5,
    rough_price=-4.0,
    steering=1.8,
    driven=True,
)
# A spline has the error of the points that it was drawn through, and shows none of it.
SPLINE = Expectation(white=0.1, whites=(0.1, 0.8), smooths=(0.4, 1.5), lengths=(45.0, 60.0), most_ratio=8.5)
# A barometer's or a receiver's heights have slow waves of error, which no fit can tell from the road's own.
_WANDERING_HEIGHTS = Expectation(
    white=0.5, whites=(0.4, np.inf), smooths=(2.0, 30.0), lengths=(45.0, 110.0), most_ratio=8.5, in_plan=False
)
HEIGHTS = Expectation(
    white=0.05,
    smooths=(0.0, 10.0),
    length=25.0,
    smooth_price=12.0,
    rough_price=30.0,
    in_plan=False,
    worse=(0.3, _WANDERING_HEIGHTS),
)
RECEIVED_HEIGHTS = replace(HEIGHTS, rough_price=0.0, worse=(0.02, _WANDERING_HEIGHTS))  # any sign of it is enough
