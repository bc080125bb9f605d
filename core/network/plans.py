"""The plans of a batch of roads: project, cut into unbroken stretches, fit, and account for every point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AlignfitError, Cancelled, Checkpoint
from ..fitting.plan import fit_traces
from ..fitting.results import PlanFit, Trace
from ..geometry.nearest import locate
from ..observations import limits
from ..observations.crs.diagnosis import check_coordinates
from ..observations.crs.projection import Frame, is_true_to_scale
from ..observations.lines.vertices import split_at_corners
from ..observations.tracks.breaks import Chords
from ..observations.tracks.cleaning import clean_track
from ..observations.tracks.provenance import is_raw_track
from .roads import Origin, Part, Points, Road, Route, Settings, Status

OUTLIER, UNFITTED = "outlier", "unfitted"  # reasons for leaving a point out, beside those of track cleaning
_SHORTEST_LINE = 0.01  # metres


@dataclass(frozen=True)
class _Unfitted:
    """A route that is waiting for its plan."""

    route: Route
    trace: Trace
    plane: np.ndarray  # the route's points in the working plane
    start_station: float


def fit_plans(roads: Sequence[Road], settings: Settings, checkpoint: Checkpoint) -> list[list[Route]]:
    """Each road's routes, in order along it and all under its own name."""
    prepared = [list(_prepare(road, settings, checkpoint)) for road in roads]
    traces = [each.trace for road in prepared for each in road if isinstance(each, _Unfitted)]
    fits = iter(fit_traces(traces, settings.accuracy, settings.transition, checkpoint) if traces else ())
    return [
        [_fitted(each, next(fits), checkpoint) if isinstance(each, _Unfitted) else each for each in road]
        for road in prepared
    ]


def _prepare(road: Road, settings: Settings, checkpoint: Checkpoint) -> Iterator[_Unfitted | Route]:
    if not road.parts:
        yield _unusable(road, Part(np.empty(0, complex)), 0, road.fault)
    before = 0
    for part in road.parts:
        checkpoint()
        yield from _prepare_part(road, part, before, settings)
        before += len(part.coordinates)


def _prepare_part(road: Road, part: Part, before: int, settings: Settings) -> Sequence[_Unfitted | Route]:
    try:
        warnings = check_coordinates(part.coordinates, settings.projector.crs)
    except AlignfitError as error:
        return [replace(_unusable(road, part, before, str(error)), misplaced=True)]
    try:
        return _stretches(replace(road, warnings=(*road.warnings, *warnings)), part, before, settings)
    except AlignfitError as error:
        return [_unusable(road, part, before, str(error))]
    except Cancelled:
        raise
    except Exception as error:  # one bad feature must not stop a network
        return [replace(_unusable(road, part, before, f"It could not be prepared: {error!r}."), status=Status.FAILED)]


def _unusable(road: Road, part: Part, before: int, reason: str) -> Route:
    count = len(part.coordinates)
    points = _points(part, np.arange(count), before, np.full(count, UNFITTED), np.full(count, -1))
    return Route(road.name, Status.SKIPPED, points, (reason,), road.warnings)


def _points(part: Part, mine: np.ndarray, before: int, reasons: np.ndarray, places: np.ndarray) -> Points:
    heights, unknown = None if part.heights is None else part.heights[mine], np.full(len(mine), np.nan)
    return Points(before + mine + 1, part.coordinates[mine], heights, reasons[mine], places[mine], unknown, unknown)


