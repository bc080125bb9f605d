"""The plans of a batch of roads: project, cut into unbroken stretches, fit, and account for every point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AlignfitError, Cancelled, Checkpoint
from ..fitting.batching import explained
from ..fitting.plan import fit_traces
from ..fitting.results import PlanFit, Trace
from ..geometry.measures import Measures, rate_along
from ..geometry.nearest import locate
from ..observations import limits
from ..observations.crs.diagnosis import check_coordinates
from ..observations.crs.projection import Frame, is_true_to_scale
from ..observations.scatter import FINEST
from ..observations.tracks.cleaning import left_out
from ..observations.tracks.provenance import Source, are_key_shots
from .exact import exact_fit
from .last_check import ROWS, doubts_about, side_by_side
from .roads import OUTLIER, UNFITTED, Part, Points, Road, Route, Settings, Status
from .stretches import stretches_of, walked

_LEAST_COVERAGE = 0.9  # less is worth a line in the log
_UNCOVERED = "The routes of this input cover {:.0%} of its length."


@dataclass(frozen=True)
class _Unfitted:
    """A route that is waiting for its plan."""

    route: Route
    trace: Trace
    plane: np.ndarray  # the route's points in the working plane
    measures: np.ndarray | None  # at the trace's points
    measure_rate: float  # of the whole input
    in_sections: bool
    doubts: tuple[str, ...]  # that its fit cannot lift
    exact: PlanFit | None  # if it is a drawing that needs no fit


@dataclass(frozen=True)
class _Prepared:
    road: Road
    pieces: list[_Unfitted | Route]  # in the order of their stations
    uncovered: float  # metres of the input that are in none of them


def fit_plans(roads: Sequence[Road], settings: Settings, checkpoint: Checkpoint) -> list[list[Route]]:
    """Each road's routes, in order along it and all under its own name."""
    prepared = [_prepare(road, settings, checkpoint) for road in roads]
    traces = [each.trace for one in prepared for each in one.pieces if isinstance(each, _Unfitted) and not each.exact]
    options = settings.accuracy, settings.transition, checkpoint, settings.spacing, settings.angle_points
    fits = iter(fit_traces(traces, *options) if traces else ())
    return [_routes(one, fits, settings, checkpoint) for one in prepared]


def _prepare(road: Road, settings: Settings, checkpoint: Checkpoint) -> _Prepared:
    pieces: list[_Unfitted | Route] = [] if road.parts else [_unusable(road, Part(np.empty(0, complex)), 0, road.fault)]
    before, uncovered = 0, 0.0
    for part in road.parts:
        checkpoint()
        found, missed = _prepare_part(road, part, before, settings)
        pieces += found
        before, uncovered = before + len(part.coordinates), uncovered + missed
    return _Prepared(road, pieces[::-1] if road.reverse else pieces, uncovered)


def _prepare_part(road: Road, part: Part, before: int, settings: Settings) -> tuple[Sequence[_Unfitted | Route], float]:
    try:
        warnings = check_coordinates(part.coordinates, settings.projector.crs)
    except AlignfitError as error:
        return [replace(_unusable(road, part, before, str(error)), misplaced=True)], 0.0
    plane = np.empty(0, complex)
    try:
        frame = _frame(part, settings)
        plane = frame.to_plane(part.coordinates)
        return _stretches(replace(road, warnings=(*road.warnings, *warnings)), part, before, frame, plane, settings)
    except AlignfitError as error:
        route = _unusable(road, part, before, str(error))
    except Cancelled:
        raise
    except Exception as error:  # one bad feature must not stop a network
        route = replace(_unusable(road, part, before, str(explained(error))), status=Status.FAILED)
    return [route], walked(plane[np.abs(plane) < limits.FARTHEST])


def _frame(part: Part, settings: Settings) -> Frame:
    limits.check_count(len(part.coordinates))
    finite = np.isfinite(part.coordinates)
    if not finite.any():
        raise AlignfitError("The geometry has no finite coordinates." if len(finite) else "The geometry is empty.")
    return settings.projector.frame(part.coordinates[finite])


