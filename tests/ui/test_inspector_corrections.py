"""Correcting a fit in the real panel, and what the layers then hold."""

import shutil

import numpy as np
import pytest
import running
from archive_fit import OUTPUTS, RADII
from desktop import LEFT, PLAIN, SHIFT, contents, desktop_fixture, settle  # noqa: F401
from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer
from qgis.PyQt.QtTest import QTest
from reviewed import with_columns
from roads import ORIGIN, chained_profile, surveyed
from running import line_layer, point_layer, rows, vertices
from stored import saved

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.bends import bends, key_points
from alignfit.core.tables.fit import TABLES
from alignfit.processing_provider.profile_layers import read_profiles
from alignfit.processing_provider.reading.alignment_layers import read_alignments
from alignfit.ui.route_rows import rows_of

CRS = "EPSG:32632"
RELEASES = running.ROOT / "tests" / "releases"
# Curves about stations 250, 590, 930, 1220 and 1480; only the second has spirals.
ROAD = Alignment.chained(
    ORIGIN,
    0.3,
    [
        *[(150, 0, 0), (200, 1 / 300, 1 / 300), (120, 0, 0)],
        *[(50, 0, -1 / 200), (140, -1 / 200, -1 / 200), (50, -1 / 200, 0), (130, 0, 0)],
        *[(180, 1 / 250, 1 / 250), (120, 0, 0), (160, -1 / 400, -1 / 400), (110, 0, 0)],
        *[(140, 1 / 150, 1 / 150), (150, 0, 0)],
    ],
)
PROFILE = chained_profile(
    [(300, 0.04, 0.04), (200, 0.04, -0.03), (500, -0.03, -0.03), (200, -0.03, 0.02), (500, 0.02, 0.02)]
)
POINTS = surveyed(ROAD).points
HEIGHTS = PROFILE.height(np.linspace(0, ROAD.length, len(POINTS))) + np.random.default_rng(0).normal(
    0, 0.01, len(POINTS)
)


def road_layer():
    return line_layer([POINTS, POINTS[:40] + 2000j], CRS, [HEIGHTS, HEIGHTS[:40]], name=["A", "B"], owner=["X", "Y"])


@pytest.fixture(scope="module")
def fitted(provider):
    return running.run("fitalignment", INPUT=road_layer(), ID_FIELD="name", **dict.fromkeys(TABLES, running.TEMPORARY))


@pytest.fixture
def layers(desktop, fitted):
    copies = {name: fitted[name].materialize(QgsFeatureRequest()) for name in TABLES}
    QgsProject.instance().addMapLayers(list(copies.values()))
    settle()
    return copies


def reopened(layers, folder, suffix):
    """Saved, and added to a project that knows nothing of the run."""
    files = {name: saved(layer, folder / f"{name.lower()}{suffix}") for name, layer in layers.items()}
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().addMapLayers(list(files.values()))
    settle()
    return files


def consistent(layers, route="A"):
    """Checks every layer against the alignment that the element layer holds, and gives that."""
    stored = next(each for each in read_alignments(layers["OUTPUT"], pytest.fail) if each.name == route)
    line, to_plane = stored.alignment, stored.frame.to_plane
    assert max(abs(a.end - b.start) for a, b in zip(line.elements, line.elements[1:])) < 1e-4
    found = {name: rows_of(layer, name, route) for name, layer in layers.items()}

    def column(output, name):
        return np.array([values[name] for values in found[output].values])

    def drawn(output):
        return [to_plane(vertices(feature.geometry())) for feature in found[output].features]

    used = ~column("OFFSETS", "outlier")
    stations, offsets = column("OFFSETS", "station")[used], column("OFFSETS", "offset")[used]
    feet = line.point(stations) + 1j * np.exp(1j * line.heading(stations)) * offsets
    assert np.abs(np.concatenate(drawn("OFFSETS"))[used] - feet).max() < 1e-3
    assert sorted(column("CURVES", "radius")) == pytest.approx(sorted(bend.radius for bend in bends(line)))
    for output in ("CURVES", "ROUTES", *{"PROFILE"} & found.keys()):
        ends = line.point(np.column_stack([column(output, "sta_start"), column(output, "sta_end")]))
        assert np.abs([shape[[0, -1]] for shape in drawn(output)] - ends).max() < 1e-3
    on_line = column("KEYPOINTS", "label") != "PI"
    keys = sorted(zip(column("KEYPOINTS", "station")[on_line], column("KEYPOINTS", "label")[on_line]))
    assert keys == [(pytest.approx(key.station, abs=1e-4), key.label) for key in key_points(line)]
    misses = np.concatenate(drawn("KEYPOINTS")) - line.point(column("KEYPOINTS", "station"))
    assert np.abs(misses[on_line]).max() < 1e-3
    (summary,) = found["ROUTES"].values
    assert (summary["elements"], summary["outliers"]) == (len(line.elements), np.count_nonzero(~used))
    assert summary["rms"] == pytest.approx(np.sqrt(np.mean(offsets**2)))
    if "PROFILE" in layers:
        profile = read_profiles(layers["PROFILE"])[route].profile
        assert profile.knots[[0, -1]] == pytest.approx(line.knots[[0, -1]]) and not profile.grade_breaks
        fitted = (column("OFFSETS", "z") - column("OFFSETS", "z_resid"))[used]
        assert profile.height(stations) == pytest.approx(fitted, abs=1e-4)
        assert np.abs(column("OFFSETS", "z_resid")[used]).max() < 0.06
        assert np.abs(np.concatenate(drawn("PVIS")) - line.point(column("PVIS", "station"))).max() < 1e-3
    return stored


