"""Lets tangents meet with no curve, as on a pipeline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.element import Element, Kind
from ..geometry.nearest import locate
from .plan_result import ANGLE_POINTS
from .results import PlanFit

_UNKNOWN = 0.2  # a standard deviation of more than this share of a radius says only that it is not known
_SHARPEST = np.radians(175)
_FEWEST_POINTS = 3  # on a curve, that show it to be one


def with_kinks(fit: PlanFit, points: np.ndarray) -> PlanFit:
    """Each curve between tangents that the points do not show gives way to its PI."""
    old, kept = fit.alignment.elements, []
    elements: list[Element] = []
    counts = np.bincount(fit.alignment.index_at(fit.stations), minlength=len(old))
    reach = 0.0
    for index, element in enumerate(old):
        kinds, turn = [each.kind for each in old[max(index - 1, 0) : index + 2]], abs(element.k0 * element.length)
        unseen = counts[index] < _FEWEST_POINTS or fit.radius_sd[index] * abs(element.k0) > _UNKNOWN
        if kinds == [Kind.TANGENT, Kind.CURVE, Kind.TANGENT] and unseen and turn < _SHARPEST:
            reach = float(np.tan(turn / 2) / abs(element.k0))
            elements[-1] = replace(elements[-1], length=elements[-1].length + reach)
            continue
        elements.append(
            Element(elements[-1].end, element.start_heading, element.length + reach, 0, 0) if reach else element
        )
        kept.append(index)
        reach = 0.0
    if len(kept) == len(old):
        return fit
    alignment = Alignment(tuple(elements))
    # A road may pass one place twice, so only the points beside a PI are located afresh.
    owner = np.searchsorted(kept, fit.alignment.index_at(fit.stations), "right") - 1
    moved = [(old[i].start - new.start) * np.exp(-1j * new.start_heading) for i, new in zip(kept, elements)]
    starts = alignment.knots[:-1] + np.real(moved) - fit.alignment.knots[kept]
    stations, offsets = fit.stations + starts[owner], fit.offsets.copy()
    for before in np.flatnonzero(np.diff(kept) > 1).tolist():
        if len(mine := np.flatnonzero(fit.alignment.index_at(fit.stations) == kept[before] + 1)):
            found = locate(Alignment(tuple(elements[before : before + 2])), points[mine])
            stations[mine], offsets[mine] = alignment.knots[before] + found.station, found.offset
    notes = tuple(note for note in fit.notes if not note.startswith(ANGLE_POINTS.partition("{")[0]))
    return replace(
        fit, alignment=alignment, radius_sd=fit.radius_sd[kept], stations=stations, offsets=offsets, notes=notes
    )
