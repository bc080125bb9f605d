from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
)

from ...core.errors import AlignfitError
from ...core.fitting.crossfall import Tilted, fit_crossfalls, is_enough
from ...core.geometry.crossfall import STANDARD_GAUGE, CrossFall
from ...core.observations.tilt.rails import FURTHEST_TRACK
from ...core.observations.tilt.samples import FURTHEST_CROWN, NARROWEST_SIDE
from ...core.tables.crossfall import SIDES, side_rows
from ..base import Algorithm, Group
from ..crossfall_layers import add_crossfall_output, write_crossfall
from ..job import Job
from ..reading.alignment_layers import StoredAlignment, add_alignment
from ..reading.pairing import some_of
from ..reading.tilt_sources import Sampler, dem_samplers, point_samplers
from ..writing import crossfall_styles

_BATCH = 30_000.0  # m of route; enough to share the search's fixed cost
_WIDEST = 60.0  # m
_COVERED = 0.95  # share of a route's length that needs no remark
_GAUGES = (300.0, 3200.0)  # mm
_NOTHING_SHOWS = {
    "DEM": "The DEM has no heights there, or none of a pavement. Check its extent, its CRS and HEIGHT_UNITS.",
    "road": f"Too few cross-sections have a shot on the crown, within {FURTHEST_CROWN:g} m of the alignment, and one "
    "at an edge. Check the points' CRS and HEIGHT_UNITS; for a railway, set MODE.",
    "railway": f"Too few pairs of shots lie a gauge apart within {FURTHEST_TRACK:g} m of the alignment. "
    "Check GAUGE and the points' CRS.",
}

Remarks = dict[str, list[str]]  # the routes that each applies to


class FitCrossFall(Algorithm):
    ID = "fitcrossfall"
    TITLE = "Fit cross-fall or cant"
    GROUP = Group.FIT
    TAGS = ("superelevation", "camber", "cross slope", "crossfall", "banking", "lidar", "dem", "rails")
    HELP = """
        Finds the constant stretches and the ramps of a road's cross-fall, or of a railway's cant.

        A road needs a DEM with cells of 1 m or less, a point cloud, or surveyed cross-sections. Its crown and edges
        are found, and kerbs, ditches, barriers and cars are left out. A railway needs shots on both rails.

        Screening, the report, the inspector, stake-out and the exports all take the resulting table.
        """

    def define(self) -> None:
        add_alignment(self)
        self.add_choice("MODE", "Kind of route", ["Road", "Railway"])
        self.add(
            QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True),
            "Of a road, in any CRS, with cells of 1 m or less. Give this or Points.",
        )
        self.add(QgsProcessingParameterBand("DEM_BAND", "DEM band", 1, "DEM", optional=True), advanced=True)
        points = [QgsProcessing.SourceType.TypeVectorPoint]
        self.add(
            QgsProcessingParameterFeatureSource("POINTS", "Points", points, optional=True),
            "With heights, in any order: a cloud, cross-sections, or shots on both rails.",
        )
        field = QgsProcessingParameterField("HEIGHT_FIELD", "Height field", None, "POINTS", optional=True)
        self.add(field, "Heights of the points, in place of their Z.")
        self.add_choice(
            "HEIGHT_UNITS",
            "Height units",
            ["Automatic", "Metres", "International feet", "US survey feet"],
            "Automatic takes Z and a DEM to be in the unit of their projected CRS, or else in metres, and a height "
            "field to be in Units.",
            advanced=True,
        )
        help = "Of a road's pavement, from edge to edge. It is found along each route if it is not set."
        self.add_number("WIDTH", "Width", help, minimum=0)
        help = "Of a railway, in millimetres whatever Units is."
        self.add_number("GAUGE", "Gauge (mm)", help, 1000 * STANDARD_GAUGE, minimum=0, advanced=True)
        self.add_units()
        add_crossfall_output(self, "OUTPUT")
        self.add_table("LINES", SIDES, optional=True, style=crossfall_styles.lines)

    def execute(self, job: Job) -> None:
        width, gauge = _dimensions(job)
        if job.given("DEM"):
            samplers, kind = dem_samplers(job, width), "DEM"
        else:
            samplers, kind = point_samplers(job, width, gauge), "road" if gauge is None else "railway"
        table, lines = job.output("OUTPUT"), job.sink("LINES", job.source("ALIGNMENT").sourceCrs())
        refusals: Remarks = defaultdict(list)
        partial, widths = [], []
        for batch in _batches(job, samplers, gauge, refusals, _NOTHING_SHOWS[kind]):
            for (plan, route), fit in zip(batch, fit_crossfalls([route for _, route in batch], job.checkpoint)):
                if isinstance(fit, AlignfitError):
                    refusals[str(fit)].append(plan.name)
                    continue
                write_crossfall(table, plan.name, fit, plan.alignment)
                if lines:
                    lines.write(side_rows(plan.name, fit, plan.alignment, route.samples), plan.frame)
                widths.append(float(np.median(np.nansum(route.samples.widths, 0))))
                if _covered(fit) < _COVERED * plan.alignment.length:
                    partial.append(plan.name)
        messages = [f"No cross-fall for {some_of(names)}. {why}" for why, names in refusals.items()]
        if not widths:
            raise AlignfitError(" ".join(messages[:3]) or "No route of the alignment can be used. The log says why.")
        for message in messages:
            job.warn(message)
        if partial:
            job.warn(f"Part of these routes, or one side, has no usable heights, and so no rows: {some_of(partial)}.")
        job.info(f"Routes fitted: {len(widths)} of {len(widths) + sum(map(len, refusals.values()))}.")
        if gauge is None and width is None:
            found = np.median(widths) / job.units.metres
            job.info(f"The pavement was found to be about {found:.1f} {job.units.value} wide. If not, set WIDTH.")


