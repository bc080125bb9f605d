"""Design consistency: how far a driver must slow for each bend, rated by Lamm's second criterion. Speeds are m/s."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.bends import Bend, bends
from ..geometry.profile import Profile
from .operating_speed import BRAKING, KMH, BendShape, SpeedModel, accelerated

GOOD_DROP, FAIR_DROP = 10 * KMH, 20 * KMH
_ROUNDING = 1e-9  # so that a drop of just 10 km/h is good in any unit
_INTERVAL = 1.96  # standard deviations either side, for 95 %
# A bend whose curvature may be nothing is tried at this many times its radius.
_WIDEST = 100.0


class Rating(str, Enum):
    """The values are stored in users' layers, so they never change."""

    GOOD = "good"
    FAIR = "fair"
    POOR = "poor"


def rating_of(drop: float) -> Rating | None:
    if math.isnan(drop):
        return None
    drop -= _ROUNDING
    return Rating.GOOD if drop <= GOOD_DROP else Rating.FAIR if drop <= FAIR_DROP else Rating.POOR


class Passage(NamedTuple):
    """One bend in one direction of travel. NaN stands for what is not known."""

    speed: float
    approach: float
    drop: float
    least_drop: float  # the ends of the 95 % interval that the radii leave
    most_drop: float
    reachable_drop: float  # for a car that starts the route at rest, and gains speed no faster in bends than elsewhere


@dataclass(frozen=True)
class BendSpeed:
    number: int  # from 1 along the route
    bend: Bend
    radius_sd: float
    forward: Passage
    backward: Passage

    @property
    def speed(self) -> float:
        """The directions differ only if the model uses the grade."""
        return float(np.fmin(self.forward.speed, self.backward.speed))

    @property
    def drop(self) -> float:
        return self._greater("drop")

    @property
    def reachable_drop(self) -> float:
        return self._greater("reachable_drop")

    @property
    def rating(self) -> Rating | None:
        return rating_of(self.drop)

    @property
    def drop_interval(self) -> tuple[float, float]:
        return self._greater("least_drop"), self._greater("most_drop")

    @property
    def doubtful(self) -> bool | None:
        """Whether the uncertainty of this radius, or of a neighbour's, could change the rating."""
        return any(rating_of(drop) is not self.rating for drop in self.drop_interval) if self.rating else None

    def _greater(self, name: str) -> float:
        return float(np.fmax(getattr(self.forward, name), getattr(self.backward, name)))


def mean_grade(profile: Profile | None, start: float, end: float) -> float:
    """A ratio, uphill from `start` to `end`, over as much as the profile covers; level where it covers none."""
    if profile is None:
        return 0.0
    first, last = (min(max(station, profile.start_station), profile.end_station) for station in (start, end))
    return float(np.diff(profile.height([first, last]))[0]) / abs(last - first) if abs(last - first) > 1e-6 else 0.0


def entry_and_exit(bend: Bend, backward: bool) -> tuple[float, float]:
    start, end = bend.start_station, bend.start_station + bend.length
    return (end, start) if backward else (start, end)


def bend_speeds(
    alignment: Alignment, radius_sd: Sequence[float] | np.ndarray, profile: Profile | None, model: SpeedModel
) -> list[BendSpeed]:
    """`radius_sd` has a value or NaN for each element."""
    found = bends(alignment)
    deviations = [float(radius_sd[bend.sharpest]) for bend in found]
    met = list(zip(found, deviations))
    forward = _drive(met, alignment.start_station, False, profile, model)
    backward = list(_drive(met[::-1], alignment.end_station, True, profile, model))[::-1]
    return [BendSpeed(number, *parts) for number, parts in enumerate(zip(found, deviations, forward, backward), 1)]


def worst_first(speeds: Sequence[BendSpeed]) -> list[int]:
    """Indices of the bends that have a drop, the greatest first, and the sharper of two that are alike.

    A poor bend that may as well be good follows the other poor ones: a jog in a drawn line must not head the list.
    """

    def place(n: int) -> tuple[bool, float, float]:
        speed = speeds[n]
        gravest = speed.rating is Rating.POOR and rating_of(speed.drop_interval[0]) is not Rating.GOOD
        return not gravest, -round(speed.drop, 9), speed.bend.radius

    return sorted((n for n, speed in enumerate(speeds) if speed.rating), key=place)


def _drive(
    met: Sequence[tuple[Bend, float]], station: float, backward: bool, profile: Profile | None, model: SpeedModel
) -> Iterator[Passage]:
    before: tuple[float, ...] = ()
    reached = 0.0
    for bend, radius_sd in met:
        entry, leaving = entry_and_exit(bend, backward)
        straight, climb = abs(entry - station), mean_grade(profile, station, entry)
        grade = mean_grade(profile, entry, leaving)
        shape = BendShape(bend.radius, abs(math.degrees(bend.deflection)), bend.length, 100 * grade)
        speeds = slowest, speed, fastest = _speed_range(shape, radius_sd, model)
        # Nothing is known of the road before the route. A straight long enough to count is taken at the top speed.
        approaches = [model.approach(one, straight, climb) for one in before]
        low, approach, high = approaches or [model.top if straight > BRAKING else math.nan] * 3
        drop = approach - speed
        # The two radii have errors of their own.
        least = drop - math.hypot(approach - low, fastest - speed)
        most = drop + math.hypot(high - approach, speed - slowest)
        reached = accelerated(reached, straight, climb)
        reachable = np.minimum(reached, approach) - speed
        yield Passage(speed, approach, *np.maximum([drop, least, most, reachable], 0.0).tolist())
        reached = float(np.nanmin([accelerated(reached, bend.length, grade), speed]))
        before, station = speeds, leaving


def _speed_range(shape: BendShape, radius_sd: float, model: SpeedModel) -> tuple[float, float, float]:
    """The speed, between the least and the greatest that a normal error in the curvature allows."""
    speed = model.in_bend(shape)
    if not radius_sd > 0 or math.isnan(speed):
        return speed, speed, speed
    share = _INTERVAL * radius_sd / shape.radius
    # Fitted formulas run out on the sharpest bends, where the speed could be anything down to nothing.
    others = np.nan_to_num([model.in_bend(shape.widened(1 / k)) for k in (1 + share, max(1 - share, 1 / _WIDEST))])
    return float(others.min(initial=speed)), speed, float(others.max(initial=speed))
