"""The report's four input layers, gathered by route."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from ...core.diagrams import Residuals
from ...core.report.subject import Subject
from ...core.tables.fit import OFFSETS, ROUTES
from ..job import Job
from ..layers import read_rows
from .alignment_layers import StoredAlignment, read_alignments
from .pairing import profiles_for, some_of

Warn = Callable[[str], None]

# One point in so many is checked against the alignment.
_SAMPLING = 16
# Metres. Points whose stations and offsets mostly miss them by more were measured from another alignment.
_MISPLACED = 1.0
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
    """The alignment's routes in its order, then the inputs that yielded none."""
    plans = read_alignments(job.source("ALIGNMENT"), warn, job.checkpoint)
    profiles, points = profiles_for(job, plans, warn), _points_by_route(job, plans, warn)
    source = job.source("ROUTES")
    summaries = [] if source is None else [values for values, _ in read_rows(source, ROUTES, ("route", "status"))]
    by_name = {summary["route"] or "": summary for summary in summaries}
    if source is not None and (unlisted := [plan.name for plan in plans if plan.name not in by_name]):
        warn(f"These routes are not in '{source.sourceName()}', so their status is not known: {some_of(unlisted)}.")
    subjects = []
    for plan, stored in zip(plans, profiles):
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
                by_name.get(plan.name, {}),
            )
        )
    unfitted = [summary for summary in summaries if summary["status"] in ("skipped", "failed")]
    return subjects + [Subject(summary["route"] or "", summary=summary) for summary in unfitted]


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
