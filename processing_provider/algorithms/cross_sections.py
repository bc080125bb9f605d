from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsProcessingParameterBand, QgsProcessingParameterBoolean, QgsProcessingParameterRasterLayer

from ...core.errors import AlignfitError
from ...core.survey.events import Piece
from ...core.survey.stakes import Stakes, section_offsets, stakes
from ...core.tables.events import GROUND, SECTIONS, SectionRows
from ...core.tables.schema import Units
from ..base import Algorithm, Group
from ..job import Job
from ..reading.alignment_layers import StoredAlignment, add_alignment, alignments_of
from ..reading.pairing import some_of
from ..reading.terrain import Terrain
from ..writing import event_styles

_ROWS_AT_ONCE = 5000  # between looks at the Cancel button
_METRIC, _IMPERIAL = {"INTERVAL": 20.0, "WIDTH": 40.0}, {"INTERVAL": 50.0, "WIDTH": 100.0}  # in UNITS
_MOST_STEPS = 100  # to each side, unless SPACING asks for more


class CrossSections(Algorithm):
    ID = "crosssections"
    TITLE = "Cross sections"
    GROUP = Group.SURVEY
    TAGS = ("transect", "perpendicular", "sample lines", "terrain", "ground", "dem")
    HELP = """
        Draws lines square to the alignment at even stations, and reads the ground along them from a DEM.

        Each line is centred on the alignment and runs from left to right. Even stations follow the alignment's
        station equations and kilometre posts. Offsets are positive to the left.
    """

    def define(self) -> None:
        add_alignment(self)
        help = "Between sections. 20 m or 50 ft if it is not set; 0 gives the key points alone."
        self.add_number("INTERVAL", "Interval", help, minimum=0)
        self.add_number(
            "WIDTH", "Width", "From end to end, half to each side. 40 m or 100 ft if it is not set.", minimum=0
        )
        self.add(
            QgsProcessingParameterBoolean("AT_KEY_POINTS", "Also at key points", False),
            "Adds a section at each end of an element, and at each station equation.",
        )
        self.add(QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True), "A terrain model in any CRS.")
        self.add(QgsProcessingParameterBand("DEM_BAND", "DEM band", 1, "DEM", optional=True), advanced=True)
        self.add_choice(
            "HEIGHT_UNITS",
            "Height units",
            ["Automatic", "Metres", "International feet", "US survey feet"],
            "Automatic takes the DEM to be in the unit of its projected CRS, or else in metres.",
            advanced=True,
        )
        help = f"Between ground points. If it is not set, the DEM's cell, with at most {_MOST_STEPS} to a side."
        self.add_number("SPACING", "Point spacing", help, minimum=0, advanced=True)
        self.add_units()
        self.add_table("OUTPUT", SECTIONS, style=event_styles.sections)
        self.add_table("POINTS", GROUND, optional=True, style=event_styles.ground)

    def execute(self, job: Job) -> None:
        plans, crs = alignments_of(job), job.source("ALIGNMENT").sourceCrs()
        interval, width = _length(job, "INTERVAL"), _length(job, "WIDTH")
        if width <= 0:
            raise AlignfitError("WIDTH is 0. Give the sections' length from end to end.")
        ground = Terrain(job, crs)
        lines, points = job.output("OUTPUT", crs), job.sink("POINTS", crs, z=job.given("DEM"))
        if points and not job.given("DEM"):
            say = job.info if job.keep_off_the_map("POINTS") else job.warn
            say("Without a DEM, the ground points have no heights.")
        keyed, bare = not interval or job.get("Boolean", "AT_KEY_POINTS"), []
        for done, plan in enumerate(plans):
            job.progress(done, len(plans))
            stations = stakes(plan.alignment, None, interval, keyed)
            if not stations.labels:
                bare.append(plan.name)
            spacing = job.length("SPACING") or max(min(ground.cell(plan), width / 2), width / 2 / _MOST_STEPS)
            offsets = section_offsets(width, spacing) if points else np.zeros(1)
            step = math.ceil(_ROWS_AT_ONCE / len(offsets))
            for first in range(0, len(stations.labels), step):
                job.checkpoint()
                some = Stakes._make(column[first : first + step] for column in stations)
                rows = SectionRows(Piece(plan.name, plan.alignment, plan.measures), some, job.units)
                heights = ground.heights(plan, rows.places(offsets))
                lines.write(rows.lines(width, heights[:, len(offsets) // 2]), plan.frame)
                if points:
                    points.write(rows.points(offsets, heights, plan.frame), plan.frame)
        if bare:
            job.warn(f"These routes reach no even station, and have no section: {some_of(bare)}. Set AT_KEY_POINTS.")
        if tight := [plan.name for plan in plans if _sharpest(plan) * width / 2 > 1]:
            job.warn(f"Sections reach past the centre of a curve, and may cross, on: {some_of(tight)}.")
        ground.report()


def _length(job: Job, name: str) -> float:
    given = job.length(name)
    return (_METRIC if job.units is Units.METRES else _IMPERIAL)[name] * job.units.metres if given is None else given


def _sharpest(plan: StoredAlignment) -> float:
    return max(max(abs(element.k0), abs(element.k1)) for element in plan.alignment.elements)
