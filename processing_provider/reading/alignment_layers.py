"""Reading an element layer back into alignments, for every algorithm that takes ALIGNMENT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsFeature, QgsProcessing, QgsProcessingParameterFeatureSource

from ...core.errors import AlignfitError, Checkpoint, carry_on
from ...core.geometry.alignment import Alignment
from ...core.geometry.measures import Measures
from ...core.observations.crs.projection import Frame, frame_of
from ...core.tables.plan import ELEMENTS
from ...core.tables.schema import Units
from ...core.tables.stored_plan import NEEDED, alignment_from_rows
from .. import compat
from ..base import Algorithm
from ..job import Job
from ..layers import read_rows

_MOVED = 0.05  # m; more than any format's rounding of coordinates


@dataclass(frozen=True)
class StoredAlignment:
    name: str
    alignment: Alignment
    frame: Frame  # between the layer's CRS and the alignment's plane
    units: Units  # that the layer was written in
    rows: tuple[dict[str, Any], ...]  # each element's values, lengths in metres, None for NULL
    feature_ids: tuple[int, ...]
    measures: Measures = field(default_factory=Measures)


class _Stored(NamedTuple):
    values: dict[str, Any]
    feature_id: int
    ends: tuple[complex, complex]  # of the drawn line, in the layer's CRS; NaN if there is none


def add_alignment(algorithm: Algorithm, optional: bool = False, help: str = "") -> None:
    types = [QgsProcessing.SourceType.TypeVectorLine]
    parameter = QgsProcessingParameterFeatureSource("ALIGNMENT", "Alignment", types, optional=optional)
    algorithm.add(parameter, f"The Elements layer of a fit, a design or an import. {help}".strip())


def alignments_of(job: Job, name: str = "ALIGNMENT") -> list[StoredAlignment]:
    """The alignments of a parameter; none if it is optional and was left empty."""
    source = job.source(name)
    return [] if source is None else read_alignments(source, job.warn, job.checkpoint)


def read_alignments(
    source: Any, warn: Callable[[str], None], checkpoint: Checkpoint = carry_on, request: Any = None
) -> list[StoredAlignment]:
    """The routes of a layer or source, in its order. A damaged one is left out with a warning, unless all are."""
    routes: dict[str, list[_Stored]] = {}
    for values, feature in read_rows(source, ELEMENTS, NEEDED, request):
        checkpoint()
        routes.setdefault(values["route"] or "", []).append(_Stored(values, feature.id(), _ends(feature)))
    if not routes:
        raise AlignfitError(f"'{source.sourceName()}' has no elements. Clear its filter or selection, if it has one.")
    crs = compat.crs_text(source.sourceCrs())
    found, problems = [], []
    for name, stored in routes.items():
        checkpoint()
        stored.sort(key=lambda row: row.values["seq"] or 0)
        try:
            found.append(_route(name, stored, crs, warn))
        except AlignfitError as error:
            problems.append(f"Route '{name}' of '{source.sourceName()}' cannot be used. {error}")
    if not found:
        raise AlignfitError(problems[0] + (f" Nor can its {len(problems) - 1} other routes." if problems[1:] else ""))
    for problem in problems:
        warn(problem)
    return found


def _route(name: str, stored: Sequence[_Stored], crs: str, warn: Callable[[str], None]) -> StoredAlignment:
    rows, feature_ids, ends = zip(*stored)
    work_crs = next((row["work_crs"] for row in rows if row["work_crs"]), None)
    if work_crs is None:
        raise AlignfitError("Its `work_crs` is empty. Write the layer again.")
    frame = frame_of(crs, work_crs)
    alignment = alignment_from_rows(rows, frame.unit)
    if rows[0]["seq"] > 1:
        warn(f"Only elements {rows[0]['seq']} to {rows[-1]['seq']} of route '{name}' were given, and are used.")
    exact = np.array([(element.start, element.end) for element in alignment.elements])
    misses = np.where(np.isnan(ends), 0, np.abs(frame.to_plane(ends) - exact)).max(axis=1)
    if misses.max() > _MOVED:
        warn(
            f"Element {rows[misses.argmax()]['seq']} of route '{name}' is drawn {misses.max():.2f} m from where its "
            "attributes put it: the line was moved, or the layer's CRS was changed. The attributes are used."
        )
    try:
        measures = Measures.stored(alignment, rows)
    except AlignfitError as error:
        warn(f"Route '{name}' is used without its measures. {error}")
        measures = Measures()
        rows = tuple(row | dict.fromkeys(("m_start", "m_end", "m_breaks")) for row in rows)
    return StoredAlignment(name, alignment, frame, Units(rows[0]["units"] or "m"), rows, feature_ids, measures)


def _ends(feature: QgsFeature) -> tuple[complex, complex]:
    geometry = feature.geometry()
    if geometry.isEmpty():
        return complex("nan"), complex("nan")
    first, last = geometry.vertexAt(0), geometry.vertexAt(geometry.constGet().nCoordinates() - 1)
    return complex(first.x(), first.y()), complex(last.x(), last.y())
