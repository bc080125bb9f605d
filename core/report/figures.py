"""Numbers as the report prints them. What is not known prints as nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..geometry.stationing import StationEquation, marked
from ..screening.posted_speed import SPEED_UNITS
from ..tables.schema import Units

_MILE = 5280  # feet


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    if value is None or not known(value):
        return ""
    return f"{round(value, decimals) + 0.0:{sign}.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Figures:
    """Takes metres, and prints in the user's units."""

    units: Units
    speed_unit: str = "km/h"

    def length(self, metres: float | None, decimals: int = 2) -> str:
        return number(None if metres is None else metres / self.units.metres, decimals)

    def offset(self, metres: float | None) -> str | None:
        """With its unit, and the decimals that its size deserves."""
        if metres is None or not known(metres):
            return None
        return f"{self.length(metres, 3 if abs(metres) < 0.1 else 2)} {self.units.value}"

    def distance(self, metres: float) -> str:
        """In kilometres or miles if it is long."""
        long, unit = (1000, "km") if self.units is Units.METRES else (_MILE, "mi")
        length = metres / self.units.metres
        return f"{length / long:.2f} {unit}" if length >= long else f"{length:.1f} {self.units.value}"

    def uncertain(self, metres: float | None, deviation: float | None) -> str:
        """To the decimals that the standard deviation supports."""
        if deviation is None or not deviation > 0:
            return self.length(metres)
        decimals = min(max(1 - math.floor(math.log10(deviation / self.units.metres)), 0), 3)
        return f"{self.length(metres, decimals)} ± {self.length(deviation, decimals)}"

    def speed(self, metres_a_second: float, decimals: int = 0) -> str:
        return number(metres_a_second / SPEED_UNITS[self.speed_unit], decimals)

    def station(
        self, metres: float | None, decimals: int = 2, equations: Sequence[StationEquation] = (), back: bool = False
    ) -> str:
        """An internal station, as it is marked."""
        text = "" if metres is None else marked(metres, equations, self.units.metres, decimals, back)
        return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
