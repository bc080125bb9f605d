"""alignfit:importlandxml"""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterBoolean,
)

from ...core.exchange.landxml_reader import LandXmlFile
from ..job import Job
from ..reading.importing import Import, crs_of, write_routes


class ImportLandXml(Import):
    ID = "importlandxml"
    TITLE = "Import LandXML"
    TAGS = ("landxml", "inframodel", "cad", "civil 3d", "openroads", "import")
    HELP = """
        Reads the alignments of a LandXML file, with their profiles, stationing, cant and superelevation.

        The layers are those of a fit, ready to be staked out, screened or exported. Their coordinates are the
        file's own.

        The log names everything that was left out, changed or found to disagree.
    """
    FILE_LABEL = "LandXML file"
    FILE_FILTER = "LandXML files (*.xml *.XML *.landxml);;All files (*.*)"

    def define_options(self) -> None:
        self.add(
            QgsProcessingParameterBoolean("EASTING_FIRST", "The file gives eastings first", False),
            "LandXML gives northings first. Tick this if the alignment comes in mirrored.",
            advanced=True,
        )

    def execute(self, job: Job) -> None:
        file = LandXmlFile(job.get("File", "INPUT"), job.checkpoint)
        crs, frame = crs_of(job, file, file.unit)
        write_routes(job, file, file.routes(frame.unit, job.get("Boolean", "EASTING_FIRST")), crs, frame)
