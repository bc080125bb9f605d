"""A route as something to correct, and the route that a correction makes of it."""

from __future__ import annotations

import re
from dataclasses import fields, replace

import numpy as np

from ..editing.corrections import EditableFit
from ..errors import AlignfitError
from ..fitting.plan_result import STRAYS
from ..fitting.profile import HeightFit
from ..fitting.results import PlanFit, Trace
from ..geometry.restation import restationed
from ..observations.tracks.cleaning import left_out
from ..observations.tracks.provenance import Source, is_raw_track
from .last_check import DOUBTS, ROWS, doubts_about
from .roads import EXCLUDED, Points, Route, Status

CORRECTED = "Corrected by hand."
_OUTDATED = re.compile("|".join([*map(re.escape, (STRAYS, CORRECTED, *DOUBTS)), r"Left out [\d,]+ of [^)]*\)\."]))
_STAGGER = 1.5  # metres along the road between the shots of one cross-section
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
    return EditableFit(fit, Trace(_squared_off(plane, fit), _source(route, plane) is not Source.DRAWN), route.held)


def _squared_off(plane: np.ndarray, fit: PlanFit) -> np.ndarray:
    """With the shots of the first and last cross-sections moved abreast of the ends, which they may overhang."""
    plane = plane.copy()
    for end in fit.alignment.knots[[0, -1]]:
        near = (np.abs(fit.stations - end) < _STAGGER) & ~fit.outliers
        if near.any() and np.ptp(fit.errors.shift[near]) > 0:
            plane[near] += (end - fit.stations[near]) * np.exp(1j * fit.alignment.heading(end))
    return plane


def _source(route: Route, plane: np.ndarray) -> Source:
    """Layers of format 1 do not say."""
    return route.source or (Source.TRACK if (route.plan and route.plan.drift) or is_raw_track(plane) else Source.DRAWN)


def corrected(route: Route, edited: EditableFit) -> Route:
    """The route after corrections to `editable(route)`."""
    fit, points = edited.fit, route.points
    reasons = np.where(fit.outliers, np.where(points.reasons == "", EXCLUDED, points.reasons), "")
    moved = replace(points, reasons=reasons, stations=fit.stations, offsets=fit.offsets)
    doubts = _doubts_after(route, fit, moved)
    remarks = (" ".join(_OUTDATED.sub("", note).split()) for note in route.notes)
    suspect = route.vertical.suspect if route.vertical else _is_poor_by_profile(route)
    steady = ~fit.outliers & (points.reasons == "")
    rising = np.argsort(points.stations[steady])
    return replace(
        route,
        status=Status.POOR if fit.strays or doubts or suspect else Status.OK,
        notes=tuple(filter(None, (CORRECTED, *doubts, *[STRAYS] * bool(fit.strays), left_out(reasons), *remarks))),
        plan=replace(fit, strays=True) if doubts else fit,
        held=edited.held,
        points=moved,
        vertical=_carried_over(route.vertical, points, route.plan, fit) if route.vertical and route.plan else None,
        measures=route.measures.moved(points.stations[steady][rising], fit.stations[steady][rising]),
    )


def _is_poor_by_profile(route: Route) -> bool:
    return route.status is route.profile_status is Status.POOR and route.source is not Source.TRACK


def _doubts_after(route: Route, fit: PlanFit, moved: Points) -> tuple[str, ...]:
    """The last check again. What it was content with before, given an accuracy that is not stored, it still is."""
    plane = route.frame.to_plane(moved.coordinates)
    known = plane, _source(route, plane), 0.0, moved.errors.shift if moved.errors else 0.0
    doubts = doubts_about(fit.alignment, moved, *known)
    before = doubts_about(route.plan.alignment, route.points, *known) if route.plan else ()
    # One that these points alone do not show, such as an edge beside another route, stays.
    lasting = (ROWS,) * (ROWS in route.message and ROWS not in before)
    return tuple(doubt for doubt in doubts if doubt not in before or doubt in route.message) or lasting


def _carried_over(vertical: HeightFit, points: Points, old: PlanFit, fit: PlanFit) -> HeightFit:
    steady = ~fit.outliers & (points.reasons == "")
    stations = points.stations[steady], fit.stations[steady]
    profile, origins = restationed(vertical.profile, *stations, old.alignment, fit.alignment)
    given, residuals = points.places >= 0, vertical.residuals.copy()
    residuals[points.places[given]] += (vertical.profile.height(points.stations) - profile.height(fit.stations))[given]
    return replace(vertical, profile=profile, k_sd=vertical.k_sd[origins], residuals=residuals)
