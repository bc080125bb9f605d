"""A corrected route's profile, fitted again along its new stations."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..blas import one_blas_thread
from ..errors import AlignfitError
from ..fitting.profile import Ground, Heights, fit_heights
from .roads import EXCLUDED, Points, Route, Status

_SAME_SECTION, _SAME_STRING = 1.0, 0.5  # metres along and across the road
_NUMBERS = re.compile(r"-?\d[\d.,]*\d|\d")
_SENTENCE_END = re.compile(r"(?<=\.) ")


@one_blas_thread()
def with_profile_refitted(
    route: Route, ground: Ground | None = None, accuracy: float | None = None, station_unit: float = 1.0
) -> Route:
    """From the points' heights, or from `ground` in metres. If that fails, the profile stays as it was carried over."""
    old, points, plan = route.vertical, route.points, route.plan
    if old is None or plan is None:
        return route
    given = points.places >= 0
    stations, wanted = np.full(len(old.heights), np.nan), np.zeros(len(old.heights), bool)
    stations[points.places[given]] = points.stations[given]
    wanted[points.places[given & (points.reasons != EXCLUDED) & _innermost(points)]] = True
    # A point that has a height and no residual was never given to the profile, as a track's stops are not.
    known = np.isfinite(stations) & (np.isfinite(old.residuals) | (old.flags == "void"))
    chosen = known if ground else known & wanted
    span = plan.alignment.start_station, plan.alignment.end_station
    levels = None if ground else old.heights[chosen]
    series = Heights(stations[chosen], levels, span, ground, 1.0, station_unit, route.has_receivers_heights)
    (fit,) = fit_heights([series], accuracy)
    if isinstance(fit, AlignfitError):
        return with_notes_replaced(route, (), (f"The profile was moved with the plan, and not fitted again. {fit}",))
    fit = replace(fit, suspect=replace(route, ground=ground).is_spoilt_by(fit))
    heights, flags = old.heights.copy(), old.flags.astype(fit.flags.dtype)
    heights[chosen], flags[chosen] = fit.heights, fit.flags
    residuals = np.where(known, heights - fit.profile.height(np.where(known, stations, span[0])), np.nan)
    return replace(
        with_notes_replaced(route, old.notes, fit.notes),
        status=Status.POOR if plan.strays or fit.suspect else Status.OK,
        vertical=replace(fit, heights=heights, residuals=residuals, flags=flags),
        profile_status=Status(fit.status),
    )


def _innermost(points: Points) -> np.ndarray:
    """False for the shots of a cross-section that lie further from its middle than another does."""
    kept, placed = np.ones(len(points.stations), bool), np.flatnonzero(np.isfinite(points.stations))
    if points.errors is None or not points.errors.shift.any() or not len(placed):
        return kept
    placed = placed[np.argsort(points.stations[placed])]
    stations, aside = points.stations[placed], np.abs(points.errors.shift[placed])
    sections = np.searchsorted(stations, np.column_stack([stations - _SAME_SECTION, stations + _SAME_SECTION]).ravel())
    least = np.minimum.reduceat(np.append(aside, np.inf), sections)[::2]
    kept[placed] = aside <= least + _SAME_STRING
    return kept


def with_notes_replaced(route: Route, old: tuple[str, ...], new: tuple[str, ...]) -> Route:
    """A route from a layer has its notes as one text, so those that are outdated are known by their wording."""
    outdated = {_NUMBERS.sub("", sentence) for note in (*old, *new) for sentence in _SENTENCE_END.split(note)}
    sentences = (sentence for note in route.notes for sentence in _SENTENCE_END.split(note))
    return replace(route, notes=(*(each for each in sentences if _NUMBERS.sub("", each) not in outdated), *new))