def kinds(desktop):
    return "".join(row["type"][0] for row in desktop.elements)


def test_a_fixed_radius_reaches_every_layer_and_undo_takes_it_back(desktop, layers):
    before, shapes = contents(layers), [row["geometry"].asWkb() for row in rows(layers["OUTPUT"])]
    remark = rows(layers["ROUTES"])[0]["message"] or ""
    desktop.fix_radius(250, "310")
    row = consistent(layers).rows[1]
    assert (row["radius"], row["held"], row["radius_sd"]) == (pytest.approx(310), "radius", None)
    assert "RMS offset 0.0" in desktop.status and "→" in desktop.status and "strays" in desktop.status
    assert desktop.table.model().index(1, 4).data() == "fixed" and desktop.view.selection.elements == range(1, 2)
    assert set(desktop.plots.sheet.former) == {"curvature", "slew"} and not desktop.plots.grab().isNull()
    assert [row["status"] for row in rows(layers["ROUTES"])] == ["poor", "ok"]
    assert [row["geometry"].asWkb() for row in rows(layers["OUTPUT"])][7:] == shapes[7:]
    after = contents(layers)
    assert all([r for r in after[name] if "'B'" in r] == [r for r in before[name] if "'B'" in r] for name in layers)

    desktop.press("Undo")
    assert contents(layers) == before and not desktop.action("Undo").isEnabled()
    assert desktop.elements[1]["radius"] == pytest.approx(300, abs=1)
    desktop.press("Redo")
    assert contents(layers) == after
    desktop.press("Release")
    assert consistent(layers).rows[1]["radius"] == pytest.approx(300, abs=1)
    route = rows(layers["ROUTES"])[0]
    assert (route["status"], route["message"]) == ("ok", f"Corrected by hand. {remark}".strip())


def test_each_correction_in_turn_and_all_undone(desktop, layers):
    before = contents(layers)
    assert kinds(desktop) == "tctscstctctct"

    def expect(sequence):
        assert kinds(desktop) == sequence, desktop.status
        return consistent(layers).rows

    desktop.click(590)
    desktop.press("Remove spirals")
    expect("tctctctctct")
    desktop.press("Add spirals")
    assert expect("tctscstctctct")[3]["length"] == pytest.approx(50, abs=3)
    desktop.type_in(desktop.panel.bar.length, "55")
    assert [row["length"] for row in expect("tctscstctctct") if row["held"] == "length"] == pytest.approx([55, 55])
    desktop.click(930)
    desktop.press("Split")
    expect("tctscstcctctct")
    desktop.press("Merge")
    assert expect("tctscstctctct")[7]["radius"] == pytest.approx(250, abs=1.5)
    desktop.click(75)
    desktop.press("Split")
    expect("tctctscstctctct")
    desktop.press("Straighten")
    expect("tctscstctctct")
    desktop.press("Clear the selection")
    desktop.press("Round radii")
    rounded = {round(row["radius"], 9) for row in expect("tctscstctctct") if row["held"] == "radius"}
    assert rounded <= {300, 200, 250, 400, 150} and f"Rounded {len(rounded)} of 5" in desktop.status
    assert {row["owner"] for row in rows(layers["OUTPUT"]) if row["route"] == "A"} == {"X"}
    while desktop.action("Undo").isEnabled():
        desktop.press("Undo")
    assert contents(layers) == before


def test_points_are_excluded_and_restored_from_the_diagram_or_the_map(desktop, layers):
    def excluded():
        consistent(layers)
        return [row["seq"] for row in rows(layers["OFFSETS"]) if row["reason"] == "excluded" and row["outlier"]]

    point = rows(layers["OFFSETS"])[25]
    QTest.mouseClick(desktop.plots, LEFT, PLAIN, desktop.spot(point["station"], "slew", point["offset"]))
    assert [feature["seq"] for feature in layers["OFFSETS"].selectedFeatures()] == [26]
    desktop.press("Exclude points")
    assert excluded() == [26]
    desktop.drag(895, 935, SHIFT)
    desktop.press("Exclude points")
    layers["OFFSETS"].selectByExpression("route = 'A' and seq in (1, 2, 60)")
    desktop.press("Exclude points")
    assert excluded() == [1, 2, 26, 60, 91, 92, 93, 94]
    assert desktop.elements[0]["sta_start"] == pytest.approx(20, abs=0.1)
    desktop.press("Restore points")
    assert excluded() == [26, 91, 92, 93, 94]


