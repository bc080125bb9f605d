"""The `alignfit` provider, which finds its algorithms and models by itself."""

from __future__ import annotations

import pkgutil
import traceback
from pathlib import Path

from qgis.core import Qgis, QgsMessageLog, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import algorithms
from .base import ICON, Algorithm
from .shipped_model import ShippedModel

MODELS = Path(__file__).parent / "models"


def algorithm_classes(faults: list[str] | None = None) -> list[type[Algorithm]]:
    """What could not be loaded is logged, and added to `faults`."""
    faults = [] if faults is None else faults
    found = []
    for entry in pkgutil.iter_modules(algorithms.__path__):
        try:
            # QGIS hooks __import__, and not importlib, to know which modules to forget when a plugin is reloaded.
            module = __import__(f"{algorithms.__name__}.{entry.name}", fromlist=["*"])
        except Exception:  # PyQt ends the whole program if an exception leaves loadAlgorithms
            faults.append(_report(f"The algorithm {entry.name}", traceback.format_exc()))
            continue
        for value in vars(module).values():
            if isinstance(value, type) and issubclass(value, Algorithm) and value.__module__ == module.__name__:
                found.append(value)
    return [algorithm for algorithm in found if algorithm.ID]


def _report(what: str, cause: str) -> str:
    summary = f"{what} could not be loaded."
    cure = "This is a fault in Alignfit or its installation. Install the plugin again, and report it if it remains."
    QgsMessageLog.logMessage(f"{summary} {cure}\n{cause}", "Alignfit", Qgis.MessageLevel.Critical)
    return summary


def _fault_in(model: ShippedModel, path: Path, known: set[str]) -> str:
    """QGIS takes any well-formed XML for a model, and does not mind steps whose algorithms are missing."""
    steps = {step.algorithmId() for step in model.childAlgorithms().values()}
    if not model.loaded or not steps:
        return f"{path} is damaged, or cannot be read."
    missing = sorted(step for step in steps - known if step.startswith("alignfit:"))
    return f"It needs {', '.join(missing)}, which is missing." if missing else ""


class AlignfitProvider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._faults: list[str] = []

    def id(self) -> str:
        return "alignfit"

    def name(self) -> str:
        return "Alignfit"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def warningMessage(self) -> str:
        """The toolbox shows it on the provider."""
        return " ".join([*self._faults, "The Alignfit tab of the message log says why."]) if self._faults else ""

    def loadAlgorithms(self) -> None:
        self._faults = []
        known = set()
        for algorithm in algorithm_classes(self._faults):
            self.addAlgorithm(algorithm())
            known.add(f"alignfit:{algorithm.ID}")
        for path in sorted(MODELS.glob("*.model3")):
            model = ShippedModel(path)
            if fault := _fault_in(model, path, known):
                self._faults.append(_report(f"The model {path.stem}", fault))
            else:
                self.addAlgorithm(model)