def _unusable(road: Road, part: Part, before: int, reason: str) -> Route:
    count = len(part.coordinates)
    points = _points(part, np.arange(count), before, np.full(count, UNFITTED), np.full(count, -1))
    return Route(road.name, Status.SKIPPED, points, (reason,), road.warnings)


def _points(part: Part, mine: np.ndarray, before: int, reasons: np.ndarray, places: np.ndarray) -> Points:
    heights, unknown = _at(part.heights, mine), np.full(len(mine), np.nan)
    return Points(before + mine + 1, part.coordinates[mine], heights, reasons, places, unknown, unknown)


def _at(values: np.ndarray | None, index: np.ndarray) -> np.ndarray | None:
    return None if values is None else values[index]


def _stretches(
    road: Road, part: Part, before: int, frame: Frame, plane: np.ndarray, settings: Settings
) -> tuple[list[_Unfitted], float]:
    source = settings.source or road.source
    cut = stretches_of(replace(part, coordinates=plane), road.origin, source, not settings.angle_points)
    seen, drawn, owners = cut.observed, cut.source is Source.DRAWN, cut.owners
    warnings = road.warnings + _scale_warnings(frame, seen.coordinates[cut.runs[0]], settings)
    by_owner = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners, minlength=len(cut.runs)))[:-1])
    surveyed = cut.source is Source.SURVEY
    in_rows = side_by_side([seen.coordinates[run] for run in cut.runs]) if surveyed else [False] * len(cut.runs)
    places = np.full(len(seen.coordinates), -1)
    stretches = []
    rate = rate_along(seen.coordinates, seen.measures)
    for forward, mine, beside in zip(cut.runs, by_owner, in_rows):
        run, reasons = forward[::-1] if road.reverse else forward, cut.reasons[mine]
        places[run] = np.arange(len(run))
        points = _points(part, mine, before, reasons, np.where(reasons == "", places[cut.observation[mine]], -1))
        places[run] = -1
        route = Route(
            road.name,
            Status.OK,
            points,
            cut.notes,
            warnings,
            frame,
            heights=_at(seen.heights, run),
            source=cut.source,
            spacing=settings.spacing,
        )
        trace = Trace(seen.coordinates, not drawn, cut.logged, seen.accuracies, seen.dilutions, road.passes).subset(run)
        exact = exact_fit(trace, settings.accuracy, settings.angle_points) if drawn else None
        measures = _at(seen.measures, run), rate
        stretches.append(_Unfitted(route, trace, plane[mine], *measures, cut.in_sections, (ROWS,) * beside, exact))
    return stretches, cut.uncovered


