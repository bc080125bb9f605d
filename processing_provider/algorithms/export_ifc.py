"""alignfit:exportifc"""

from __future__ import annotations

from collections.abc import Iterable

from ...core.exchange.export import IFC
from ...core.exchange.ifc_writer import ifc_lines, limits_met
from ...core.exchange.route import Header, Route
from ..job import Job
from ..writing.exporting import Export, add_local_origin, counted, origin_of, warn_of


class ExportIfc(Export):
    ID = "exportifc"
    TITLE = "Export IFC"
    TAGS = ("ifc", "bim", "ifcalignment", "export")
    HELP = """
        Writes alignments, with their profiles, stationing and georeferencing, as an IFC 4.3 file for BIM software.

        Each route is an IfcAlignment with horizontal, vertical and cant layouts and their exact geometry.

        A file has one CRS. If the alignment was fitted in degrees, choose the grid that the model uses.
    """
    FILE_LABEL = "IFC file"
    FILE_FILTER = "IFC files (*.ifc)"
    FORMAT = IFC

    def define_options(self) -> None:
        add_local_origin(self)

    def lines(self, job: Job, routes: list[Route], header: Header) -> Iterable[str]:
        warn_of(job, limits_met(routes))
        return ifc_lines(counted(job, routes), header, origin_of(job, routes, header))
