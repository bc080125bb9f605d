"""Looking at a fit: the real panel, driven with mouse and keys."""

import numpy as np
import pytest
from desktop import LEFT, PLAIN, SHIFT, desktop_fixture, move, settle  # noqa: F401
from qgis.core import QgsLineSymbol, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPalette
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QPushButton
from roads import ORIGIN, random_road, surveyed
from running import line_layer, rows
from stored import element_layer

from alignfit.core import example
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.palette import COLOURS
from alignfit.core.tables.schema import Units
from alignfit.plugin import AlignfitPlugin
from alignfit.processing_provider.example import example_layer


@pytest.fixture
def designed(desktop):
    """The example's design: elements with no points."""
    layer = QgsProject.instance().addMapLayer(element_layer({"A": example.design()}, example.CRS))
    settle()
    desktop.press("Zoom to the route")
    return layer


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    data = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def shows(desktop, spot, colour):
    around = pixels(desktop.plots)[spot.y() - 2 : spot.y() + 3, spot.x() - 2 : spot.x() + 3]
    return np.abs(around - QColor(colour).getRgb()[:3]).max(axis=2).min() < 12


def test_an_empty_project_offers_the_example_road(desktop):
    assert desktop.panel.welcome.isVisible() and "Fit alignment" in desktop.panel.welcome.advice.text()
    QTest.mouseClick(desktop.panel.welcome.example_button, LEFT)
    settle()
    assert not desktop.panel.welcome.isVisible()
    assert desktop.panel.routes.currentText() == example.NAME
    assert [lane.diagram.key for lane in desktop.plots.lanes()] == ["heading", "curvature", "slew", "profile"]
    assert len(desktop.lane("slew").diagram.dots.stations) == len(example.survey())
    assert desktop.table.model().rowCount() == desktop.view.stored.layer.featureCount()
    assert all(desktop.iface.canvas.extent().contains(desktop.map_spot(station)[0]) for station in (0, 1500, 2699))

    QgsProject.instance().removeAllMapLayers()
    settle()
    assert desktop.panel.welcome.isVisible()


def test_elements_are_drawn_at_their_values_in_the_maps_colours(desktop):
    layer = desktop.fit(example_layer(), ["OUTPUT"])["OUTPUT"]
    for kind, station, curvature in (("tangent", 100, 0), ("spiral", 260, 1000 / 600), ("curve", 390, 1000 / 300)):
        assert shows(desktop, desktop.spot(station, "curvature", curvature), COLOURS[kind])
    renderer = layer.renderer().clone()
    symbol = QgsLineSymbol.createSimple({"color": "#aa00aa"})
    renderer.updateCategorySymbol(renderer.categoryIndexForValue("curve"), symbol)
    layer.setRenderer(renderer)
    settle()
    assert shows(desktop, desktop.spot(390, "curvature", 1000 / 300), "#aa00aa")


@pytest.mark.parametrize(("ground", "ink"), [("#ffffff", "#000000"), ("#202020", "#eeeeee"), ("#323232", "#111111")])
def test_text_and_lines_stand_out_in_any_theme(desktop, designed, ground, ink):
    palette = QPalette()
    palette.setColor(QPalette.ColorRole.Base, QColor(ground))
    palette.setColor(QPalette.ColorRole.Text, QColor(ink))
    desktop.plots.grab()
    desktop.plots.setPalette(palette)
    contrast = np.abs(pixels(desktop.plots) - QColor(ground).getRgb()[:3]).max(axis=2)
    spot = desktop.spot(100, "curvature", 0)
    assert np.median(contrast) == 0
    assert contrast[:, : int(desktop.lane("heading").box.left())].max() > 150
    assert contrast[spot.y() - 2 : spot.y() + 3, spot.x()].max() > 150


def test_hovering_over_the_diagrams_marks_the_map_and_the_table(desktop, designed):
    move(desktop.plots, desktop.spot(390))
    marker, model = desktop.view.map.marker, desktop.table.model()
    assert marker.isVisible() and marker.center().distance(desktop.map_spot(390)[0]) < 5
    assert [row for row in range(18) if model.index(row, 0).data(Qt.ItemDataRole.BackgroundRole)] == [2]
    assert "R 300.0 m left" in desktop.panel.readout.text()
    QApplication.sendEvent(desktop.plots, QEvent(QEvent.Type.Leave))
    assert not marker.isVisible() and not desktop.panel.readout.text()


