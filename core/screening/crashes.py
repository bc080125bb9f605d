"""The crashes that a bend's geometry predicts, and those that were recorded at it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.bends import Bend

# Metres either side of a bend in which a crash counts as the bend's: about four seconds' travel.
APPROACH = 100.0
# Metres from the centreline within which a crash is on the road, allowing for how roughly crashes are placed.
CORRIDOR = 30.0
_FOOT, _FEET_A_MILE = 0.3048, 5280
_LEAST_FEET = 100.0


def modification_factor(bend: Bend) -> float:
    """Crashes on the bend over those on as much straight: Highway Safety Manual (2010), equation 10-13."""
    first, last = bend.elements[0], bend.elements[-1]
    spirals = ((abs(first.k0) < abs(first.k1)) + (abs(last.k0) > abs(last.k1))) / 2
    miles = max(bend.length / _FOOT, _LEAST_FEET) / _FEET_A_MILE
    radius = max(bend.radius / _FOOT, _LEAST_FEET)
    return max((1.55 * miles + 80.2 / radius - 0.012 * spirals) / (1.55 * miles), 1.0)


def crashes_by_bend(bends: Sequence[Bend], stations: np.ndarray, approach: float = APPROACH) -> list[int]:
    """A crash counts once, for the nearest bend within `approach` of it along the route."""
    if not bends:
        return []
    starts = np.array([bend.start_station for bend in bends])
    ends = starts + [bend.length for bend in bends]
    nearest = np.searchsorted((ends[:-1] + starts[1:]) / 2, stations)
    near = (stations >= starts[nearest] - approach) & (stations <= ends[nearest] + approach)
    return list(map(int, np.bincount(nearest[near], minlength=len(bends))))
