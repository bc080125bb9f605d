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
from ...core.report.consistency import MOST_BENDS
from ...core.report.document import MOST_ROUTES, Options, report
from ...core.screening.posted_speed import SPEED_UNITS
from ..base import Algorithm, Group
from ..crossfall_layers import add_crossfall
from ..job import Job
from ..reading.alignment_layers import add_alignment
from ..reading.crash_layers import add_crashes
from ..reading.pairing import add_profile
from ..reading.report_layers import read_subjects
from ..reading.speed_model import add_speed_model, speed_unit, warn_of_unrated


class Report(Algorithm):
    ID = "report"
    TITLE = "Report"
    GROUP = Group.REVIEW
    TAGS = ("html", "print", "pdf", "diagram", "slew", "curve table", "quality", "v85", "consistency")
    HELP = """
        Writes one HTML file to read, print or send: a plan sketch, the heading, curvature, cross-fall, operating-speed,
        slew and profile diagrams, the curve and PVI tables, and the quality of the fit.

        For a network it opens with a summary, the least consistent bends and the routes that need a look. Give the
        Offsets and Routes layers of the fit too: the first adds the points, and the second each route's status and the
        inputs that were not fitted. For the output of Fit profile or Design profile, leave the alignment empty.

        Operating speeds, ratings and crash factors come from models of two-lane rural roads, and are screening, not
        design. Set the kind of route to Railway to leave them out.

        The file needs no network and nothing beside it. For a PDF, print it from the browser.
    """

    def define(self) -> None:
        add_alignment(self, optional=True, help="Leave it empty to report a profile alone.")
        add_profile(self)
        any_layer = [QgsProcessing.SourceType.TypeVector]
        self.add(
            QgsProcessingParameterFeatureSource("OFFSETS", "Offsets", any_layer, optional=True),
            "The Offsets layer of the fit, or the Residuals of Fit profile, for the points in the diagrams.",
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
            "Of a network: those that most need a look, then those with the worst bends, then the longest. The "
            "summary always lists every route.",
            advanced=True,
        )
        self.add_choice("MODE", "Kind of route", ["Road", "Railway"], "A railway gets no operating speeds or ratings.")
        self.add_choice("SPEED_UNITS", "Speed units", list(SPEED_UNITS), "Of operating speeds.")
        add_crossfall(self, "It is drawn beneath the curvature. A route with cant is a railway.")
        add_speed_model(self)
        add_crashes(self)
        self.add(
            QgsProcessingParameterNumber("MAX_BENDS", "Most bends ranked", integer, MOST_BENDS, minValue=1),
            "Of a network, from the worst. Bends that are rated good are not listed.",
            advanced=True,
        )
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Report", "HTML files (*.html)"), "One HTML file.")
        self.let_models_omit("MODE", "SPEED_UNITS", "MAX_BENDS")

    def execute(self, job: Job) -> None:
        warnings: list[str] = []

        def warn(message: str) -> None:
            job.warn(message)
            warnings.append(message)

        title = job.text("TITLE").strip() or Options.title
        sizes = job.get("Int", "MAX_ROUTES"), job.length("SHEET_LENGTH")
        options = Options(title, job.units, *sizes, speed_unit(job), job.get("Int", "MAX_BENDS"))
        subjects, speeds = read_subjects(job, warn), []
        for subject in subjects:
            job.checkpoint()
            speeds.append((subject.name, subject.speeds))
        warn_of_unrated(speeds, warn)
        text = report(subjects, options, warnings, job.progress)
        path = Path(job.get("FileOutput", "OUTPUT"))
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise AlignfitError(f"'{path}' cannot be written: {error.strerror}. Choose another file.") from None
        job.results["OUTPUT"] = str(path)
