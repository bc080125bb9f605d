"""The real inspector in a window, and a user's hands on it."""

import sys
import traceback

import numpy as np
import pytest
from desktop_interface import Interface
from qgis.core import QgsPointXY, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent, QWheelEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from running import TEMPORARY, load, rows

from alignfit.core.tables.fit import TABLES
from alignfit.ui.inspector import Inspector

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
SHIFT, PLAIN = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.NoModifier


def settle():
    for _ in range(3):
        QApplication.processEvents()


def move(widget, place, buttons=NO_BUTTON, keys=PLAIN):
    """QTest moves the real pointer, which an offscreen window does not have."""
    QApplication.sendEvent(widget, QMouseEvent(QEvent.Type.MouseMove, QPointF(place), NO_BUTTON, buttons, keys))


class Desktop:
    def __init__(self):
        self.iface = Interface()
        self.inspector = Inspector(self.iface)
        self.inspector.action.trigger()
        self.panel = self.inspector.panel
        self.view, self.plots, self.table = self.panel.view, self.panel.view.plots, self.panel.view.table
        settle()

    def close(self):
        if not sip.isdeleted(self.panel):
            self.inspector.unload()
        QgsProject.instance().removeAllMapLayers()
        self.iface.close()

    def fit(self, layer, outputs=tuple(TABLES), **parameters):
        loaded = load("fitalignment", INPUT=layer, **dict.fromkeys(outputs, TEMPORARY) | parameters)
        settle()
        return loaded

    @property
    def status(self):
        return self.panel.status.text()

    @property
    def elements(self):
        return self.view.stored.rows["OUTPUT"].values

    def index_of(self, kind, station):
        """The row of the element of a type that lies nearest to a station."""
        middles = [(row["sta_start"] + row["sta_end"]) / 2 if row["type"] == kind else np.inf for row in self.elements]
        return int(np.abs(np.subtract(middles, station)).argmin())

    def lane(self, key):
        return next(lane for lane in self.plots.lanes() if lane.diagram.key == key)

    def spot(self, station, key="heading", value=None):
        lane = self.lane(key)
        return QPoint(
            round(float(lane.x(station))), round(lane.box.center().y() if value is None else float(lane.y(value)))
        )

    def map_spot(self, station):
        stored = self.view.stored
        place = complex(stored.route.frame.from_plane(stored.alignment.point(station)))
        settings = self.iface.canvas.mapSettings()
        on_map = settings.layerToMapCoordinates(stored.layer, QgsPointXY(place.real, place.imag))
        return on_map, settings.mapToPixel().transform(on_map).toQPointF().toPoint()

    def click(self, station, keys=PLAIN):
        QTest.mouseClick(self.plots, LEFT, keys, self.spot(station))

    def drag(self, start, end, keys=PLAIN):
        origin, target = self.spot(start), self.spot(end)
        QTest.mousePress(self.plots, LEFT, keys, origin)
        move(self.plots, target, LEFT, keys)
        QTest.mouseRelease(self.plots, LEFT, keys, target)

    def wheel(self, station, notches):
        place, turn = QPointF(self.spot(station)), QPoint(0, 120 * notches)
        event = QWheelEvent(place, place, QPoint(), turn, NO_BUTTON, PLAIN, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(self.plots, event)

    def row_spot(self, row):
        index = self.table.model().index(row, 1)
        self.table.scrollTo(index)
        return self.table.visualRect(index).center()

    def click_row(self, row, keys=PLAIN):
        QTest.mouseClick(self.table.viewport(), LEFT, keys, self.row_spot(row))

    def action(self, title):
        return {**self.panel.commands, **self.panel.bar.commands}[title]

    def press(self, title):
        action = self.action(title)
        assert action.isEnabled(), f"{title} is not offered"
        QTest.mouseClick(action.parent().widgetForAction(action), LEFT)
        settle()

    def type_in(self, box, text):
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)
        settle()

    def fix_radius(self, station, text):
        self.click_row(self.index_of("curve", station))
        self.type_in(self.panel.bar.radius, text)


def contents(layers):
    """Everything that the layers hold, in a form that compares exactly."""
    return {
        name: sorted(repr({**row, "geometry": bytes(row["geometry"].asWkb())}) for row in rows(layer))
        for name, layer in layers.items()
    }


@pytest.fixture(name="desktop")
def desktop_fixture(provider, monkeypatch):
    """An exception in a slot or an event handler fails the test, where PyQt would abort the process."""
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: raised.append("".join(traceback.format_exception(*error))))
    desktop = Desktop()
    monkeypatch.setattr("processing.gui.Postprocessing.iface", desktop.iface, raising=False)
    yield desktop
    desktop.close()
    settle()
    assert not raised, raised[0]