def test_a_refused_correction_says_why_and_changes_nothing(desktop, layers):
    desktop.fix_radius(250, "0.5")
    assert "Give one from 1 m" in desktop.status
    desktop.click(250)
    desktop.click(590, SHIFT)
    desktop.press("Merge")
    assert "opposite ways" in desktop.status
    assert not any(layer.isEditable() for layer in layers.values())
    layers["KEYPOINTS"].setSubsetString("label = 'PI'")
    settle()
    assert "Clear its filter" in desktop.status and not desktop.action("Fix radius").isEnabled()


def test_a_layer_that_cannot_be_edited_stops_the_whole_correction(desktop, layers):
    layers["PVIS"].setReadOnly(True)
    desktop.fix_radius(250, "301")
    assert "cannot be edited" in desktop.status and not any(layer.isEditable() for layer in layers.values())


def test_qgiss_own_undo_and_discard_move_all_the_layers(desktop, layers):
    before = contents(layers)
    desktop.fix_radius(250, "301")
    once = contents(layers)
    desktop.fix_radius(930, "251")
    layers["CURVES"].undoStack().undo()
    settle()
    assert contents(layers) == once and desktop.elements[7]["held"] is None
    layers["OUTPUT"].undoStack().redo()
    settle()
    assert consistent(layers).rows[7]["held"] == "radius"
    layers["OFFSETS"].rollBack()
    settle()
    assert contents(layers) == before and not any(layer.isEditable() for layer in layers.values())


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_files_from_an_earlier_day_are_corrected_and_saved(desktop, layers, tmp_path, suffix):
    files = reopened(layers, tmp_path, suffix)
    assert desktop.view.stored.rows.keys() == TABLES.keys()
    desktop.click(250)
    desktop.type_in(desktop.panel.bar.length, "12")
    desktop.drag(895, 935, SHIFT)
    desktop.press("Exclude points")
    desktop.press("Save the corrections")
    assert desktop.status == "Saved." and not any(layer.isEditable() for layer in files.values())
    desktop.click(590)
    desktop.press("Remove spirals")
    assert files["OUTPUT"].commitChanges()
    settle()
    assert not any(layer.isEditable() for layer in files.values())
    on_disk = consistent({name: QgsVectorLayer(layer.source()) for name, layer in files.items()})
    assert [(row["length"], row["held"]) for row in on_disk.rows if row["spiral"]] == [(12, "length")] * 2


@pytest.mark.parametrize("outputs", [OUTPUTS, ("OUTPUT", "OFFSETS", "ROUTES")], ids=["all", "three"])
@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize("release", sorted(path.name for path in RELEASES.iterdir()))
def test_a_fit_that_a_release_wrote_opens_and_is_corrected(desktop, tmp_path, release, suffix, outputs):
    shutil.unpack_archive(RELEASES / release / "fit.zip", tmp_path)
    files = {name: QgsVectorLayer(str(tmp_path / f"{name.lower()}.{suffix}"), name) for name in outputs}
    QgsProject.instance().addMapLayers(list(files.values()))
    settle()
    for route, tolerance in (("survey", 0.01), ("track", 0.1)):
        files["OUTPUT"].selectByExpression(f"route = '{route}' AND seq = 1")
        settle()
        assert desktop.view.stored.rows.keys() == set(outputs) and not desktop.plots.grab().isNull()
        assert [row["radius"] for row in desktop.elements if row["radius"]] == pytest.approx(RADII, rel=tolerance)
        desktop.fix_radius(320, "300")
        desktop.drag(1195, 1235, SHIFT)
        desktop.press("Exclude points")
    desktop.press("Save the corrections")
    assert desktop.status == "Saved."

    on_disk = {name: QgsVectorLayer(layer.source()) for name, layer in files.items()}
    plans = list(read_alignments(on_disk["OUTPUT"], pytest.fail))
    assert [plan.name for plan in plans] == ["survey", "track"]
    for plan, tolerance in zip(plans, (0.01, 0.1)):
        curves = [row for row in plan.rows if row["radius"]]
        assert (curves[0]["radius"], curves[0]["held"]) == (pytest.approx(300), "radius")
        assert [row["radius"] for row in curves] == pytest.approx(RADII, rel=tolerance)
        assert all(row["radius_sd"] > 0 for row in curves[1:])
    assert [row["status"] for row in rows(on_disk["ROUTES"])] == ["ok", "ok"]
    assert {row["route"] for row in rows(on_disk["OFFSETS"]) if row["reason"] == "excluded"} == {"survey", "track"}
    if outputs == OUTPUTS:
        consistent(on_disk, "survey")