def _stretches(road: Road, part: Part, before: int, settings: Settings) -> list[_Unfitted]:
    limits.check_count(len(part.coordinates))
    finite = np.isfinite(part.coordinates)
    if not finite.any():
        raise AlignfitError("The geometry has no finite coordinates." if len(finite) else "The geometry is empty.")
    frame = settings.projector.frame(part.coordinates[finite])
    plane = frame.to_plane(part.coordinates)
    measured = road.origin is not Origin.LINE or is_raw_track(plane)
    if measured:
        unordered = road.origin is Origin.UNORDERED_POINTS
        chords = Chords.IN_LINE if road.origin is Origin.LINE else None
        track = clean_track(plane, part.times, may_reorder=unordered, reckoned=part.reckoned, chords=chords)
        runs, owners, reasons, notes = track.stretches, track.owners, track.reasons, track.notes
        logged = track.logged
    else:
        runs, owners = _drawn_runs(plane, finite)
        reasons, notes, logged = np.full(len(plane), ""), (), False
    warnings = road.warnings + _scale_warnings(frame, plane[runs[0]], settings)
    by_owner = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners, minlength=len(runs)))[:-1])
    places = np.full(len(plane), -1)
    stretches = []
    for run, mine in zip(runs, by_owner):
        places[run] = np.arange(len(run))
        points = _points(part, mine, before, reasons, places)
        heights = None if part.heights is None else part.heights[run]
        route = Route(road.name, Status.OK, points, notes, warnings, frame, heights=heights)
        stretches.append(_Unfitted(route, Trace(plane[run], measured, logged), plane[mine], road.start_station))
        places[run] = -1
    return stretches


def _drawn_runs(plane: np.ndarray, finite: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The vertices of each stretch between corners, and each vertex's stretch. A corner ends the one before it."""
    if not finite.all():
        raise AlignfitError(f"Vertex {finite.argmin() + 1} has a coordinate that is not finite. Delete or move it.")
    if not (projected := np.isfinite(plane)).all():
        raise AlignfitError(f"Vertex {projected.argmin() + 1} lies outside the CRS. Delete or move it.")
    limits.check_line(plane)
    if np.abs(plane - plane[0]).max() < _SHORTEST_LINE:
        raise AlignfitError("The line has no length. It needs two vertices at least 1 cm apart.")
    cuts, every = split_at_corners(plane), np.arange(len(plane))
    return [every[cut] for cut in cuts], np.searchsorted([cut.stop for cut in cuts], every, "right")


def _scale_warnings(frame: Frame, plane: np.ndarray, settings: Settings) -> tuple[str, ...]:
    """The layer's own CRS is used only where it is true to scale, but the user's choice might be anything."""
    if not settings.projector.work_crs or is_true_to_scale(frame, plane[len(plane) // 2]):
        return ()
    return ("The working CRS is over 0.5 % from true scale here, and so are the lengths and radii.",)


def _fitted(stretch: _Unfitted, fit: PlanFit | AlignfitError, checkpoint: Checkpoint) -> Route:
    route, places = stretch.route, stretch.route.points.places
    points, used = route.points, places >= 0
    if isinstance(fit, AlignfitError):
        points = replace(points, reasons=np.where(used, UNFITTED, points.reasons))
        return replace(route, status=Status.FAILED, notes=(str(fit), *route.notes), points=points)
    if start := stretch.start_station:
        fit = replace(fit, alignment=replace(fit.alignment, start_station=start), stations=fit.stations + start)
    stations, offsets = np.where(used, fit.stations[places], np.nan), np.where(used, fit.offsets[places], np.nan)
    if (rest := ~used & (np.abs(stretch.plane) < limits.FARTHEST)).any():
        found = locate(fit.alignment, stretch.plane[rest])
        stations[rest], offsets[rest] = found.station, found.offset
    reasons = np.where(used & fit.outliers[places], OUTLIER, points.reasons)
    # A point that was left out takes the error of the last one before it that was not, in case it is restored.
    errors = fit.errors.at(places[np.maximum.accumulate(np.where(used, np.arange(len(used)), used.argmax()))])
    checkpoint()
    return replace(
        route,
        status=Status.POOR if fit.strays else Status.OK,
        notes=(*fit.notes, *route.notes),
        plan=fit,
        points=replace(points, reasons=reasons, stations=stations, offsets=offsets, errors=errors),
    )
