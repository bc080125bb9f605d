"""alignfit:exportifc"""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsProcessingParameterBoolean

from ...core.exchange.ifc_writer import ifc_lines, limits_met, local_origin
from ...core.exchange.route import Header, Route
from ..job import Job
from ..reading.pairing import some_of
from ..writing.exporting import Export, counted


class ExportIfc(Export):
    ID = "exportifc"
    TITLE = "Export IFC"
    TAGS = ("ifc", "bim", "ifcalignment", "export")
    HELP = """
        Writes alignments, with their profiles, stationing and georeferencing, as an IFC 4.3 file for BIM software.

        Each route is an IfcAlignment with horizontal and vertical layouts and their exact geometry.

        A file has one CRS. If the alignment was fitted in degrees, choose the grid that the model uses.
    """
    FILE_LABEL = "IFC file"
    FILE_FILTER = "IFC files (*.ifc)"
    WKT_VERSION = "WKT2_2019"

    def define_options(self) -> None:
        self.add(
            QgsProcessingParameterBoolean("LOCAL_ORIGIN", "Measure from a nearby origin", False),
            "For programs that cannot draw large coordinates. The georeferencing then holds the offset. "
            "Otherwise the model is in map coordinates.",
        )

    def lines(self, job: Job, routes: list[Route], header: Header) -> Iterable[str]:
        for limit, names in limits_met(routes).items():
            job.warn(f"{limit}: {some_of(names)}.")
        origin = 0j
        if job.get("Boolean", "LOCAL_ORIGIN"):
            if header.grid:
                origin = local_origin(routes, header.grid)
            else:
                job.warn("With no CRS the file cannot record an origin, so the coordinates are left as they are.")
        return ifc_lines(counted(job, routes), header, origin)
