"""Counting a layer of crashes by bend, for screening and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from qgis.core import QgsFeatureRequest, QgsProcessing, QgsProcessingParameterFeatureSource, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.geometry.bends import bends
from ...core.observations.crs.projection import frame_of
from ...core.screening.crashes import APPROACH, CORRIDOR, crashes_by_bend
from ...core.survey.location import locate_on_network
from .. import compat
from ..base import Algorithm
from ..job import Job
from .alignment_layers import StoredAlignment


def add_crashes(algorithm: Algorithm) -> None:
    points = [QgsProcessing.SourceType.TypeVectorPoint]
    algorithm.add(
        QgsProcessingParameterFeatureSource("CRASHES", "Crashes", points, optional=True),
        "A point for each crash, in any CRS. Each counts once, for the nearest bend of the nearest route.",
    )
    help = f"How far before and after a bend a crash counts as the bend's. {APPROACH:g} m if it is not set."
    algorithm.add_number("APPROACH", "Crashes: length of an approach", help, minimum=0, advanced=True)
    help = f"A crash farther than this from every route is not counted. {CORRIDOR:g} m if it is not set."
    algorithm.add_number("CRASH_DISTANCE", "Crashes: greatest distance", help, minimum=0, advanced=True)


def crashes_for(job: Job, plans: Sequence[StoredAlignment], warn: Callable[[str], None]) -> list[list[int]]:
    """The count at each bend of each plan; empty lists if there is no layer of crashes."""
    source = job.source("CRASHES")
    if source is None or not plans:
        return [[] for _ in plans]
    approach, within = job.length("APPROACH"), job.length("CRASH_DISTANCE")
    approach, within = APPROACH if approach is None else approach, CORRIDOR if within is None else within
    crs, frame = compat.crs_text(source.sourceCrs()), plans[0].frame
    if bool(crs) != frame.georeferenced:
        warn(f"Only one of '{source.sourceName()}' and the alignment has a CRS, so both are taken to be in the same.")
    network = [(plan.alignment, frame_of(crs or frame.crs, plan.frame.work_crs)) for plan in plans]
    coordinates = _coordinates(job, source)
    found = locate_on_network(network, coordinates, within, job.checkpoint)
    counts = [
        crashes_by_bend(bends(plan.alignment), found.station[found.alignment == n], approach)
        for n, plan in enumerate(plans)
    ]
    at_bends, located, placed = sum(map(sum, counts)), (found.alignment >= 0).sum(), np.isfinite(coordinates).sum()
    job.info(
        f"Of {len(coordinates)} crashes, {at_bends} are at bends and {located - at_bends} elsewhere on the routes."
    )
    if placed < len(coordinates):
        warn(f"{len(coordinates) - placed} of {len(coordinates)} crashes have no position, and are not counted.")
    if located < placed:
        warn(
            f"{placed - located} of {len(coordinates)} crashes are over {within / job.units.metres:.0f} "
            f"{job.units.value} from every route, and are not counted. If they should be, check the layer's CRS or "
            "raise CRASH_DISTANCE."
        )
    return counts


def _coordinates(job: Job, source: Any) -> np.ndarray:
    if QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.NullGeometry:
        raise AlignfitError(
            f"'{source.sourceName()}' has no geometry. If its crashes are listed by station or milepost, make points "
            "of them with Place points first."
        )
    coordinates = []
    for feature in job.features(source, QgsFeatureRequest().setNoAttributes()):
        centre = feature.geometry().centroid().vertexAt(0) if not feature.geometry().isEmpty() else None
        coordinates.append(complex("nan") if centre is None else complex(centre.x(), centre.y()))
    return np.array(coordinates, complex)
