"""How far to trust a trace's points, which depends on how they were come by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...observations.lines.vertices import zigzags
from ...observations.scatter import differences, robust_scale
from ..heading import group_starts, running_integral
from ..search.series import Noise
from .likelihood import Belief

_DRAWN_NOISE = 0.5  # metres; what is supposed of a line too sparse to show its own noise
_DRAWN_CEILING = 0.8  # metres; a sparse line that looks rougher than this is bending, not scattering
_SURVEY_GRADE = 0.04  # metres; fixes better than this seldom drift
_USUAL_DRIFT = 5.0  # times the white noise
# A driver keeps to a lane, and a spline to a design, only to about this many metres. It does not show
# from one point to the next, so points closer than the second figure are not independent.
WANDER, _WANDER_SPACING = 0.2, 12.0
_SPACING_PER_NOISE = 10.0  # headings are noise unless points are this many standard deviations apart
_CLOSEST = 0.5  # metres; closer points say nothing more about a road's shape


class Trust(NamedTuple):
    belief: Belief
    worth: np.ndarray  # the share of an independent observation that each point is
    spacing: float  # points closer than this are averaged to find the elements
    wanders: bool = False


def trust_in(points: np.ndarray, measured: bool, smooth: bool, accuracy: float | None) -> Trust:
    """`smooth` says that the points may follow a smooth path that is not quite the design."""
    white, step = accuracy or _scatter(points) or _DRAWN_NOISE, float(np.median(np.abs(np.diff(points))))
    if smooth and not accuracy and white < WANDER:
        return _wandering(points, measured, white)
    scattered = measured or zigzags(points)
    if measured:
        drifts = white > _SURVEY_GRADE
        drift = max(_USUAL_DRIFT * white, 1.0) * drifts
        belief = Belief(Noise(white, drift), bool(accuracy), drift_cost=(-20.0 if smooth else -4.0) if drifts else 8.0)
    elif accuracy or scattered:
        belief = Belief(Noise(white), bool(accuracy))
    else:
        belief = Belief(Noise(min(white, _DRAWN_CEILING)), ceiling=_DRAWN_CEILING)
    # A person places close vertices on purpose, and their errors are alike.
    crowded = scattered and step < _SPACING_PER_NOISE * white
    spacing = belief.noise.white * (_SPACING_PER_NOISE if crowded else 3)
    return Trust(belief, np.ones(len(points)), max(spacing, _CLOSEST, min(belief.noise.drift * 3, 3.0)))


def wandering_worth(points: np.ndarray) -> np.ndarray:
    """The share of an independent observation that each point of a smooth path is."""
    steps = np.abs(np.diff(points))
    return np.clip(np.convolve(np.pad(steps, 1, "edge"), [0.5, 0.5], "valid") / _WANDER_SPACING, 1e-3, 1)


def _wandering(points: np.ndarray, measured: bool, scatter: float) -> Trust:
    sparse = points[group_starts(points, 0.8 * _WANDER_SPACING)]
    white = float(np.clip(_scatter(sparse) or WANDER, WANDER, 2 * WANDER))
    drift = white * (_USUAL_DRIFT if scatter > _SURVEY_GRADE else 2.0) * measured
    return Trust(
        Belief(Noise(white, drift), True, drift_cost=-20.0 if measured else np.inf), wandering_worth(points), 4.0, True
    )


def _scatter(points: np.ndarray) -> float | None:
    """The points' lateral noise, or None if there are too few to tell."""
    estimate = None
    for stride in 2 ** np.arange(8):
        sparse = points[::stride]
        sparse = sparse[np.diff(sparse, prepend=np.inf) != 0]
        if len(sparse) < (5 if estimate is None else 12):
            break
        stations, values = running_integral(sparse)
        coarser = robust_scale(differences(stations, values))
        # Thinning is meant to get clear of the noise; if the estimate soars, it has run into the road's bends.
        if estimate is not None and coarser > 1.6 * estimate:
            break
        estimate = coarser
        if np.median(np.diff(stations)) > 5 * estimate:
            break
    return estimate
