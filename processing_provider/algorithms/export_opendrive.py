"""alignfit:exportopendrive"""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterNumber

from ...core.exchange.export import OPENDRIVE
from ...core.exchange.opendrive_writer import MOST_LANES, Lanes, limits_met, opendrive_lines
from ...core.exchange.route import Header, Route
from ..job import Job
from ..writing.exporting import Export, add_local_origin, counted, origin_of, warn_of


class ExportOpenDrive(Export):
    ID = "exportopendrive"
    TITLE = "Export OpenDRIVE"
    TAGS = ("opendrive", "xodr", "asam", "driving simulator", "carla", "sumo", "export")
    HELP = """
        Writes alignments, with their heights, superelevation and lanes, as an OpenDRIVE file for driving simulators.

        Each route is one two-way road. No junctions are built, and roads are not linked to each other.

        OpenDRIVE's only transition is the clothoid, so any other is written as short clothoids within 1 mm of it.
        The file is always in metres.
    """
    FILE_LABEL = "OpenDRIVE file"
    FILE_FILTER = "OpenDRIVE files (*.xodr)"
    FORMAT = OPENDRIVE
    HAS_UNITS = False

    def define_options(self) -> None:
        whole = QgsProcessingParameterNumber.Type.Integer
        self.add(
            QgsProcessingParameterNumber("LANES", "Lanes each way", whole, Lanes.each_way, False, 1, MOST_LANES),
            "On each side of the centreline.",
        )
        self.add_number("LANE_WIDTH", "Lane width (m)", "Of every lane.", default=Lanes.width, minimum=0.1)
        self.add(QgsProcessingParameterBoolean("KEEP_LEFT", "Traffic keeps left", False), "As in Britain or Japan.")
        add_local_origin(self)

    def lines(self, job: Job, routes: list[Route], header: Header) -> Iterable[str]:
        lanes = Lanes(job.get("Int", "LANES"), job.number("LANE_WIDTH") or Lanes.width, job.get("Boolean", "KEEP_LEFT"))
        warn_of(job, limits_met(routes, lanes))
        if header.grid and not header.grid.proj:
            job.warn(f"{header.grid.name} has no PROJ string, so the file has no georeference. Choose another CRS.")
        return opendrive_lines(counted(job, routes), header, lanes, origin_of(job, routes, header))