def test_hovering_over_the_map_or_the_table_moves_the_cursor(desktop, designed):
    viewport = desktop.iface.canvas.viewport()
    move(viewport, desktop.map_spot(900)[1])
    assert desktop.plots.cursor_station == pytest.approx(900, abs=10)
    move(viewport, QPoint(2, 2))
    assert desktop.plots.cursor_station is None
    move(desktop.table.viewport(), desktop.row_spot(2))
    assert desktop.plots.cursor_station == pytest.approx(390) and desktop.view.map.marker.isVisible()


def test_a_selection_anywhere_shows_everywhere(desktop, designed):
    def selected():
        in_table = sorted(index.row() + 1 for index in desktop.table.selectionModel().selectedRows())
        assert in_table == sorted(feature["seq"] for feature in designed.selectedFeatures())
        assert bool(desktop.view.map.band.numberOfVertices()) == bool(in_table)
        return in_table, desktop.plots.selection

    desktop.click(390)
    assert selected() == ([3], (300, 480))
    desktop.click(600, SHIFT)
    assert selected() == ([3, 4, 5], (300, 720))
    desktop.click_row(6)
    assert selected() == ([7], (780, 1010))
    designed.selectByExpression("seq in (1, 2)")
    assert selected() == ([1, 2], (0, 300))
    desktop.drag(400, 500, SHIFT)
    assert selected() == ([3, 4], pytest.approx((400, 500), abs=3))
    desktop.press("Clear the selection")
    assert selected() == ([], None)
    desktop.press("Select on the map")
    assert desktop.iface.active is designed and desktop.iface.select_action.isChecked()


def test_zooming_and_panning(desktop, designed):
    spot = desktop.spot(900)
    desktop.wheel(900, 4)
    start, end = desktop.plots.view
    assert end - start == pytest.approx(2700 / 1.4**4) and abs(desktop.spot(900).x() - spot.x()) <= 1
    desktop.drag(900, 800)
    assert desktop.plots.view == pytest.approx((start + 100, end + 100), abs=2) and desktop.plots.selection is None
    desktop.wheel(900, 100)
    assert np.ptp(desktop.plots.view) == pytest.approx(1) and pixels(desktop.plots).std() > 0
    QTest.keyClick(desktop.plots, Qt.Key.Key_Home)
    QTest.keyClick(desktop.plots, Qt.Key.Key_Left)
    assert desktop.plots.view == pytest.approx((0, 2700))

    desktop.click(390)
    QTest.mouseDClick(desktop.plots, LEFT, PLAIN, desktop.spot(390))
    assert 100 < desktop.plots.view[0] < 300 and 480 < desktop.plots.view[1] < 700
    assert not desktop.iface.canvas.extent().contains(desktop.map_spot(2600)[0])
    desktop.click_row(17)
    assert desktop.plots.view[1] == pytest.approx(2700)
    assert desktop.iface.canvas.extent().contains(desktop.map_spot(2600)[0])


def test_the_first_fit_offers_to_open_a_closed_inspector(desktop):
    desktop.inspector.dock.close()
    for _ in range(2):
        QgsProject.instance().addMapLayer(element_layer({"A": example.design()}, example.CRS))
    (message,) = desktop.iface.messages.items()
    QTest.mouseClick(message.findChild(QPushButton), LEFT)
    settle()
    assert desktop.inspector.action.isChecked() and len(desktop.elements) == 18
    assert not desktop.iface.messages.items()


