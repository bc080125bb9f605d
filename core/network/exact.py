"""A drawing of true arcs and straights is its own alignment, and needs no search."""

from __future__ import annotations

import numpy as np

from ..fitting.noise.model import ErrorModel
from ..fitting.plan_result import ANGLE_POINTS
from ..fitting.results import PlanFit, Trace
from ..observations.lines.true_arcs import exact_alignment, with_corners_rounded
from ..observations.lines.vertices import distinct
from ..observations.scatter import FINEST


def exact_fit(trace: Trace, accuracy: float | None, angle_points: bool) -> PlanFit | None:
    """None unless the trace is such a drawing."""
    points, kept = trace.points, distinct(trace.points)
    if not (found := exact_alignment(points[kept])):
        return None
    sharp, count = found[0], len(points)
    stations = found[1][np.searchsorted(kept, np.arange(count), "right") - 1]
    alignment, rounded = (sharp, []) if angle_points else with_corners_rounded(sharp)
    for index in rounded:
        start, end = alignment.knots[index : index + 2]
        reach = np.tan(alignment.elements[index].deflection / 2) / alignment.elements[index].k0
        stations = stations - np.interp(stations, [start, start + 2 * reach], [0, 2 * reach - (end - start)])
    offsets = ((points - alignment.point(stations)) * np.exp(-1j * alignment.heading(stations))).imag
    error = (accuracy or FINEST) if trace.accuracies is None else float(np.median(trace.accuracies))
    # An arc was drawn through three points, so it is as sure as its rise above its chord.
    rises = [2 * np.sin(min(abs(each.deflection), np.pi) / 4) ** 2 or np.nan for each in alignment.elements]
    radius_sd = error * 1.5**0.5 / np.array(rises)
    radius_sd[rounded] = [1 / abs(alignment.elements[index].k0) for index in rounded]
    notes = (ANGLE_POINTS.format(len(rounded)),) if rounded else ()
    errors = ErrorModel.uniform(count, error)
    return PlanFit(alignment, radius_sd, stations, offsets, np.zeros(count, bool), errors, notes=notes)
