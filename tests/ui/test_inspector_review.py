"""Reviewing a fit in the inspector, and keeping it."""

import numpy as np
import pytest
from desktop import contents, desktop_fixture, move, settle  # noqa: F401
from osgeo import gdal, osr
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from running import TEMPORARY, line_layer, load, point_layer, rows, table_layer

from alignfit import api
from alignfit.core import example
from alignfit.core.diagrams import diagrams
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import locate
from alignfit.core.network.reprofiled import with_profile_refitted
from alignfit.processing_provider import fit_layers
from alignfit.processing_provider.profile_layers import read_profiles
from alignfit.ui import keeping

SURVEY = example.survey()[:115]
LINE, HEIGHTS = SURVEY[:, 0] + 1j * SURVEY[:, 1], SURVEY[:, 2]
OUTPUTS = ("OUTPUT", "CURVES", "KEYPOINTS", "OFFSETS", "ROUTES", "PROFILE", "PVIS")


@pytest.fixture
def layers(desktop):
    return desktop.fit(line_layer([LINE], z=[HEIGHTS]), OUTPUTS)


def answer(monkeypatch, question, path):
    monkeypatch.setattr(keeping, question, lambda *_: str(path))


def test_the_least_certain_curves_come_first_across_routes(desktop):
    rough = LINE + 2000j + np.random.default_rng(2).normal(0, 0.3, (len(LINE), 2)) @ [1, 1j]
    elements = desktop.fit(line_layer([LINE, rough], ref=["fine", "rough"]), OUTPUTS, ID_FIELD="ref")["OUTPUT"]
    expected = sorted((r["radius_sd"] / r["radius"], r["route"], r["seq"]) for r in rows(elements) if r["radius"])[::-1]

    def step(title="Next least certain curve"):
        desktop.press(title)
        return desktop.view.stored.route.name, desktop.view.selection.elements.start + 1

    assert [step() for _ in expected] == [found[1:] for found in expected] and expected[0][1] == "rough"
    assert step("Back to a less certain curve") == expected[-2][1:]
    desktop.type_in(desktop.panel.bar.radius, f"{desktop.panel.bar.radius.value():.0f}")
    assert step() == expected[-1][1:] and f"{len(expected) - 1} of {len(expected) - 1}" in desktop.status
    step()
    assert desktop.status == "There is no further curve."


def test_the_slew_shows_the_stored_error_model(desktop, layers):
    low, high = desktop.lane("slew").diagram.band
    stored = [2 * np.hypot(row["sd"], row["drift_sd"]) for row in rows(layers["OFFSETS"]) if not row["outlier"]]
    assert high.values == pytest.approx(stored) == -low.values and stored[0] == pytest.approx(0.04, rel=0.3)
    move(desktop.plots, desktop.spot(400))
    assert f"Error {rows(layers['OFFSETS'])[40]['sd']:.3f} m" in desktop.panel.readout.text()


