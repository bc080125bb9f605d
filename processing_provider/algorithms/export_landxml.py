"""alignfit:exportlandxml"""

from __future__ import annotations

from collections.abc import Iterable

from ...core.exchange.export import LANDXML
from ...core.exchange.landxml_writer import landxml_lines
from ...core.exchange.route import Header, Route, gaps_in_cant
from ..job import Job
from ..writing.exporting import Export, counted, warn_of


class ExportLandXml(Export):
    ID = "exportlandxml"
    TITLE = "Export LandXML"
    TAGS = ("landxml", "cad", "civil 3d", "openroads", "export")
    HELP = """
        Writes alignments, with their profiles, stationing and cross-fall, as a LandXML 1.2 file for design software.

        Tangents, curves and spirals stay exact. LandXML has no equal-arc vertical curve, so one is written as
        its two parabolas.

        A file has one CRS. If the alignment was fitted in degrees, choose the grid that the drawing uses.
    """
    FILE_LABEL = "LandXML file"
    FILE_FILTER = "LandXML files (*.xml)"
    FORMAT = LANDXML

    def lines(self, job: Job, routes: list[Route], header: Header) -> Iterable[str]:
        warn_of(job, gaps_in_cant(routes))
        return landxml_lines(counted(job, routes), header)
