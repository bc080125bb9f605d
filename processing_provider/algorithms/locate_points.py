from __future__ import annotations

import math
import struct
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsProcessing, QgsProcessingParameterFeatureSource

from ...core.observations.crs.projection import Frame, frame_of
from ...core.survey.location import locate_on_network
from ...core.tables.rendering import Record
from ...core.tables.schema import Row
from ...core.tables.survey import LOCATED, located_values
from .. import compat
from ..base import Algorithm, Group
from ..job import Job
from ..reading.alignment_layers import add_alignment, alignments_of
from ..writing.carrying import write_carrying

_ROWS_AT_ONCE = 5000  # between looks at the Cancel button
_FLAT_POINT = struct.pack("<BI", 1, 1)  # how the WKB of a point with no Z or M begins
_SUSPICIOUS_DISTANCE = 10_000.0  # m; if even the nearest point is this far off, a CRS is probably wrong


class LocatePoints(Algorithm):
    ID = "locatepoints"
    TITLE = "Locate points by station and offset"
    GROUP = Group.SURVEY
    TAGS = ("linear referencing", "chainage", "crash", "nearest", "as-built")
    HELP = """
        Gives each point its nearest route, station, offset and element.

        The points may be in any CRS, and keep their geometry and attributes. Offsets are positive to the
        left. A point past the end of its route gets the end's station, and `beyond` says how far past it is.

        A point with no position, or past the greatest distance, is kept with an empty route.
    """

    def define(self) -> None:
        add_alignment(self)
        types = [QgsProcessing.SourceType.TypeVectorPoint]
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Points", types), "Crashes, signs, as-built shots.")
        help = "A point farther than this from every route is not located. No limit if it is not set."
        self.add_number("MAX_DISTANCE", "Greatest distance", help, minimum=0)
        self.add_units()
        self.add_table("OUTPUT", LOCATED)

    def execute(self, job: Job) -> None:
        plans, source = alignments_of(job), job.source()
        crs = _points_crs(job, source, plans[0].frame)
        features = [Record(each.attributes(), bytes(each.geometry().asWkb())) for each in job.features(source)]
        coordinates = _coordinates(job, [feature.wkb or b"" for feature in features])
        within = job.length("MAX_DISTANCE")
        network = [(plan.alignment, frame_of(crs, plan.frame.work_crs)) for plan in plans]
        found = locate_on_network(network, coordinates, math.inf if within is None else within, job.checkpoint)
        _report(job, coordinates, np.abs(found.offset))
        routes = [(plan.name, plan.alignment, plan.rows[0]["seq"], plan.measures) for plan in plans]
        values = located_values(routes, found, job.units)
        sink = job.output("OUTPUT", source.sourceCrs(), source.fields(), wkb_type=source.wkbType())
        batches = (values[first : first + _ROWS_AT_ONCE] for first in range(0, len(values), _ROWS_AT_ONCE))
        records = (record for batch in batches for record in sink.renderer.render(map(Row, batch), Frame()))
        rows = ((Record(new.attributes, old.wkb), old.attributes) for new, old in zip(records, features))
        write_carrying(job, sink, source, rows, len(features))


def _points_crs(job: Job, source: Any, frame: Frame) -> str:
    crs = compat.crs_text(source.sourceCrs())
    if frame.georeferenced and not crs:
        job.warn(f"'{source.sourceName()}' has no CRS, so it is taken to be in that of the alignment layer.")
    elif crs and crs != frame.crs and not frame.georeferenced:
        job.warn("The alignment has no CRS, so the points' coordinates are compared with it as they are.")
    return crs or frame.crs


def _coordinates(job: Job, shapes: list[bytes]) -> np.ndarray:
    coordinates, spread = np.full(len(shapes), np.nan, complex), 0
    for index, wkb in enumerate(shapes):
        if wkb.startswith(_FLAT_POINT):  # much quicker than asking QGIS
            coordinates[index] = complex(*struct.unpack_from("<dd", wkb, len(_FLAT_POINT)))
            continue
        geometry = QgsGeometry()
        if wkb:
            geometry.fromWkb(wkb)
        if geometry.isEmpty():
            continue
        if geometry.constGet().nCoordinates() > 1:
            geometry, spread = geometry.centroid(), spread + 1
        point = geometry.vertexAt(0)
        coordinates[index] = complex(point.x(), point.y())
    if spread:
        job.warn(f"{spread} features have more than one point, and are located by their centroids.")
    return coordinates


def _report(job: Job, coordinates: np.ndarray, distances: np.ndarray) -> None:
    located, placed = np.isfinite(distances), np.isfinite(coordinates)
    job.info(f"Located {located.sum()} of {len(located)} points.")
    if not placed.all():
        job.warn(f"{(~placed).sum()} points have no position, and so no route.")
    if (placed & ~located).any():
        job.warn(
            f"{(placed & ~located).sum()} points are past the greatest distance or off the map, and have no route."
        )
    if located.any() and distances[located].min() > _SUSPICIOUS_DISTANCE:
        job.warn(
            f"Even the nearest point is {distances[located].min() / 1000:,.0f} km from a route. Check both layers' "
            "CRS, and that latitude and longitude are not swapped."
        )
