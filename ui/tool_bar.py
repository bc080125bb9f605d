"""The inspector's first toolbar: which fit and route, and what to do with them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QComboBox, QCompleter, QToolBar

from .correction_bar import heading

# Groups of titles and their icons.
_COMMANDS = (
    {
        "Select on the map": "mActionSelectRectangle",
        "Zoom to the route": "mActionZoomFullExtent",
        "Zoom to the selection": "mActionZoomToSelected",
        "Clear the selection": "mActionDeselectAll",
    },
    {"Back to a less certain curve": "mActionArrowLeft", "Next least certain curve": "mActionArrowRight"},
    {"Undo": "mActionUndo", "Redo": "mActionRedo", "Save the corrections": "mActionSaveAllEdits"},
    {"Save fit…": "mGeoPackage", "Open a fit…": "mActionFileOpen", "Report on this fit…": "mActionFilePrint"},
)
_WORDS = {"Next least certain curve": "Least certain", "Save fit…": "Save fit"}  # where an icon would not tell


class ToolBar(QToolBar):
    def __init__(self, icon_size: QSize) -> None:
        super().__init__("Inspector")
        self.setIconSize(icon_size)
        self.layers, self.routes = QComboBox(), QComboBox()
        self.commands: dict[str, Any] = {}
        self.routes.setEditable(True)
        self.routes.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.routes.completer().setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
        self.routes.completer().setFilterMode(Qt.MatchFlag.MatchContains)
        for box, name in ((self.layers, "Fit"), (self.routes, "Route")):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(10)
            box.setAccessibleName(name)
            self.addWidget(heading(name))
            self.addWidget(box)
        for group in _COMMANDS:
            self.addSeparator()
            for title, icon in group.items():
                self.commands[title] = self.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), title)
        for title, word in _WORDS.items():
            self.commands[title].setIconText(word)
            self.widgetForAction(self.commands[title]).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