def test_the_rms_is_the_whole_routes_before_and_after_and_ctrl_z_undoes(desktop, layers):
    before, was = contents(layers), rows(layers["ROUTES"])[0]["rms"]
    assert f"RMS offset {was:.3f} m" in desktop.status
    desktop.fix_radius(390, "305")
    assert f"RMS offset {was:.3f} → {rows(layers['ROUTES'])[0]['rms']:.3f} m" in desktop.status
    QTest.keyClick(desktop.panel.bar.radius, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    settle()
    assert contents(layers) == before


def test_the_profile_is_fitted_again_without_excluded_points(desktop):
    lifted = HEIGHTS + 1.5 * np.exp(-(((np.arange(len(HEIGHTS)) - 20) / 4) ** 2))
    layers = desktop.fit(line_layer([LINE], z=[lifted]), OUTPUTS, HEIGHT_ACCURACY=0.03)
    truth = example.design_profile().height(200)
    assert read_profiles(layers["PROFILE"])["1"].profile.height(200) > truth + 1
    desktop.drag(95, 305, Qt.KeyboardModifier.ShiftModifier)
    desktop.press("Exclude points")
    assert read_profiles(layers["PROFILE"])["1"].profile.height(200) == pytest.approx(truth, abs=0.03)
    assert rows(layers["OFFSETS"])[20]["z_resid"] == pytest.approx(1.5, abs=0.08)
    assert rows(layers["ROUTES"])[0]["z_accuracy"] == pytest.approx(0.03, rel=0.1)


def test_a_note_on_the_former_profile_goes_with_it(desktop):
    layers = desktop.fit(line_layer([LINE], z=[HEIGHTS + 3 * (np.arange(len(HEIGHTS)) == 12)]), OUTPUTS)
    assert "as spikes" in rows(layers["ROUTES"])[0]["message"] and rows(layers["OFFSETS"])[12]["z_flag"] == "spike"
    desktop.drag(112, 128, Qt.KeyboardModifier.ShiftModifier)
    desktop.press("Exclude points")
    assert rows(layers["ROUTES"])[0]["message"] == "Corrected by hand. Left out 1 of 115 points (excluded 1)."


def test_a_correction_keeps_the_source_the_headings_and_a_cross_sections_crown(desktop):
    plan, along = example.design(), np.repeat(np.arange(0, 701, 20.0), 3)
    aside, noise = np.tile([3.5, 0, -3.5], 36), np.random.default_rng(3).normal(0, 0.01, (108, 3))
    shots = plan.point(along) + 1j * np.exp(1j * plan.heading(along)) * aside + noise[:, :2] @ [1, 1j]
    z = example.design_profile().height(along) - 0.05 * np.abs(aside) + noise[:, 2]
    layers = desktop.fit(point_layer(shots, z=z), (*OUTPUTS, "HEADINGS"), SPACING=25)

    def kept():
        (route,) = rows(layers["ROUTES"])
        height = read_profiles(layers["PROFILE"])[route["route"]].profile.height(200)
        return route["source"], route["coverage"], layers["HEADINGS"].featureCount(), height

    *before, height = kept()
    desktop.fix_radius(390, "300")
    assert "refitted." in desktop.status and kept() == (*before, pytest.approx(height, abs=0.01)) and None not in before
    assert max(row["fit_curv"] for row in rows(layers["HEADINGS"])) == pytest.approx(1 / 300, rel=1e-9)


def test_a_profile_that_has_not_moved_is_fitted_as_it_was():
    route = api.fit_alignment(SURVEY, example.CRS)._route
    again = with_profile_refitted(route)
    assert (
        again.vertical.profile.knots == pytest.approx(route.vertical.profile.knots) and again.message == route.message
    )


def test_a_dem_is_read_again_in_its_unit_or_said_to_be_missing(desktop, tmp_path):
    path, east = tmp_path / "feet.tif", 419_900 + 4.0 * (np.arange(400) + 0.5)
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 400, 300, 1, gdal.GDT_Float64)
    raster.SetGeoTransform([419_900, 4, 0, 4_650_600, 0, -4])
    raster.SetProjection(osr.GetUserInputAsWKT(example.CRS))
    raster.GetRasterBand(1).WriteArray(np.tile((500 + 0.02 * (east - 420_000)) / 0.3048, (300, 1)))
    del raster
    layers = desktop.fit(line_layer([LINE]), OUTPUTS, DEM=str(path), HEIGHT_UNITS=2)
    desktop.fix_radius(390, "301")
    assert "The profile was refitted." in desktop.status
    ground = 500 + 0.02 * (desktop.view.stored.alignment.point(400).real - 420_000)
    assert read_profiles(layers["PROFILE"])["1"].profile.height(400) == pytest.approx(ground, abs=0.05)
    layers["OUTPUT"].setCustomProperty(fit_layers.DEM_PROPERTY, f"1 {tmp_path / 'gone.tif'}")
    desktop.fix_radius(390, "300")
    assert "not refitted: its DEM cannot be found" in desktop.status


def test_measures_are_shown_and_stay_on_the_ground(desktop, layers):
    def headings():
        model = desktop.table.model()
        return [model.headerData(n, Qt.Orientation.Horizontal) for n in range(model.columnCount())]

    assert "M from" not in headings()
    elements, before = layers["OUTPUT"], desktop.view.stored.alignment
    first, last = map(elements.fields().lookupField, ("m_start", "m_end"))
    ends = {f.id(): {first: 12 - f["sta_start"] / 1000, last: 12 - f["sta_end"] / 1000} for f in elements.getFeatures()}
    assert elements.dataProvider().changeAttributeValues(ends)
    desktop.panel.refresh()
    assert headings()[-2:] == ["M from", "M to"] and desktop.table.model().index(0, 6).data() == "12.000"
    desktop.fix_radius(390, "306")
    after = desktop.view.stored.alignment
    assert np.abs(after.knots - before.knots).max() > 1
    for output, station, measure in (
        ("OUTPUT", "sta_start", "m_start"),
        ("OUTPUT", "sta_end", "m_end"),
        ("CURVES", "sta_end", "m_end"),
        ("KEYPOINTS", "station", "measure"),
    ):
        found = [row for row in rows(layers[output]) if row.get("label") != "PI"]
        abreast = locate(before, after.point([row[station] for row in found])).station
        assert [row[measure] for row in found] == pytest.approx(12 - abreast / 1000, abs=2e-5)


