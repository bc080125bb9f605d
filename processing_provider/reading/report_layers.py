"""The report's input layers, gathered by route."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np

from ...core.diagrams import Residuals
from ...core.errors import AlignfitError
from ...core.report.subject import Subject
from ...core.tables.fit import OFFSETS, ROUTES
from ...core.tables.profile_fit import RESIDUALS
from ..crossfall_layers import crossfalls_for
from ..job import Job
from ..layers import read_rows
from ..profile_layers import StoredProfile, read_profiles
from .alignment_layers import StoredAlignment, read_alignments
from .crash_layers import crashes_for
from .pairing import profiles_for, some_of
from .speed_model import speed_model

Warn = Callable[[str], None]

# One point in so many is checked against the alignment.
_SAMPLING = 16
# Metres. Points whose stations and offsets mostly miss them by more were measured from another alignment.
_MISPLACED = 1.0
# Metres. Likewise for heights, which are checked without any reprojection.
_OTHER_FIT = 0.01
# Metres that rounding may put a route's end point past its end.
_PAST_THE_END = 0.01


@dataclass
class _Points:
    values: list[tuple[Any, ...]] = field(default_factory=list)  # in the order of the fields of Residuals
    left_out: Counter[str] = field(default_factory=Counter)
    samples: list[tuple[float, float, complex]] = field(default_factory=list)  # station, offset, coordinates

    def residuals(self) -> Residuals:
        stations, offsets, outliers, heights, height_outliers = np.array(self.values, dtype=float).T
        return Residuals(stations, offsets, outliers == 1, heights, height_outliers == 1)

    def belong_to(self, plan: StoredAlignment) -> bool:
        if not self.samples:
            return True
        stations, offsets, coordinates = map(np.array, zip(*self.samples))
        places = plan.alignment.point(stations) + 1j * offsets * np.exp(1j * plan.alignment.heading(stations))
        return bool(np.median(np.abs(plan.frame.to_plane(coordinates) - places)) < _MISPLACED)


def read_subjects(job: Job, warn: Warn) -> list[Subject]:
    """The alignment's routes in its order, or with no alignment the profiles; then the inputs that yielded none."""
    subjects = _plans(job, warn) if job.given("ALIGNMENT") else _profiles(job, warn)
    source = job.source("ROUTES")
    if source is None:
        return subjects
    summaries = [values for values, _ in read_rows(source, ROUTES, ("route", "status"))]
    by_name = {summary["route"] or "": summary for summary in summaries}
    if unlisted := [subject.name for subject in subjects if subject.name not in by_name]:
        warn(f"These routes are not in '{source.sourceName()}', so their status is not known: {some_of(unlisted)}.")
    unfitted = [summary for summary in summaries if summary["status"] in ("skipped", "failed")]
    return [
        *(replace(subject, summary=by_name.get(subject.name, {})) for subject in subjects),
        *(Subject(summary["route"] or "", summary=summary) for summary in unfitted),
    ]


def _plans(job: Job, warn: Warn) -> list[Subject]:
    plans = read_alignments(job.source("ALIGNMENT"), warn, job.checkpoint)
    profiles, points = profiles_for(job, plans, warn), _points_by_route(job, plans, warn)
    crossfalls, crashes = crossfalls_for(job, plans, warn), crashes_for(job, plans, warn)
    model = None if job.choice("MODE") else speed_model(job, warn)
    subjects = []
    for plan, stored, crossfall, counts in zip(plans, profiles, crossfalls, crashes):
        mine = points.get(plan.name)
        subjects.append(
            Subject(
                plan.name,
                plan.alignment,
                plan.frame,
                plan.rows,
                stored.profile if stored else None,
                stored.k_sd if stored else None,
                mine.residuals() if mine else None,
                mine.left_out if mine else {},
                crossfall=crossfall,
                model=None if crossfall and crossfall.is_railway else model,
                crashes=counts,
            )
        )
    return subjects


