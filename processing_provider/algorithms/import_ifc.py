"""alignfit:importifc"""

from __future__ import annotations

from ...core.exchange.ifc_reader import IfcFile
from ..job import Job
from ..reading.importing import Import, crs_of, write_routes


class ImportIfc(Import):
    ID = "importifc"
    TITLE = "Import IFC"
    TAGS = ("ifc", "bim", "ifcalignment", "cant", "import")
    HELP = """
        Reads the alignments of an IFC 4.3 file, with their profiles, cant, stationing and georeferencing.

        The layers are those of a fit, ready to be staked out, screened or exported. They are placed on the map
        as the file says.

        The log names every segment that was left out or changed.
    """
    FILE_LABEL = "IFC file"
    FILE_FILTER = "IFC files (*.ifc *.IFC);;All files (*.*)"

    def execute(self, job: Job) -> None:
        file = IfcFile(job.get("File", "INPUT"), job.checkpoint)
        # Coordinates with no CRS stay in metres or feet; a model's millimetres would be no use on a map.
        crs, frame = crs_of(job, file, file.unit if file.unit > 0.1 else 1.0)
        write_routes(job, file, file.routes(frame.unit if frame.georeferenced else None), crs, frame)
