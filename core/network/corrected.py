"""A route as something to correct, and the route that a correction makes of it."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ..editing.corrections import EditableFit
from ..errors import AlignfitError
from ..fitting.prepared_trace import STRAYS
from ..fitting.profile import HeightFit
from ..fitting.results import PlanFit, Trace
from ..geometry.restation import restationed
from ..observations.tracks.provenance import is_raw_track
from .roads import Points, Route, Status

EXCLUDED = "excluded"  # the reason for a point that the user left out
CORRECTED = "Corrected by hand."
_MOST_BACKWARD = 0.25  # share of steps against the stationing, in points that are in order but noisy


def order_along(points: Points) -> np.ndarray:
    """The points' own order, unless they came shuffled or reversed. Stations misplace an outlier in a hairpin."""
    stations = points.stations[points.reasons == ""]
    backward = np.maximum(-np.diff(stations), 0).sum()
    if len(stations) and backward > _MOST_BACKWARD * np.ptp(stations):
        return np.argsort(points.stations, kind="stable")
    return np.arange(len(points.stations))


def with_points_in(route: Route, order: np.ndarray) -> Route:
    columns = {field.name: getattr(route.points, field.name) for field in fields(Points)}
    errors = columns.pop("errors")
    ordered = {name: column[order] for name, column in columns.items() if column is not None}
    return replace(route, points=replace(route.points, errors=errors and errors.at(order), **ordered))


def editable(route: Route) -> EditableFit:
    """Its points are the route's, which must be in order along it."""
    if route.plan is None:
        raise AlignfitError(f"Route {route.name} has no alignment to correct. {route.message}")
    points = route.points
    plane = route.frame.to_plane(points.coordinates)
    outliers = (points.reasons != "") | ~np.isfinite(points.stations + points.offsets + plane)
    errors = points.errors or route.plan.errors
    fit = replace(route.plan, stations=points.stations, offsets=points.offsets, outliers=outliers, errors=errors)
    return EditableFit(fit, Trace(plane, bool(fit.drift) or is_raw_track(plane)), route.held)


def corrected(route: Route, edited: EditableFit) -> Route:
    """The route after corrections to `editable(route)`."""
    fit, points = edited.fit, route.points
    reasons = np.where(fit.outliers, np.where(points.reasons == "", EXCLUDED, points.reasons), "")
    remarks = (note.replace(STRAYS, "").replace(CORRECTED, "").strip() for note in route.notes)
    suspect = route.vertical.suspect if route.vertical else route.status is route.profile_status is Status.POOR
    return replace(
        route,
        status=Status.POOR if fit.strays or suspect else Status.OK,
        notes=(CORRECTED, *[STRAYS] * fit.strays, *filter(None, remarks)),
        plan=fit,
        held=edited.held,
        points=replace(points, reasons=reasons, stations=fit.stations, offsets=fit.offsets),
        vertical=_carried_over(route.vertical, points, route.plan, fit) if route.vertical and route.plan else None,
    )


def _carried_over(vertical: HeightFit, points: Points, old: PlanFit, fit: PlanFit) -> HeightFit:
    steady = ~fit.outliers & (points.reasons == "")
    stations = points.stations[steady], fit.stations[steady]
    profile, origins = restationed(vertical.profile, *stations, old.alignment, fit.alignment)
    given, residuals = points.places >= 0, vertical.residuals.copy()
    residuals[points.places[given]] += (vertical.profile.height(points.stations) - profile.height(fit.stations))[given]
    return replace(vertical, profile=profile, k_sd=vertical.k_sd[origins], residuals=residuals)