def _scale_warnings(frame: Frame, plane: np.ndarray, settings: Settings) -> tuple[str, ...]:
    """The layer's own CRS is used only where it is true to scale, but the user's choice might be anything."""
    if not settings.projector.work_crs or is_true_to_scale(frame, plane[len(plane) // 2]):
        return ()
    return ("The working CRS is over 0.5 % from true scale here, and so are the lengths and radii.",)


def _routes(
    prepared: _Prepared, fits: Iterator[PlanFit | AlignfitError], settings: Settings, checkpoint: Checkpoint
) -> list[Route]:
    routes: list[Route] = []
    covered, uncovered, last = 0.0, prepared.uncovered, None
    for piece in prepared.pieces:
        checkpoint()
        if isinstance(piece, Route):
            routes.append(piece)
        elif isinstance(fit := piece.exact or next(fits), AlignfitError):
            routes.append(_failed(piece.route, fit))
            uncovered += walked(piece.trace.points)
        else:
            start = _run_on(*last, piece.route.frame, fit) if last and settings.run_on else prepared.road.start_station
            fit = _starting_at(fit, start)
            routes.append(_fitted(piece, fit, settings))
            last = piece.route.frame, fit
            covered += fit.alignment.length
    coverage = covered / (covered + uncovered) if covered else 0.0
    if covered and coverage < _LEAST_COVERAGE:
        routes = [replace(route, warnings=(*route.warnings, _UNCOVERED.format(coverage))) for route in routes]
    return [replace(route, coverage=coverage) for route in routes]


def _run_on(last_frame: Frame, last: PlanFit, frame: Frame, fit: PlanFit) -> float:
    """The station after the last route's end and the straight line from there."""
    ended = last.alignment
    end = frame.to_plane(last_frame.from_plane(np.array([ended.elements[-1].end])))[0]
    gap = float(abs(fit.alignment.elements[0].start - end))
    # Two routes that share a corner's vertex miss it by its offsets, which are no gap.
    slack = abs(last.offsets[-1]) + abs(fit.offsets[0]) + FINEST
    return ended.end_station + (gap if slack < gap < limits.FARTHEST else 0.0)


def _starting_at(fit: PlanFit, start: float) -> PlanFit:
    if not start:
        return fit
    return replace(fit, alignment=replace(fit.alignment, start_station=start), stations=fit.stations + start)


def _failed(route: Route, error: AlignfitError) -> Route:
    points = replace(route.points, reasons=np.where(route.points.places >= 0, UNFITTED, route.points.reasons))
    return replace(route, status=Status.FAILED, notes=(str(error), *route.notes), points=points)


def _fitted(stretch: _Unfitted, fit: PlanFit, settings: Settings) -> Route:
    route, trace, places = stretch.route, stretch.trace, stretch.route.points.places
    points, aside = _located(stretch, fit)
    stated = np.fmax(settings.accuracy or 0.0, 0.0 if trace.accuracies is None else trace.accuracies[places])
    source = route.source or Source.DRAWN
    known = stretch.in_sections or settings.source is not None or bool(np.any(stated))
    shot = source is Source.SURVEY and (known or are_key_shots(trace.points))
    doubts = stretch.doubts or doubts_about(fit.alignment, points, stretch.plane, source, stated, aside, shot)
    fit = replace(fit, strays=True) if doubts else fit
    return replace(
        route,
        status=Status.POOR if fit.strays else Status.OK,
        notes=tuple(filter(None, (*doubts, *fit.notes, left_out(points.reasons), *route.notes))),
        plan=fit,
        points=points,
        measures=_measures(stretch, fit),
    )


def _measures(stretch: _Unfitted, fit: PlanFit) -> Measures:
    if stretch.measures is None:
        return Measures()
    return Measures.observed(fit.stations, stretch.measures, stretch.measure_rate)


def _located(stretch: _Unfitted, fit: PlanFit) -> tuple[Points, np.ndarray | float]:
    """The route's points against its plan, and how far each lies from the middle of its cross-section."""
    points, alignment = stretch.route.points, fit.alignment
    places, used = points.places, points.places >= 0
    stations, offsets = np.where(used, fit.stations[places], np.nan), np.where(used, fit.offsets[places], np.nan)
    # A point that was left out takes the error of the last one before it that was not, in case it is restored.
    errors = fit.errors.at(places[np.maximum.accumulate(np.where(used, np.arange(len(used)), used.argmax()))])
    aside: np.ndarray | float = 0.0
    if stretch.in_sections:
        away = (stretch.plane - stretch.trace.points[places]) * np.exp(-1j * alignment.heading(fit.stations[places]))
        along, aside = np.where(used, away.real, 0.0), np.where(used, away.imag, 0.0)
        stations, offsets = stations + along, offsets + aside
        errors = errors._replace(shift=errors.shift + aside)  # so that a correction fits the middle too
    if (rest := ~used & (np.abs(stretch.plane) < limits.FARTHEST)).any():
        found = locate(alignment, stretch.plane[rest])
        stations[rest], offsets[rest] = found.station, found.offset
    reasons = np.where(used & fit.outliers[places], OUTLIER, points.reasons)
    return replace(points, reasons=reasons, stations=stations, offsets=offsets, errors=errors), aside
