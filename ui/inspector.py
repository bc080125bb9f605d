"""Puts the panel into QGIS's window, and takes it out again."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QPushButton

from ..processing_provider.fit_layers import PACKAGED_PROPERTY, TIME_PROPERTY, leading_layers, vector_layers
from ..processing_provider.writing import field_formats, loading
from .connections import Connections
from .panel import Panel

_TITLE = "Alignfit inspector"
_MENU = "&Alignfit"
_INVITATION_SECONDS = 30
_ICON = Path(__file__).resolve().parent.parent / "icon.svg"


class Inspector:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.panel = Panel(iface)
        self.dock = QgsDockWidget(_TITLE, iface.mainWindow())
        self.dock.setObjectName("AlignfitInspector")  # QGIS remembers a dock's place by this
        self.dock.setWidget(self.panel)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.dock)
        self.dock.hide()
        self.action = QAction(QIcon(str(_ICON)), _TITLE, iface.mainWindow())
        self.action.setObjectName("AlignfitInspectorAction")
        self.action.setCheckable(True)
        self.action.triggered.connect(self.dock.setUserVisible)
        self.dock.visibilityChanged.connect(self.action.setChecked)
        iface.addToolBarIcon(self.action)
        iface.addPluginToVectorMenu(_MENU, self.action)
        self._invitation: Any = None
        self.dock.opened.connect(self._withdraw)
        self._until_invited = Connections()
        self._until_invited.add(QgsProject.instance(), "layersAdded", self._invite)
        # QGIS adds a file's layers one by one, and puts them in the tree afterwards.
        self._arrivals: list[str] = []
        self._timer, self._to_project = QTimer(self.dock), Connections()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._settle_in)
        self._to_project.add(QgsProject.instance(), "layersAdded", self._receive)
        for layer in vector_layers():
            field_formats.revive(layer)

    def unload(self) -> None:
        """Unsaved corrections stay in the layers' edit buffers, for QGIS to save or discard."""
        self._until_invited.clear()
        self._to_project.clear()
        self._withdraw()
        self._iface.removePluginVectorMenu(_MENU, self.action)
        self._iface.removeToolBarIcon(self.action)
        self._iface.removeDockWidget(self.dock)
        self.panel.close_down()
        # At once, or a reload would find two docks with one name.
        sip.delete(self.dock)
        sip.delete(self.action)

    def _receive(self, added: list[Any]) -> None:
        for layer in (layer for layer in added if isinstance(layer, QgsVectorLayer)):
            field_formats.revive(layer)
            self._arrivals.append(layer.id())
        self._timer.start(0)

    def _settle_in(self) -> None:
        """A package that was added like any other file opens as a run's layers do, with only the plan on."""
        arrivals, self._arrivals = set(self._arrivals), []
        layers = [layer for layer in vector_layers() if layer.id() in arrivals]
        for layer in layers:
            field_formats.revive(layer)  # QGIS may load a file's style after it has added the layer
        new = [
            each for each in layers if each.customProperty(PACKAGED_PROPERTY) and not each.customProperty(TIME_PROPERTY)
        ]
        for layer in new:
            loading.receive(layer)
        loading.show_only_the_plan(new, QgsProject.instance())

    def _invite(self, added: list[Any]) -> None:
        """Once in a session, since nothing in the toolbox leads to the panel."""
        if self.dock.isHidden() and any(layer in added for layer in leading_layers()):
            self._until_invited.clear()
            button = QPushButton("Open the inspector")
            button.clicked.connect(self._accept)
            bar = self._iface.messageBar()
            self._invitation = bar.createMessage("Alignfit", "See how well it fits, and correct it.")
            self._invitation.layout().addWidget(button)
            bar.pushWidget(self._invitation, Qgis.MessageLevel.Info, _INVITATION_SECONDS)

    def _accept(self) -> None:
        self._withdraw()
        self.dock.setUserVisible(True)

    def _withdraw(self) -> None:
        if self._invitation is not None and self._invitation in self._iface.messageBar().items():
            self._iface.messageBar().popWidget(self._invitation)
        self._invitation = None
