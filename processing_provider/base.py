"""What every algorithm shares: its place in the toolbox, help, common parameters and error handling."""

from __future__ import annotations

import inspect
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
)
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

from ..core.blas import one_blas_thread
from ..core.errors import AlignfitError, Cancelled
from ..core.tables.plan import ELEMENTS
from ..core.tables.schema import Geometry, Table
from . import compat
from .dialog import dialog_for
from .help_pages import help_url
from .job import TRANSITIONS, Job
from .reading import text_files
from .writing.package import FILE_FILTER
from .writing.styles import Style

ICON = Path(__file__).parent.parent / "icon.svg"
_SINK_TYPES = {
    Geometry.NONE: QgsProcessing.SourceType.TypeVector,
    Geometry.POINT: QgsProcessing.SourceType.TypeVectorPoint,
    Geometry.LINE: QgsProcessing.SourceType.TypeVectorLine,
}


def tr(text: str) -> str:
    return str(QCoreApplication.translate("Alignfit", text))


class Group(Enum):
    FIT = "Fit"
    PREPARE = "Prepare"
    SURVEY = "Design and survey"
    REVIEW = "Review"
    EXCHANGE = "Import and export"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the constants, adds parameters in `define` and does its work in `execute`."""

    ID: ClassVar[str] = ""
    TITLE: ClassVar[str]
    GROUP: ClassVar[Group]
    HELP: ClassVar[str]  # paragraphs with blank lines between; the first is the summary
    TAGS: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, Table] = {}
        self.styles: dict[str, Style | None] = {}

    def define(self) -> None:
        raise NotImplementedError

    def execute(self, job: Job) -> None:
        """Sinks put themselves in `job.results`; any other output is added there."""
        raise NotImplementedError

    def add(self, parameter: Any, help: str = "", advanced: bool = False) -> None:
        parameter.setDescription(tr(parameter.description()))
        parameter.setHelp(tr(help))
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self.addParameter(parameter)

    def add_number(
        self,
        name: str,
        label: str,
        help: str = "",
        default: float | None = None,
        minimum: float | None = None,
        advanced: bool = False,
    ) -> None:
        """A real number, optional if it has no default. Read it with `Job.number` or `Job.length`."""
        kind = QgsProcessingParameterNumber.Type.Double
        parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
        if minimum is not None:
            parameter.setMinimum(minimum)
        self.add(parameter, help, advanced)

    def add_choice(self, name: str, label: str, options: list[str], help: str = "", advanced: bool = False) -> None:
        choice = QgsProcessingParameterEnum(name, label, [tr(option) for option in options], defaultValue=0)
        self.add(choice, help, advanced)

    def let_models_omit(self, *names: str) -> None:
        """For parameters added since a release: QGIS calls a model invalid without them, whatever their defaults."""
        for parameter in map(self.parameterDefinition, names):
            parameter.setFlags(parameter.flags() | compat.OPTIONAL)

    def add_units(self) -> None:
        options = ["Metres", "International feet", "US survey feet"]
        self.add_choice("UNITS", "Units", options, "Of every length that is typed here or written to a field.")

    def add_transition(self) -> None:
        self.add_choice("TRANSITION", "Transitions", list(TRANSITIONS), "The family of the spirals.")

    def add_work_crs(self) -> None:
        self.add(
            QgsProcessingParameterCrs("WORK_CRS", "Working CRS", optional=True),
            "The projected CRS in which lengths and azimuths are measured. By default it is the layer's own "
            "if that is within 0.5 % of true scale, and otherwise a local projection for each route.",
            advanced=True,
        )

    def add_densify(self) -> None:
        help = "How far a drawn line may lie from the exact alignment. 1 cm if it is not set."
        self.add_number("DENSIFY", "Drawing tolerance", help, minimum=0, advanced=True)

    def add_table(
        self, name: str, table: Table, optional: bool = False, by_default: bool = True, style: Style | None = None
    ) -> None:
        """An output layer. `by_default` is whether the dialog ticks it; `style` dresses it when it is loaded.

        An algorithm that yields elements gets PACKAGE too, with which they need no destination of their own.
        """
        if table is ELEMENTS:
            optional = True
            self.add(
                QgsProcessingParameterFileDestination(
                    "PACKAGE", "Keep in one GeoPackage", FILE_FILTER, None, True, False
                ),
                "Holds every layer with its style, and opens ready to correct in any project. It replaces an "
                "earlier fit in the file, and keeps other tables.",
            )
        self.tables[name], self.styles[name] = table, style
        sink = QgsProcessingParameterFeatureSink(
            name, table.title, _SINK_TYPES[table.geometry], optional=optional, createByDefault=by_default
        )
        self.add(sink, f"One row per {table.row}.")

    def takes_observations(self) -> bool:
        """Whether INPUT should be what was measured or drawn, and not an earlier result."""
        return self.GROUP in (Group.FIT, Group.PREPARE)

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.define()

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> Any:
        outputs = [each.name() for each in self.destinationParameterDefinitions()]
        if "PACKAGE" in outputs and not any(compat.plain(parameters.get(name)) for name in outputs):
            return False, tr("Nothing would be written. Give OUTPUT, or PACKAGE to keep every layer in one file.")
        accepted, _stand_ins = text_files.with_text_files_accepted(self, parameters, context)
        return super().checkParameterValues(accepted, context)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        job = Job(self, parameters, context, feedback)
        try:
            with one_blas_thread():
                self.execute(job)
            job.finish()
        except Cancelled:
            job.warn("Cancelled: the outputs are incomplete." + " No package was written." * job.given("PACKAGE"))
        except AlignfitError as error:
            raise QgsProcessingException(str(error)) from None
        finally:
            job.close()
        return job.results

    def createInstance(self) -> Algorithm:
        return type(self)()

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def helpUrl(self) -> str:
        return help_url(self.ID)

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(self.GROUP.value)

    def groupId(self) -> str:
        return self.GROUP.name.lower()

    def tags(self) -> list[str]:
        return ["road", "railway", "alignment", *self.TAGS]

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def shortDescription(self) -> str:
        return self.shortHelpString().partition("\n")[0]

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of every line.
        paragraphs = inspect.cleandoc(self.HELP).split("\n\n")
        return "\n".join(tr(" ".join(paragraph.split())) for paragraph in paragraphs)
