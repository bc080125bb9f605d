"""Puts the panel into QGIS's window, and takes it out again."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QPushButton

from ..processing_provider.fit_layers import layers_of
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
        self._until_invited = Connections()
        self._until_invited.add(QgsProject.instance(), "layersAdded", self._invite)

    def unload(self) -> None:
        """Unsaved corrections stay in the layers' edit buffers, for QGIS to save or discard."""
        self._until_invited.clear()
        self._withdraw()
        self._iface.removePluginVectorMenu(_MENU, self.action)
        self._iface.removeToolBarIcon(self.action)
        self._iface.removeDockWidget(self.dock)
        self.panel.close_down()
        # At once, or a reload would find two docks with one name.
        sip.delete(self.dock)
        sip.delete(self.action)

    def _invite(self, added: list[Any]) -> None:
        """Once in a session, since nothing in the toolbox leads to the panel."""
        if self.dock.isHidden() and any(layer in added for layer in layers_of("OUTPUT")):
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
