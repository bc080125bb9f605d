"""alignfit:report"""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ...core.errors import AlignfitError
from ...core.report.document import MOST_ROUTES, Options, report
from ..base import Algorithm, Group
from ..job import Job
from ..reading.alignment_layers import add_alignment
from ..reading.pairing import add_profile
from ..reading.report_layers import read_subjects


class Report(Algorithm):
    ID = "report"
    TITLE = "Report"
    GROUP = Group.REVIEW
    TAGS = ("html", "print", "pdf", "diagram", "slew", "curve table", "quality")
    HELP = """
        Writes one HTML file to read, print or send: a plan sketch, the heading, curvature, slew and profile diagrams,
        the curve and PVI tables, and the quality of the fit.

        For a network it opens with a summary and the routes that need a look. Give the Offsets and Routes layers of
        the fit too: the first adds the points, and the second each route's status and the inputs that were not fitted.

        The file needs no network and nothing beside it. For a PDF, print it from the browser.
    """

    def define(self) -> None:
        add_alignment(self)
        add_profile(self)
        any_layer = [QgsProcessing.SourceType.TypeVector]
        self.add(
            QgsProcessingParameterFeatureSource("OFFSETS", "Offsets", any_layer, optional=True),
            "The Offsets layer of the fit, for the points in the diagrams.",
        )
        self.add(
            QgsProcessingParameterFeatureSource("ROUTES", "Routes", any_layer, optional=True),
            "The Routes layer of the fit, for each route's status and message.",
        )
        self.add(QgsProcessingParameterString("TITLE", "Title", Options.title, optional=True), "Heads the report.")
        self.add_units()
        help = "The length of route across one sheet of diagrams. By default, about 30 elements."
        self.add_number("SHEET_LENGTH", "Length of a diagram", help, minimum=0, advanced=True)
        integer = QgsProcessingParameterNumber.Type.Integer
        self.add(
            QgsProcessingParameterNumber("MAX_ROUTES", "Most routes in full", integer, MOST_ROUTES, minValue=0),
            "Of a network: those that most need a look, then the longest. The summary always lists every route.",
            advanced=True,
        )
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Report", "HTML files (*.html)"), "One HTML file.")

    def execute(self, job: Job) -> None:
        warnings: list[str] = []

        def warn(message: str) -> None:
            job.warn(message)
            warnings.append(message)

        title = job.text("TITLE").strip() or Options.title
        options = Options(title, job.units, job.get("Int", "MAX_ROUTES"), job.length("SHEET_LENGTH"))
        text = report(read_subjects(job, warn), options, warnings, job.progress)
        path = Path(job.get("FileOutput", "OUTPUT"))
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise AlignfitError(f"'{path}' cannot be written: {error.strerror}. Choose another file.") from None
        job.results["OUTPUT"] = str(path)