def test_save_fit_keeps_corrections_styles_and_the_layers_places(desktop, layers, tmp_path, monkeypatch):
    desktop.fix_radius(390, "300")
    layers["OUTPUT"].setOpacity(0.5)
    answer(monkeypatch, "ask_where_to_save", tmp_path / "absent" / "fit.gpkg")
    desktop.press("Save fit…")
    assert "cannot be written" in desktop.status and desktop.action("Undo").isEnabled()
    answer(monkeypatch, "ask_where_to_save", tmp_path / "fit")
    desktop.press("Save fit…")
    assert {layer.providerType() for layer in layers.values()} == {"ogr"} and QgsProject.instance().count() == 7
    assert not desktop.action("Save fit…").isEnabled() and not desktop.action("Undo").isEnabled()
    desktop.fix_radius(900, "150")
    desktop.press("Save the corrections")
    QgsProject.instance().clear()
    answer(monkeypatch, "ask_which_to_open", tmp_path / "fit.gpkg")
    desktop.panel.welcome.open_button.click()
    settle()
    assert [row["radius"] for row in desktop.elements if row["held"]] == pytest.approx([300, 150])
    assert desktop.view.stored.layer.opacity() == 0.5 and len(desktop.view.stored.rows) == 7


def test_a_file_with_no_fit_is_not_opened(desktop, tmp_path, monkeypatch):
    (tmp_path / "notes.gpkg").write_text("notes")
    answer(monkeypatch, "ask_which_to_open", tmp_path / "notes.gpkg")
    desktop.panel.welcome.open_button.click()
    assert "holds no fit" in desktop.iface.messages.currentItem().text()


@pytest.mark.parametrize("fitted", [True, False])
def test_a_profile_with_no_plan_has_its_chart(desktop, fitted, tmp_path, monkeypatch):
    stations = np.arange(0, 1000, 10.0)
    if fitted:
        table = table_layer(station=stations, z=example.design_profile().height(stations))
        outputs = dict.fromkeys(["OUTPUT", "ROUTES", "RESIDUALS"], TEMPORARY)
        load("fitprofile", INPUT=table, STATION_FIELD="station", HEIGHT_FIELD="z", **outputs)
    else:
        pvis = table_layer(station=[0.0, 550.0, 990.0], z=[410.0, 432.0, 425.4], length=[0.0, 240.0, 0.0])
        load("designprofile", INPUT=pvis, OUTPUT=TEMPORARY)
    settle()
    view = desktop.panel.profile_view
    assert view.isVisible() and not desktop.view.isVisible() and desktop.status.startswith("990.0 m, 1 vertical curve.")
    lanes = view.plots.lanes()
    assert [lane.diagram.key for lane in lanes] == ["profile", "grade", "residual"][: 2 + fitted]
    assert len(lanes[0].diagram.dots.stations) == 100 * fitted and not view.grab().isNull()
    QTest.mouseClick(view.plots, Qt.MouseButton.LeftButton, pos=QPoint(int(lanes[0].x(550)), 40))
    assert view.plots.selection == pytest.approx((430, 670), abs=0.1)
    assert view.table.model().index(1, 1).data().startswith(("0+430.0", "0+429.9"))
    answer(monkeypatch, "ask_where_to_save", tmp_path / "profile.gpkg")
    desktop.press("Save fit…")
    assert QgsVectorLayer(f"{tmp_path / 'profile.gpkg'}|layername=profile").featureCount() == 3
    QgsProject.instance().clear()
    settle()
    assert desktop.panel.currentWidget() is desktop.panel.welcome


def test_cross_fall_is_drawn_beneath_the_curvature(desktop, layers):
    columns = {"route": ["1", "1"], "sta_start": [0.0, 0.0], "sta_end": [500.0, 500.0], "side": ["left", "right"]}
    table = table_layer(**columns, pct_start=[-2.5] * 2, pct_end=[-6.0, 6.0], pct_sd=[0.1] * 2, cant_sd=[None] * 2)
    table.setCustomProperty(fit_layers.OF_PROPERTY, layers["OUTPUT"].id())
    QgsProject.instance().addMapLayer(table)
    settle()
    assert [lane.diagram.key for lane in desktop.plots.lanes()] == [
        "heading",
        "curvature",
        "crossfall",
        "slew",
        "profile",
    ]
    assert [trace.values[-1] for trace in desktop.lane("crossfall").diagram.traces] == pytest.approx([-6, 6])
    QTest.mouseClick(desktop.plots, Qt.MouseButton.LeftButton, pos=desktop.spot(390, "crossfall"))
    assert desktop.view.selection.elements == range(2, 3) and not desktop.plots.grab().isNull()


def test_heading_labels_are_round_and_never_repeat():
    heading = diagrams(Alignment.chained(0j, 0.0, [(100, 0, 0)]))[0]

    def labels(*view):
        return [text for _, text in heading.scale(*view)]

    assert labels(338, 382, 3) == ["345", "0", "15"] and labels(-100, 170, 3) == ["270", "0", "90"]
    assert labels(-400, 800, 4) == ["−360", "0", "360", "720"] and labels(359.2, 360.9, 4) == ["359.5", "0.0", "0.5"]
