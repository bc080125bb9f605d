"""An NMEA 0183 log as a point layer."""

from __future__ import annotations

import math
from collections.abc import Iterator

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterFile

from ...core.errors import AlignfitError
from ...core.observations.text.nmea import read_nmea
from ...core.tables.preparation import FIXES
from ...core.tables.schema import Row, Vertices
from ..base import Algorithm, Group
from ..job import Job

_LONGEST_LINE = 1 << 20  # characters; a binary file may have no line ends at all
_BATCH = 10_000  # rows


class ImportNmea(Algorithm):
    ID = "importnmea"
    TITLE = "Import NMEA log"
    GROUP = Group.EXCHANGE
    TAGS = ("gps", "gnss", "gga", "rmc", "track")
    HELP = """
        Reads the positions in a GPS receiver's NMEA 0183 log as points, ready for Fit alignment or Average passes.

        Each GGA sentence becomes a point in WGS 84, with its height above sea level as Z. Where the log has no GGA, its
        RMC sentences are used, which have no height. Each fix is dated by the nearest valid RMC or ZDA sentence.

        A fix that is sent under several talker ids counts once. Sentences with a wrong checksum or no fix are counted
        in the log and left out.
    """

    def define(self) -> None:
        file_filter = "NMEA logs (*.nmea *.nma *.log *.txt *.ubx);;All files (*.*)"
        self.add(QgsProcessingParameterFile("INPUT", "NMEA log", fileFilter=file_filter), "With GGA or RMC sentences.")
        self.add_table("OUTPUT", FIXES)

    def execute(self, job: Job) -> None:
        log = read_nmea(_lines(job, job.get("File", "INPUT")))
        if log.damaged or log.unfixed:
            job.warn(f"Left out {log.damaged:,} damaged {log.kind} sentences and {log.unfixed:,} with no fix.")
        if log.repeated:
            job.info(f"{log.repeated:,} sentences repeat a fix under another talker id. Each fix is written once.")
        if log.from_rmc:
            job.info(f"{log.from_rmc:,} fixes come from RMC sentences, so they have no height.")
        heights = any(math.isfinite(fix.height) for fix in log.fixes)
        output = job.output("OUTPUT", QgsCoordinateReferenceSystem("EPSG:4326"), z=heights)
        for start in range(0, len(log.fixes), _BATCH):
            job.progress(start, len(log.fixes))
            output.write(
                Row(
                    {**fix._asdict(), "seq": seq, "time": log.time_of(fix)},
                    Vertices([complex(fix.longitude, fix.latitude)], [fix.height]),
                )
                for seq, fix in enumerate(log.fixes[start : start + _BATCH], start + 1)
            )


def _lines(job: Job, path: str) -> Iterator[str]:
    """NMEA is ASCII, so dropping zero bytes reads it in UTF-16 as well, as PowerShell saves it."""
    try:
        with open(path, encoding="latin-1") as file:
            while line := file.readline(_LONGEST_LINE):
                job.checkpoint()
                yield line.replace("\0", "")
    except OSError as error:
        raise AlignfitError(f"Cannot read '{path}': {error.strerror}.") from None
