"""Several passes over a road merged into one centreline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...core.errors import AlignfitError
from ...core.network.roads import Origin, Part, Road
from ...core.network.stretches import Stretches, stretches_of
from ...core.observations.crs.diagnosis import check_coordinates
from ...core.observations.crs.projection import Frame
from ...core.observations.passes.averaging import SEPARATION, Pass, average_passes
from ...core.observations.tracks.cleaning import left_out
from ...core.observations.tracks.provenance import Source
from ...core.tables.preparation import CENTRELINES
from ...core.tables.schema import Row, Vertices
from ..base import Algorithm, Group
from ..job import Job
from ..reading.line_layers import Lines
from ..reading.point_layers import holds_points, name_of, read_point_groups

_SEPARATIONS = (0.1, 200.0)  # m; wider than any road, and memory grows with it


class AveragePasses(Algorithm):
    ID = "averagepasses"
    TITLE = "Average passes"
    GROUP = Group.PREPARE
    TAGS = ("gps", "track", "laps", "edges", "rails", "centreline", "mean")
    HELP = """
        Merges several GPS passes over a road into one centreline with heights, or finds the centreline between two
        edges or rails. The error of a radius falls about as the square root of the number of passes.

        Passes may run either way, overlap only in part, or be the laps or the way out and back of a single track.
        They are cleaned of stops and spikes first. Where there are three or more, one that strays is outvoted. Passes
        over different roads give a centreline each.

        The result is the path that vehicles take. Give it to Fit alignment.
    """

    def define(self) -> None:
        kinds = [QgsProcessing.SourceType.TypeVectorLine, QgsProcessing.SourceType.TypeVectorPoint]
        self.add(QgsProcessingParameterFeatureSource("INPUT", "Passes", kinds), "Lines, or the points along them.")
        for name, label, help in (
            ("ID_FIELD", "Pass id", "Groups points into passes, and names lines. A GPX file's tracks need none."),
            ("ORDER_FIELD", "Order of the points", "A number or a time. By default, the layer's order."),
            ("HEIGHT_FIELD", "Heights of the points", "By default, the geometry's Z. Heights keep their unit."),
        ):
            self.add(QgsProcessingParameterField(name, label, parentLayerParameterName="INPUT", optional=True), help)
        help = f"Passes or edges farther apart than this are on different roads. {SEPARATION:g} m if it is not set."
        self.add_number("SEPARATION", "Greatest separation", help, minimum=0)
        self.add_units()
        self.add_work_crs()
        self.add_table("OUTPUT", CENTRELINES)

    def execute(self, job: Job) -> None:
        source, separation = job.source(), job.length("SEPARATION")
        separation = SEPARATION if separation is None else separation
        if not _SEPARATIONS[0] <= separation <= _SEPARATIONS[1]:
            raise AlignfitError("SEPARATION must be from {:g} to {:g} m.".format(*_SEPARATIONS))
        projector, roads = job.projector(source), list(_read(job, source))
        coordinates = np.concatenate([[], *(part.coordinates for road in roads for part in road.parts)])
        if not np.isfinite(coordinates).any():
            raise AlignfitError(f"'{source.sourceName()}' has no positions to average.")
        for warning in check_coordinates(coordinates, projector.crs):
            job.warn(warning)
        frame = projector.frame(coordinates[np.isfinite(coordinates)])
        passes: list[Pass] = []
        sources: dict[str, Source] = {}
        for done, road in enumerate(roads):
            job.progress(done, 2 * len(roads))
            for cut in filter(None, (_stretches(job, road, part, frame) for part in road.parts)):
                passes += _passes(road.name, cut)
                sources[road.name] = cut.source
        if not passes:
            raise AlignfitError("No pass can be used. The log gives the reason for each.")

        centrelines, strayed = average_passes(passes, separation, job.checkpoint)
        for name, length in strayed.items():
            job.warn(f"{name}: about {length:,.0f} m of it strays from the other passes, and is left out.")
        if all(round(line.passes, 1) <= 1 for line in centrelines):
            job.warn(f"No two passes run within {separation:g} m of each other, so nothing was averaged.")
        heights = any(np.isfinite(line.heights).any() for line in centrelines)
        output = job.output("OUTPUT", source.sourceCrs(), z=heights)
        for number, line in enumerate(centrelines, 1):
            values = {"route": str(number), "passes": line.passes, "spread": line.spread}
            values.update(length=np.abs(np.diff(line.points)).sum(), sources=",".join(line.names))
            values["source"] = max((sources[name] for name in line.names), key=list(Source).index, default=None)
            output.write([Row(values, Vertices(line.points, line.heights))], frame)


def _read(job: Job, source: Any) -> Iterator[Road]:
    if holds_points(job, source):
        for group in read_point_groups(job, source):
            part = Part(group.coordinates, group.heights, group.times, group.reckoned)
            yield Road(group.name, (part,), Origin.POINTS if group.ordered else Origin.UNORDERED_POINTS)
        return
    id_field = job.field("ID_FIELD", source)
    lines = Lines(job, source)
    for feature in lines:
        name = (None if id_field is None else name_of(feature.attribute(id_field))) or str(feature.id())
        try:
            parts = lines.parts(feature)
            if not parts:
                raise AlignfitError("The geometry is empty.")
            yield Road(name, parts)
        except AlignfitError as error:
            job.warn(f"{name} is left out. {error}")


def _stretches(job: Job, road: Road, part: Part, frame: Frame) -> Stretches | None:
    try:
        cut = stretches_of(replace(part, coordinates=frame.to_plane(part.coordinates)), road.origin, at_corners=False)
    except AlignfitError as error:
        job.warn(f"{road.name} is left out. {error}")
        return None
    if notes := " ".join(filter(None, (left_out(cut.reasons), *cut.notes))):
        job.info(f"{road.name}: {notes}")
    return cut


def _passes(name: str, cut: Stretches) -> list[Pass]:
    points, heights = cut.observed.coordinates, cut.observed.heights
    measured = cut.source is not Source.DRAWN
    return [Pass(name, points[run], None if heights is None else heights[run], measured) for run in cut.runs]
