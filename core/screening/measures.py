"""The input's own measures along a stored route, from those at its elements' ends."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.alignment import Alignment

_AT_THE_END = 1e-6  # metres
# An element whose measures run this much faster or slower than the route's has a restart somewhere inside it.
_UNEVEN = 0.25


@dataclass(frozen=True)
class Measures:
    """False if the route has none."""

    knots: np.ndarray = field(default_factory=lambda: np.empty(0))
    ends: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # each element's; NaN where it has none

    @classmethod
    def stored(cls, alignment: Alignment, rows: Sequence[Mapping[str, Any]]) -> Measures:
        ends = np.array([(row.get("m_start"), row.get("m_end")) for row in rows], dtype=float)
        return cls(alignment.knots, ends) if np.isfinite(ends).any() else cls()

    def __bool__(self) -> bool:
        return bool(len(self.ends))

    def at(self, station: float, back: bool = False) -> float:
        """At a joint, the measure ahead unless `back`. NaN where it is not known."""
        if not self:
            return math.nan
        found = np.searchsorted(self.knots, station + (-_AT_THE_END if back else _AT_THE_END)) - 1
        index = min(max(int(found), 0), len(self.ends) - 1)
        for knot, measure in zip(self.knots[index:], self.ends[index]):
            if abs(station - knot) <= _AT_THE_END:
                return float(measure)
        return float(self.ends[index, 0] + self._rates[index] * (station - self.knots[index]))

    @cached_property
    def _rates(self) -> np.ndarray:
        rates = np.diff(self.ends)[:, 0] / np.diff(self.knots)
        known = np.abs(rates[np.isfinite(rates)])
        usual = np.median(known) if len(known) else math.nan
        return np.where(np.abs(np.abs(rates) - usual) <= _UNEVEN * usual, rates, np.nan)
