"""Keeps a profile calm where it has no heights.

In a gap every join fits equally well, so the fitter may carry a curve on to a cliff. Where its join is steeper than the
smoothest one, a few guide heights are put on the smoothest, and the profile is fitted again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, Union

import numpy as np

from ..errors import AlignfitError
from ..geometry.profile import Profile
from .results import Levels, ProfileFit

Outcome = Union[ProfileFit, AlignfitError]

LEAST_GAP = 3.5  # usual spacings
GRADE_ALLOWANCE = 0.01  # by which a join may be steeper than the smoothest
GUIDES = np.arange(1, 8) / 8  # places in a gap


def fit_across_gaps(series: list[Levels], fit: Callable[[list[Levels]], list[Outcome]]) -> list[Outcome]:
    outcomes = fit(series) if series else []
    guided = {}
    for index, (levels, outcome) in enumerate(zip(series, outcomes)):
        if isinstance(outcome, ProfileFit) and (guides := _guides(levels, outcome.profile)).size:
            places = np.searchsorted(levels.stations, guides[0])
            stations, heights = np.insert([levels.stations, levels.heights], places, guides, axis=1)
            guided[index] = replace(levels, stations=stations, heights=heights)
    for (index, levels), outcome in zip(guided.items(), fit(list(guided.values())) if guided else []):
        if isinstance(outcome, ProfileFit):
            outcomes[index] = _without_guides(outcome, levels.stations, series[index].stations)
    return outcomes


def _guides(levels: Levels, profile: Profile) -> np.ndarray:
    """Stations and heights, on two equal arcs across each gap that needs them."""
    steps, found = np.diff(levels.stations), [np.empty((2, 0))]
    for index in np.flatnonzero(steps > LEAST_GAP * np.median(steps)):
        ends, length = levels.stations[index : index + 2], steps[index]
        (z0, z1), (g0, g1) = profile.height(ends), profile.grade(ends)
        middle = 2 * (z1 - z0) / length - (g0 + g1) / 2
        fitted = profile.grade(np.clip(profile.knots, *ends))
        if fitted.min() < min(g0, middle, g1) - GRADE_ALLOWANCE or fitted.max() > max(g0, middle, g1) + GRADE_ALLOWANCE:
            onward, back = GUIDES * length, (1 - GUIDES) * length
            first, second = z0 + onward * (g0 + (middle - g0) * GUIDES), z1 - back * (g1 + (middle - g1) * (1 - GUIDES))
            found.append(np.array([ends[0] + onward, np.where(GUIDES < 0.5, first, second)]))
    return np.hstack(found)


def _without_guides(fit: ProfileFit, stations: np.ndarray, observed: np.ndarray) -> ProfileFit:
    """An arc that leans on a guide has no standard deviation."""
    real, k_sd = np.isin(stations, observed), fit.k_sd.copy()
    k_sd[fit.profile.index_at(stations[~real])] = np.nan
    return replace(fit, k_sd=k_sd, residuals=fit.residuals[real], outliers=fit.outliers[real])
