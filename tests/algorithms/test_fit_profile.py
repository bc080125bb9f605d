"""fitprofile, on tables and on CSV files as people save them."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from running import TEMPORARY, table_layer
from wireframe_examples import example

from alignfit.core.geometry.pvis import Pvi, profile_from_pvis

ROAD = profile_from_pvis([Pvi(6200.314, 227.481), Pvi(6480.314, 235.881, 180, 180), Pvi(6780.314, 232.881)])
STATIONS = np.arange(6210.0, 6780, 20)
HEIGHTS = ROAD.height(STATIONS).round(3)
FIELDS = {"STATION_FIELD": "station", "HEIGHT_FIELD": "z"}
CSV = "name,station,z\n" + "".join(f"Rüti,{station:.1f},{z:.3f}\n" for station, z in zip(STATIONS, HEIGHTS))
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def fit(run):
    return lambda source, **more: run("fitprofile", INPUT=source, PVIS=TEMPORARY, **{**FIELDS, **more})


def assert_is_tuffours_curve(results, route="1"):
    assert [row["type"] for row in results.rows()] == ["grade", "crest", "grade"]
    (pvi,) = results.rows("PVIS")
    assert (pvi["route"], pvi["form"], pvi["turn_type"]) == (route, "symmetric", "high")
    names = ("station", "pvc_sta", "pvt_sta", "turn_sta", "k_value")
    assert [pvi[name] for name in names] == pytest.approx([6480.314, 6300.314, 6660.314, 6570.314, 90], abs=0.2)
    names = ("z", "turn_z", "grade_in", "grade_out")
    assert [pvi[name] for name in names] == pytest.approx([235.881, 234.531, 3, -1], abs=0.003)


@pytest.mark.parametrize("more", [{}, {"UNITS": 1}, {"CRITERION": 1}, {"LAYOUT": "symmetric", "ACCURACY": 0.001}])
def test_a_clean_table(fit, more):
    results = fit(table_layer(station=STATIONS, z=HEIGHTS), ROUTES=TEMPORARY, **more)
    assert_is_tuffours_curve(results)
    assert 0 < results.rows()[1]["k_sd"] < 0.5
    assert (results.rows("ROUTES")[0]["status"], results.log.warnings) == ("ok", [])


@pytest.mark.parametrize(("criterion", "units", "objective"), [(0, 0, 0.01828), (1, 0, 0.3701), (0, 1, 0.01828)])
def test_the_objective_is_in_the_tables_units(fit, criterion, units, objective):
    table = table_layer(station=example(1).stations, z=example(1).heights)
    results = fit(table, LAYOUT="traditional", CRITERION=criterion, UNITS=units, ROUTES=TEMPORARY)
    assert results.rows("ROUTES")[0]["objective"] == pytest.approx(objective, rel=1e-3)
    assert [row["curve"] for row in results.rows()] == [None, 1, 1, None]


@pytest.mark.parametrize("style", ["K6+{rest:03.0f}", "6+{rest:07.3f}", "{hundreds:.0f}+{feet:05.2f}"])
def test_a_typed_table_gives_the_clean_result(fit, style):
    stations = [style.format(rest=s - 6000, hundreds=s // 100, feet=s % 100) for s in STATIONS]
    heights = [f" {z:.3f}".replace(".", ",") for z in HEIGHTS]
    order = [*np.random.default_rng(0).permutation(len(stations)), 3, 3]
    results = fit(table_layer(station=[None, *(stations[i] for i in order)], z=["", *(heights[i] for i in order)]))
    assert_is_tuffours_curve(results)
    assert not results.log.warnings


def test_unusable_rows_are_named(fit):
    stations, heights = list(map(str, STATIONS)), list(map(str, HEIGHTS))
    stations[2], heights[6], heights[9] = "6+2S0", None, "-9999"
    results = fit(table_layer(station=stations, z=heights), RESIDUALS=TEMPORARY)
    assert_is_tuffours_curve(results)
    (warning,) = results.log.warnings
    assert "Row 3 is not used: its station '6+2S0'" in warning and "Row 7 is not used: its height is empty" in warning
    assert [row["row"] for row in results.rows("RESIDUALS") if row["z_flag"] == "void"] == [3, 7, 10]


def test_a_station_with_two_heights_is_named(fit):
    heights = [*HEIGHTS, HEIGHTS[4] + 0.02]
    heights[4] -= 0.02
    results = fit(table_layer(station=[*STATIONS, STATIONS[4]], z=heights))
    assert_is_tuffours_curve(results)
    assert "Rows 5 and 30" in results.log.warnings[0]


def test_a_bad_route_does_not_stop_the_others(fit):
    names = ["one", "zero", "zero", "pair", "pair", *["good"] * len(STATIONS)]
    table = table_layer(
        name=names, station=[0.0, 0.0, 9.0, 0.0, 50.0, *STATIONS], z=[5.0, 0.0, 0.0, 5.0, 6.0, *HEIGHTS]
    )
    results = fit(table, ID_FIELD="name", ROUTES=TEMPORARY)
    statuses = {row["route"]: row["status"] for row in results.rows("ROUTES")}
    assert statuses == {"one": "skipped", "zero": "skipped", "pair": "ok", "good": "ok"}
    assert results.rows()[0]["grade_in"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("heights", "more", "cause"),
    [
        (["0", "0"], {}, "no heights: every one is zero"),
        (["1 ft", "2 ft"], {}, "written in ft, but UNITS is m"),
        (["1", "2"], {"LAYOUT": "round"}, "'round'"),
        (["1", "2"], {"HEIGHT_FIELD": "height"}, "no field 'height'"),
    ],
)
def test_refusals(fit, heights, more, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        fit(table_layer(station=[0.0, 50.0], z=heights), **more)


FILES = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "code page": EUROPEAN.encode("cp1252"),
    "title": f"Levels, day 2\n\nsep=;\n{EUROPEAN}".encode(),
    "empty rows and capitals": CSV.replace("name,station,z", "Name, STATION ,Z\n,,\n").replace("\n", "\r\n").encode(),
    "spaces": CSV.replace(",", "   ").encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_csv_files_as_people_save_them(fit, tmp_path, kind):
    (tmp_path / "levels.csv").write_bytes(FILES[kind])
    assert_is_tuffours_curve(fit(tmp_path / "levels.csv", ID_FIELD="name"), "Rüti")


def test_the_code_page_is_found_from_the_names_asked_for(fit, tmp_path):
    (tmp_path / "levels.csv").write_bytes(CSV.replace("name,station,z", "name,桩号,高程").encode("gbk"))
    assert_is_tuffours_curve(fit(tmp_path / "levels.csv", STATION_FIELD="桩号", HEIGHT_FIELD="高程"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace(".", ","), "Line 2 of levels.csv has more cells"),
        (
            "Title\n" + EUROPEAN.replace(";z", ";level"),
            "no column 'z'. Its header, on line 2, has: name, station, level",
        ),
        ("", "holds no table"),
    ],
)
def test_csv_files_that_cannot_be_read(fit, tmp_path, text, cause):
    (tmp_path / "levels.csv").write_text(text, "utf-8")
    with pytest.raises(QgsProcessingException, match=cause):
        fit(tmp_path / "levels.csv")


def test_a_selection_is_never_lost_by_reading_again(fit, tmp_path):
    (tmp_path / "levels.csv").write_text(EUROPEAN, "cp1252")
    layer = QgsProject.instance().addMapLayer(
        QgsVectorLayer(f"{(tmp_path / 'levels.csv').as_uri()}?geomType=none", "levels", "delimitedtext")
    )
    layer.selectByIds([2, 3, 4])
    try:
        with pytest.raises(QgsProcessingException, match="misread .* semicolons .* Add Delimited Text Layer"):
            fit(QgsProcessingFeatureSourceDefinition(layer.id(), True))
    finally:
        QgsProject.instance().removeMapLayer(layer)