def _profiles(job: Job, warn: Warn) -> list[Subject]:
    source = job.source("PROFILE")
    if source is None:
        raise AlignfitError("There is nothing to report. Give an Elements layer as ALIGNMENT, or a PROFILE, or both.")
    profiles = list(read_profiles(source, warn).values())
    if not profiles:
        raise AlignfitError(f"'{source.sourceName()}' has no profile that can be used. Check its filter or selection.")
    if unused := [name for name in ("CROSSFALL", "CRASHES", "V85") if job.given(name)]:
        warn(f"{', '.join(unused)}: not used without an alignment.")
    if equated := [stored.name for stored in profiles if _has_equations(stored)]:
        warn(f"These profiles are shown without their station equations. Give the alignment too: {some_of(equated)}.")
    heights = _heights_by_route(job, profiles, warn)
    subjects = []
    for stored in profiles:
        mine = heights.get(stored.name)
        points = (mine.residuals(), mine.left_out) if mine else (None, {})
        subjects.append(
            Subject(stored.name, profile=stored.profile, k_sd=stored.k_sd, residuals=points[0], left_out=points[1])
        )
    return subjects


def _has_equations(stored: StoredProfile) -> bool:
    pairs = zip(stored.rows, stored.profile.elements)
    return any(
        abs(row["sta_end"] - one.end_station) > _PAST_THE_END for row, one in pairs if row["sta_end"] is not None
    )


def _heights_by_route(job: Job, profiles: Sequence[StoredProfile], warn: Warn) -> dict[str, _Points]:
    """From the Residuals of Fit profile, or the Offsets of Fit alignment."""
    source = job.source("OFFSETS")
    if source is None:
        return {}
    by_name = {stored.name: stored.profile for stored in profiles}
    found: dict[str, _Points] = defaultdict(_Points)
    misses = defaultdict(list)
    for row, _ in read_rows(source, RESIDUALS, ("route", "station", "z_resid")):
        job.checkpoint()
        name, flag = row["route"] or "", row["z_flag"]
        if name not in by_name or (row["z_resid"] is None and not flag):
            continue
        if flag:
            found[name].left_out[flag] += 1
        elif row["z"] is not None and row["station"] is not None:
            misses[name].append((row["station"], row["z"] - row["z_resid"]))
        found[name].values.append((row["station"], None, False, row["z_resid"], bool(flag)))
    if bare := [name for name in by_name if name not in found]:
        warn(f"These routes have no heights in '{source.sourceName()}': {some_of(bare)}.")
    fitted = {name: np.array(pairs).T for name, pairs in misses.items()}
    foreign = [name for name, (at, z) in fitted.items() if np.median(np.abs(by_name[name].height(at) - z)) > _OTHER_FIT]
    if foreign:
        warn(f"The heights in '{source.sourceName()}' come from another fit, and are left out: {some_of(foreign)}.")
    return {name: points for name, points in found.items() if name not in foreign}


def _points_by_route(job: Job, plans: list[StoredAlignment], warn: Warn) -> dict[str, _Points]:
    source = job.source("OFFSETS")
    if source is None:
        return {}
    spans = {plan.name: (plan.alignment.start_station, plan.alignment.end_station) for plan in plans}
    comparable = source.sourceCrs() == job.source("ALIGNMENT").sourceCrs()
    found: dict[str, _Points] = defaultdict(_Points)
    for row, feature in read_rows(source, OFFSETS, ("route", "station", "offset")):
        job.checkpoint()
        span, station = spans.get(row["route"] or ""), row["station"]
        # Where only some of a route's elements were selected, the other points are not this report's.
        if span is None or (station is not None and not span[0] - _PAST_THE_END <= station <= span[1] + _PAST_THE_END):
            continue
        points = found[row["route"] or ""]
        if row["outlier"]:
            points.left_out[row["reason"] or "outlier"] += 1
        elif comparable and len(points.values) >= _SAMPLING * len(points.samples) and feature.hasGeometry():
            place = feature.geometry().vertexAt(0)
            if station is not None and row["offset"] is not None:
                points.samples.append((station, row["offset"], complex(place.x(), place.y())))
        points.values.append((station, row["offset"], row["outlier"], row["z_resid"], bool(row["z_flag"])))
    name = source.sourceName()
    if bare := [plan.name for plan in plans if plan.name not in found]:
        warn(f"These routes have no points in '{name}': {some_of(bare)}.")
    if foreign := [plan.name for plan in plans if plan.name in found and not found[plan.name].belong_to(plan)]:
        warn(f"The points in '{name}' come from another fit of these routes, and are left out: {some_of(foreign)}.")
    return {route: points for route, points in found.items() if route not in foreign}
