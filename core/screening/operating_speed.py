"""The speed that 85 % of free-flowing cars keep under (V85), in a bend and on the straight before it. Speeds are m/s.

The formulas are SETRA's, from "Comment signaler les virages ?" (2002), for two-lane rural roads.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable, NamedTuple

KMH = 1 / 3.6
SETRA_TOP_SPEED = 102 * KMH
# Metres before a bend in which drivers no longer gain speed.
BRAKING = 75.0
# m/s² gained on a level straight, and lost to gravity as the formula rounds it.
_ACCELERATION, _GRAVITY = 0.8, 9.8


class BendShape(NamedTuple):
    """What a speed model may ask of a bend."""

    radius: float  # the least
    deflection: float  # degrees, positive
    length: float  # with its spirals
    grade: float = 0.0  # percent, uphill in the direction of travel

    def widened(self, factor: float) -> BendShape:
        """Between the same tangents, which are known far better than the radius."""
        return self._replace(radius=self.radius * factor, length=self.length * factor)


def setra(bend: BendShape) -> float:
    return SETRA_TOP_SPEED / (1 + 346 / bend.radius**1.5)


def accelerated(speed: float, distance: float, grade: float) -> float:
    """After a distance, with no limit. `grade` is a ratio; a climb of over 8.2 % slows a car."""
    squared = speed * speed + 2 * (_ACCELERATION - _GRAVITY * grade) * max(distance, 0.0)
    return 0.0 if squared < 0 else math.sqrt(squared)


@dataclass(frozen=True)
class SpeedModel:
    in_bend: Callable[[BendShape], float] = setra  # NaN where it gives no speed
    top: float = SETRA_TOP_SPEED  # on a long straight
    name: str = "SETRA's model for two-lane rural roads"

    def approach(self, speed: float, straight: float, grade: float) -> float:
        """At the end of a straight that was entered at `speed`. NaN if that is not known, and it matters."""
        if math.isnan(speed):
            return self.top if self.approach(0.0, straight, grade) == self.top else math.nan
        return min(accelerated(speed, straight - BRAKING, grade), self.top)


def speed_on_straight(in_bend: Callable[[BendShape], float]) -> float:
    """What a model tends to as a level bend straightens; NaN if it grows without end, as a logarithm does."""
    flat, flatter = (in_bend(BendShape(radius, math.degrees(100 / radius), 100.0)) for radius in (1e9, 1e12))
    return flatter if abs(flatter - flat) < 0.1 * KMH else math.nan
