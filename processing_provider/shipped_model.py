"""A model that comes with the plugin."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from .base import ICON, tr
from .dialog import dialog_for
from .help_pages import help_url


class ShippedModel(QgsProcessingModelAlgorithm):
    """QGIS makes a model's title its id too. Here the id is the file's name, which suits scripts."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.loaded = self.fromFile(str(path))

    def name(self) -> str:
        return self._path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def groupId(self) -> str:
        return str(self.group()).lower()

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def createInstance(self) -> ShippedModel:
        return ShippedModel(self._path)