def _dimensions(job: Job) -> tuple[float | None, float | None]:
    """A road's width, if it is given; and the gauge, if it is a railway."""
    if job.given("DEM") == job.given("POINTS"):
        raise AlignfitError("Give the heights as either DEM or POINTS" + (", not both." if job.given("DEM") else "."))
    width = job.length("WIDTH") or None
    if job.choice("MODE") == 0:
        if width and not 2 * NARROWEST_SIDE <= width <= _WIDEST:
            raise AlignfitError(
                f"WIDTH is {width:.3g} m. Give the pavement's width from edge to edge, between "
                f"{2 * NARROWEST_SIDE:g} and {_WIDEST:g} m, or leave it empty."
            )
        return width, None
    if job.given("DEM"):
        raise AlignfitError("A DEM does not show the rails' heads. Give shots on both rails as POINTS.")
    if width:
        job.warn("WIDTH is not used on a railway. GAUGE says how far apart the rails are.")
    gauge = job.number("GAUGE") or 0.0
    if not _GAUGES[0] <= gauge <= _GAUGES[1]:
        raise AlignfitError(f"GAUGE is {gauge:g}. Give it in millimetres, such as 1435.")
    return None, gauge / 1000


def _batches(
    job: Job, samplers: Iterable[Sampler], gauge: float | None, refusals: Remarks, nothing_shows: str
) -> Iterator[list[tuple[StoredAlignment, Tilted]]]:
    batch, length = [], 0.0
    for plan, sample, done in samplers:
        job.progress(done, 1)
        try:
            if not is_enough(samples := sample()):
                raise AlignfitError(nothing_shows)
        except AlignfitError as error:
            refusals[str(error)].append(plan.name)
            continue
        batch.append((plan, Tilted(plan.alignment, samples, gauge)))
        length += plan.alignment.length
        if length >= _BATCH:
            yield batch
            batch, length = [], 0.0
    yield batch


def _covered(fit: CrossFall) -> float:
    sides = [fit.cant] if fit.is_railway else [fit.left, fit.right]
    return min(sum(piece.length for piece in ramps.pieces) for ramps in sides)