def test_every_correction_stays_in_sight_as_the_dock_narrows(desktop, designed):
    for width, lines in ((1500, 1), (800, 2), (1500, 1)):
        desktop.iface.window.resize(width, 900)
        settle()
        buttons = [action.parent().widgetForAction(action) for action in desktop.panel.bar.commands.values()]
        assert all(button.visibleRegion().boundingRect() == button.rect() for button in buttons)
        assert len({button.parent().y() // button.height() for button in buttons}) == lines


def test_a_diagram_can_be_hidden(desktop, designed):
    desktop.plots.diagram_menu().actions()[0].trigger()
    assert [lane.diagram.key for lane in desktop.plots.lanes()] == ["curvature"]


def test_routes_are_chosen_by_name_or_on_the_map_and_names_stay_text(desktop):
    names = ["7", "07", "10", '<b>O\'Neil\\ "Rd"']
    roads = {name: random_road(400 * n, n, start=ORIGIN + 5000j * n) for n, name in enumerate(names, 1)}
    layer = QgsProject.instance().addMapLayer(element_layer(roads))
    settle()
    for name, road in roads.items():
        layer.selectByIds([next(feature.id() for feature in layer.getFeatures() if feature["route"] == name)])
        assert desktop.panel.routes.currentText() == name
        assert desktop.plots.sheet.extent == pytest.approx((0, road.length))
        assert desktop.view.selection.elements == range(1)
    desktop.type_in(desktop.panel.routes.lineEdit(), "10")
    assert desktop.view.stored.route.name == "10"
    assert desktop.iface.canvas.extent().contains(desktop.map_spot(0)[0])
    assert desktop.panel.status.textFormat() == Qt.TextFormat.PlainText


def test_feet_and_station_equations_are_shown_as_the_layer_has_them(desktop):
    road = Alignment(example.design().elements, 0.0, (StationEquation(304.8, 3048.0),))
    QgsProject.instance().addMapLayer(element_layer({"A": road}, example.CRS, units=Units.FEET))
    settle()
    move(desktop.table.viewport(), desktop.row_spot(2))
    assert desktop.panel.readout.text().startswith("Sta 102+79.53")  # 10000 ft, and 390 - 304.8 m
    assert desktop.table.model().index(2, 3).data() == "984.25"
    assert pixels(desktop.plots).std() > 0


def test_a_damaged_route_is_explained_until_it_is_mended(desktop, designed):
    designed.startEditing()
    designed.deleteFeature(next(feature.id() for feature in designed.getFeatures() if feature["seq"] == 5))
    settle()
    assert "Element 5 is missing" in desktop.status and desktop.table.model().rowCount() == 0
    designed.rollBack()
    settle()
    assert desktop.table.model().rowCount() == 18


def test_two_fits_of_one_road_keep_their_own_layers(desktop):
    road = line_layer([surveyed(random_road(500)).points], "EPSG:32632")
    first, second = desktop.fit(road), desktop.fit(road)
    assert all(found.layer is second[name] for name, found in desktop.view.stored.rows.items())
    desktop.iface.setActiveLayer(first["OUTPUT"])
    settle()
    assert {name: found.layer for name, found in desktop.view.stored.rows.items()} == first
    QgsProject.instance().removeMapLayer(first["OFFSETS"])
    settle()
    assert "Offsets layer" in desktop.status and not desktop.action("Round radii").isEnabled()
    assert len(rows(second["OFFSETS"])) > 0


def test_a_long_route_is_drawn_with_no_more_than_the_screen_can_show(desktop):
    from alignfit.core.diagrams import Residuals, diagrams
    from alignfit.ui.painting import Sheet

    road = random_road(100_000)
    stations = np.arange(0, road.length, 0.5)
    residuals = Residuals(stations, np.random.default_rng(0).normal(0, 0.02, len(stations)), stations < 0)
    QgsProject.instance().addMapLayer(element_layer({"long": road}))
    settle()
    desktop.plots.show_sheet(Sheet(diagrams(road, None, residuals), (0, road.length), desktop.plots.sheet.colours))
    lane = desktop.lane("slew")
    assert len(lane.thin(lane.diagram.dots).stations) < len(stations) / 8
    drawn = desktop.plots.lanes()
    move(desktop.plots, desktop.spot(50_000))
    assert pixels(desktop.plots).std() > 0 and desktop.plots.lanes() is drawn


def test_unloading_leaves_nothing_behind_and_loading_again_works(desktop, designed, provider):
    iface = desktop.iface
    desktop.click(390)
    desktop.inspector.unload()
    items = len(iface.canvas.scene().items())
    for _ in range(2):
        plugin = AlignfitPlugin(iface)
        plugin.provider = provider  # the session's, which must stay registered
        plugin.initGui()
        iface.menu.actions()[0].trigger()
        settle()
        assert plugin.inspector.panel.view.selection.elements == range(2, 3)
        plugin.provider = None
        plugin.unload()
        assert not (iface.window.findChildren(QgsDockWidget) or iface.toolbar.actions() or iface.menu.actions())
        assert len(iface.canvas.scene().items()) == items
    designed.selectAll()
    move(iface.canvas.viewport(), QPoint(50, 50))
    iface.setActiveLayer(designed)
    QgsProject.instance().removeAllMapLayers()
    settle()
