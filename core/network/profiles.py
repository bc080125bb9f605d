"""The profiles of a batch of fitted routes. A route keeps its plan whatever becomes of its profile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..errors import AlignfitError, Checkpoint
from ..fitting.profile import HeightFit, Heights, fit_heights
from .roads import Route, Settings, Status


def fit_profiles(roads: Sequence[Sequence[Route]], settings: Settings, checkpoint: Checkpoint) -> list[list[Route]]:
    series = [[_heights(route, settings) for route in routes] for routes in roads]
    given = [heights for road in series for heights in road if heights]
    fits = iter(fit_heights(given, settings.height_accuracy, checkpoint))
    return [
        [_with_profile(route, next(fits)) if heights else route for route, heights in zip(routes, road)]
        for routes, road in zip(roads, series)
    ]


def _heights(route: Route, settings: Settings) -> Heights | None:
    plan = route.plan
    if plan is None or (route.heights is None and route.ground is None):
        return None
    span = plan.alignment.start_station, plan.alignment.end_station
    units = settings.height_unit, settings.station_unit
    return Heights(plan.stations, route.heights, span, route.ground, *units, from_receiver=route.has_receivers_heights)


def _with_profile(route: Route, fit: HeightFit | AlignfitError) -> Route:
    if isinstance(fit, AlignfitError):
        return replace(route, notes=(*route.notes, f"No profile: {fit}"), profile_status=Status.SKIPPED)
    fit = replace(fit, suspect=route.is_spoilt_by(fit))
    return replace(
        route,
        status=Status.POOR if fit.suspect else route.status,
        notes=(*route.notes, *fit.notes),
        vertical=fit,
        profile_status=Status(fit.status),
    )