def test_an_inputs_own_m_start_in_a_first_release_layer_is_no_measure_and_is_kept(desktop, tmp_path):
    shutil.unpack_archive(RELEASES / "0.1" / "fit.zip", tmp_path)
    elements, offsets = (QgsVectorLayer(str(tmp_path / f"{name}.gpkg"), name) for name in ("output", "offsets"))
    with_columns(elements, m_start=lambda _: 12.0, m_end=lambda _: 13.58)
    staked = running.run("stakeout", ALIGNMENT=elements, INTERVAL=0)
    assert {row["measure"] for row in staked.rows()} == {None} and "same `m_start`" in staked.log.warnings[0]
    QgsProject.instance().addMapLayers([elements, offsets])
    settle()
    desktop.fix_radius(320, "300")
    assert desktop.elements[1]["held"] == "radius"
    assert {(row["m_start"], row["m_end"]) for row in rows(elements)} == {(12.0, 13.58)}


def test_files_of_another_fit_are_left_alone(desktop, layers, tmp_path):
    other = desktop.fit(road_layer(), ID_FIELD="name", TRANSITION=1)
    mixed = {**other, "OUTPUT": layers["OUTPUT"], "OFFSETS": layers["OFFSETS"]}
    files = reopened(mixed, tmp_path, ".gpkg")
    desktop.fix_radius(250, "301")
    assert {name for name, layer in files.items() if layer.isModified()} == {"OUTPUT", "OFFSETS"}


def test_feet_degrees_and_shuffled_points(desktop, run):
    order = np.random.default_rng(1).permutation(len(POINTS))
    survey = point_layer(POINTS[order], CRS, HEIGHTS[order])
    degrees = run("native:reprojectlayer", INPUT=survey, TARGET_CRS="EPSG:4326")["OUTPUT"]
    layers = desktop.fit(degrees, UNITS=1, START_STATION=1000)
    heights = [vertex.z() for vertex in rows(layers["ROUTES"])[0]["geometry"].vertices()]
    index = min(range(len(desktop.elements)), key=lambda i: abs((desktop.elements[i]["radius"] or 0) - 300))
    desktop.click_row(index)
    desktop.type_in(desktop.panel.bar.radius, "985")
    stored = consistent(layers, desktop.view.stored.route.name)
    assert [row["radius"] for row in rows(layers["OUTPUT"]) if row["held"]] == [pytest.approx(985)]
    assert stored.alignment.start_station == pytest.approx(304.8) and "ft" in desktop.status
    assert max(vertex.z() for vertex in rows(layers["ROUTES"])[0]["geometry"].vertices()) == pytest.approx(
        max(heights), abs=0.02
    )


def test_the_centreline_keeps_its_heights_without_the_profile_layer(desktop):
    layers = desktop.fit(road_layer(), TABLES.keys() - {"PROFILE", "PVIS"}, ID_FIELD="name")
    desktop.fix_radius(250, "301")
    consistent(layers)
    summary = rows(layers["ROUTES"])[0]
    stations, heights = np.array([(vertex.m(), vertex.z()) for vertex in summary["geometry"].vertices()]).T
    assert heights == pytest.approx(PROFILE.height(stations), abs=0.05) and summary["z_rms"] < 0.02


def test_a_layer_that_missed_a_correction_is_mended_by_the_next(desktop):
    layers = desktop.fit(road_layer(), ["OUTPUT", "OFFSETS", "CURVES", "KEYPOINTS", "ROUTES"], ID_FIELD="name")
    unsaved = {name: list(layers[name].getFeatures()) for name in ("OFFSETS", "KEYPOINTS")}
    desktop.click(590)
    desktop.press("Remove spirals")
    desktop.press("Save the corrections")
    for name, features in unsaved.items():
        layers[name].dataProvider().truncate()
        layers[name].dataProvider().addFeatures(features)
    desktop.panel.refresh()
    desktop.fix_radius(1480, "150")
    consistent(layers)


def test_the_report_is_opened_on_this_fits_layers_and_sees_unsaved_corrections(desktop, layers, monkeypatch, tmp_path):
    given, page = {}, tmp_path / "report.html"
    monkeypatch.setattr("processing.execAlgorithmDialog", lambda name, values: given.update(values, algorithm=name))
    desktop.fix_radius(250, "300.25")
    desktop.press("Report on this fit…")
    assert given.keys() == {"algorithm", "ALIGNMENT", "PROFILE", "OFFSETS", "ROUTES"}
    running.run(**given, OUTPUT=page)
    assert "Corrected by hand." in page.read_text("utf-8")
