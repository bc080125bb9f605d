"""One side's slope along a route, as the fit holds it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LEVEL, RAMP, GAP = range(3)


class Outline(NamedTuple):
    """The slope runs straight from each knot to the next."""

    knots: np.ndarray
    values: np.ndarray  # at each knot
    held: np.ndarray  # whether each knot must stay where it is
    kinds: np.ndarray  # of each piece between two knots

    @classmethod
    def joined(cls, runs: Sequence[Outline]) -> Outline:
        """With a gap after each run but the last."""
        if not runs:
            return cls(np.empty(0), np.empty(0), np.empty(0, bool), np.empty(0, int))
        knots, values, held, kinds = (
            np.concatenate(column) for column in zip(*(run._replace(kinds=np.append(run.kinds, GAP)) for run in runs))
        )
        return cls(knots, values, held, kinds[:-1])

    @classmethod
    def of_run(cls, knots: np.ndarray, values: np.ndarray, kinds: np.ndarray) -> Outline:
        """Levels that touch become one."""
        keep = np.r_[True, (kinds[1:] != LEVEL) | (kinds[:-1] != LEVEL), True]
        held = np.r_[True, np.zeros(keep.sum() - 2, bool), True]
        return cls(knots[keep], values[keep], held, kinds[keep[:-1]])

    def at(self, stations: np.ndarray) -> np.ndarray:
        return np.interp(stations, self.knots, self.values)

    def piece_at(self, stations: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.knots, stations, "right") - 1, 0, len(self.kinds) - 1)
