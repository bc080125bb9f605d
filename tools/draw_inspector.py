"""Draws docs/images/inspector.png: the example road in the real QGIS desktop. It needs Xvfb."""

from __future__ import annotations

import tempfile
from pathlib import Path

from real_desktop import ROOT, User, in_desktop

WIDTH, HEIGHT, PANEL_HEIGHT, LAYERS_WIDTH = 1440, 860, 470, 190


def draw(user: User, scratch: Path) -> None:
    from qgis.PyQt.QtCore import Qt
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

    window, panel, dock = user.window, user.panel, user.inspector.dock
    toolbars = [bar for bar in window.findChildren(QToolBar) if bar.parent() is window]
    for part in (*toolbars, window.findChild(QDockWidget, "Browser"), window.statusBar(), window.menuBar()):
        part.hide()
    window.resize(WIDTH, HEIGHT)
    dock.setUserVisible(True)
    user.wait()
    user.click(panel.welcome.example_button)
    window.resizeDocks([dock], [PANEL_HEIGHT], Qt.Orientation.Vertical)
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [LAYERS_WIDTH], Qt.Orientation.Horizontal)
    panel.view.table.selectRow(2)
    panel.bar.radius.setValue(300)
    user.press("Fix radius")
    user.press("Save the corrections")
    panel.refresh()
    panel.view.table.selectRow(6)
    user.press("Zoom to the route")
    user.iface.mapCanvas().zoomByFactor(0.75)
    user.iface.messageBar().clearWidgets()
    panel.view.plots.hovered.emit(940.0)
    user.photograph(ROOT / "docs" / "images" / "inspector.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        in_desktop(Path(__file__).resolve(), "draw", Path(folder))
