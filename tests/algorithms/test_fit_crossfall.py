"""fitcrossfall through QGIS, and its table through everything that takes one."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from banked import HALF, Railway, Road, arcs, misses, placed, profile
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProject
from reviewed import Page
from roads import surveyed
from running import TEMPORARY, line_layer, load, point_layer, vertices
from stored import element_layer

from alignfit.core.geometry.nearest import locate
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.observations.crs.projection import frame_of
from alignfit.core.observations.tilt.samples import Shots
from alignfit.processing_provider.crossfall_layers import read_crossfalls
from alignfit.processing_provider.reading import tilt_sources

CRS = "EPSG:32632"
ROAD, LINE = Road(1, 700, cars=0.15, off=0.5), Railway(1, 1500)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return ROAD.write_dem(tmp_path_factory.mktemp("dem") / "dem.tif")


def plans(plan=ROAD.plan, crs=CRS):
    return element_layer({"a": plan}, crs, CRS)


def points(route, shots, crs=CRS):
    return point_layer(frame_of(crs, CRS).from_plane(placed(route.plan, shots)), crs, shots.heights)


def worst(route, table, plan=None):
    """The largest error of a full superelevation or cant."""
    _, banked, error, _ = misses(route.truth, read_crossfalls(table, {"a": plan or route.plan}, pytest.fail)["a"]).T
    return np.abs(error[banked > 0]).max()


@pytest.mark.parametrize(("crs", "units"), [(CRS, 0), ("EPSG:4326", 1)])
def test_a_dem_gives_the_table_and_lines_along_the_edges(run, dem, crs, units):
    plan = replace(ROAD.plan, equations=(StationEquation(100.0, 1100.0),))
    results = run("fitcrossfall", ALIGNMENT=plans(plan, crs), DEM=dem, UNITS=units, LINES=TEMPORARY)
    assert worst(ROAD, results["OUTPUT"], plan) < 0.002 and not results.log.warnings
    assert "wide" in "".join(results.log.infos) and len(results.rows("LINES")) == len(results.rows())
    for row, line in zip(results.rows(), results.rows("LINES")):
        assert (row["sta_end"], row["pct_end"], row["pct_sd"]) == (line["sta_end"], line["tilt_end"], line["tilt_sd"])
        offsets = locate(ROAD.plan, frame_of(crs, CRS).to_plane(vertices(line["geometry"]))).offset
        assert offsets == pytest.approx(HALF if row["side"] == "left" else -HALF, abs=0.8)


def test_a_dem_in_feet_and_a_given_width(run, tmp_path):
    dem = ROAD.write_dem(tmp_path / "feet.tif", unit=0.3048)
    results = run("fitcrossfall", ALIGNMENT=plans(), DEM=dem, HEIGHT_UNITS=2, UNITS=1, WIDTH=23)
    assert worst(ROAD, results["OUTPUT"]) < 0.002


def test_a_coarse_dem_is_refused(run, dem, tmp_path):
    gdal.Translate(str(tmp_path / "coarse.tif"), str(dem), xRes=5, yRes=5).FlushCache()
    with pytest.raises(QgsProcessingException, match=r"cells of 5 m, too coarse.*1 m or less"):
        run("fitcrossfall", ALIGNMENT=plans(), DEM=tmp_path / "coarse.tif")


@pytest.mark.parametrize("at_once", [200, 2])
def test_routes_off_the_dem_are_named_and_the_rest_are_fitted(run, dem, monkeypatch, at_once):
    monkeypatch.setattr(tilt_sources, "_ROUTES_AT_ONCE", at_once)
    away = Road(2, 300, start=ROAD.start + 9000).plan
    results = run("fitcrossfall", ALIGNMENT=element_layer({"x": away, "y": away, "a": ROAD.plan}), DEM=dem)
    assert worst(ROAD, results["OUTPUT"]) < 0.002 and "1 of 3" in "".join(results.log.infos)
    assert [warning[:26] for warning in results.log.warnings] == ["No cross-fall for 'x', 'y'"]


def test_sections_in_another_crs_and_a_half_surveyed_road(run):
    shots = ROAD.sections(across=(-HALF, 0, HALF))
    results = run("fitcrossfall", ALIGNMENT=plans(), POINTS=points(ROAD, shots, "EPSG:4326"))
    assert worst(ROAD, results["OUTPUT"]) < 0.002 and not results.log.warnings
    results = run("fitcrossfall", ALIGNMENT=plans(), POINTS=points(ROAD, shots.subset(shots.offsets > 0)))
    assert {row["side"] for row in results.rows()} == {"left"} and "one side" in results.log.warnings[0]


def test_a_narrow_gauge_from_a_height_field_with_an_unreadable_cell(run):
    shots = LINE.shots(apart=1.065)
    levels = ["?", *(f"{height:.4f}".replace(".", ",") for height in shots.heights[1:])]
    given = {"ALIGNMENT": plans(LINE.plan), "POINTS": point_layer(placed(LINE.plan, shots), CRS, level=levels)}
    results = run("fitcrossfall", **given, MODE=1, GAUGE=1000, HEIGHT_FIELD="level")
    assert worst(LINE, results["OUTPUT"]) < 0.001 and results.rows()[0]["gauge"] == 1000
    assert results.log.warnings[0].startswith("1 of ")
    with pytest.raises(QgsProcessingException, match="Check GAUGE"):
        run("fitcrossfall", **given, MODE=1, HEIGHT_FIELD="level")
    with pytest.raises(QgsProcessingException, match="no point with a height"):
        run("fitcrossfall", **given, MODE=1)


def test_what_cannot_work_is_refused_with_the_cure(run, dem):
    shots = LINE.shots()
    rails, flat = points(LINE, shots), points(LINE, Shots(*shots[:2], 0 * shots.heights))
    for given, cure in (
        ({}, "either DEM or POINTS"),
        ({"DEM": dem, "POINTS": rails}, "not both"),
        ({"DEM": dem, "MODE": 1}, "shots on both rails"),
        ({"DEM": dem, "WIDTH": 1}, "edge to edge"),
        ({"POINTS": rails, "MODE": 1, "GAUGE": 1.435}, "millimetres"),
        ({"POINTS": rails}, "set MODE"),
        ({"POINTS": flat, "MODE": 1}, "is the same"),
    ):
        with pytest.raises(QgsProcessingException, match=cure):
            run("fitcrossfall", ALIGNMENT=plans(LINE.plan), **given)


def test_the_lines_are_coloured_and_labelled_when_loaded(provider, dem):
    try:
        lines = load("fitcrossfall", ALIGNMENT=plans(), DEM=str(dem), OUTPUT=TEMPORARY, LINES=TEMPORARY)["LINES"]
        assert {each.value() for each in lines.renderer().categories()} == {row["form"] for row in lines.getFeatures()}
        assert lines.labelsEnabled()
    finally:
        QgsProject.instance().removeAllMapLayers()


def fitted_plan(run, route):
    line = surveyed(route.plan).points
    heights = profile(np.linspace(0, route.plan.length, len(line)))
    fit = run("fitalignment", INPUT=line_layer([line], CRS, [heights], name=["a"]), ID_FIELD="name", PROFILE=TEMPORARY)
    return {"ALIGNMENT": fit["OUTPUT"], "PROFILE": fit["PROFILE"]}


def test_a_fitted_road_is_screened_staked_reported_and_exported(run, dem, tmp_path):
    layers = fitted_plan(run, ROAD)
    layers["CROSSFALL"] = run("fitcrossfall", ALIGNMENT=layers["ALIGNMENT"], DEM=dem)["OUTPUT"]
    full = [100 * abs(ROAD.truth.left.value((start + end) / 2)) for _, start, end, _ in arcs(ROAD.plan)]
    screened = run("screenalignment", **layers).rows()
    assert [row["super"] for row in screened] == pytest.approx(full, abs=0.2)

    stakes = run("stakeout", **layers, INTERVAL=50, SIDE_OFFSETS="-3,0,3").rows()
    stations, offsets, heights = np.array([(row["station"], row["offset"], row["z"]) for row in stakes]).T
    assert np.ptp(offsets) == 6
    rises = heights - np.interp(stations, stations[offsets == 0], heights[offsets == 0])
    assert rises == pytest.approx(ROAD.truth.rise(stations.clip(0, ROAD.plan.length), offsets), abs=0.02)

    assert not run("report", **layers, OUTPUT=tmp_path / "a.html").log.warnings
    assert "Cross-fall (%)" in Page((tmp_path / "a.html").read_text(encoding="utf-8")).texts
    run("exportlandxml", **layers, OUTPUT=tmp_path / "a.xml")
    assert worst(ROAD, run("importlandxml", INPUT=tmp_path / "a.xml", CROSSFALL=TEMPORARY)["CROSSFALL"]) < 0.002
    run("exportopendrive", **layers, OUTPUT=tmp_path / "a.xodr")
    file = ElementTree.parse(tmp_path / "a.xodr")  # noqa: S314
    rolls = [abs(float(each.get("a"))) for each in file.iter("superelevation")]
    assert 100 * np.tan(max(rolls)) == pytest.approx(max(full), abs=0.2)


@pytest.mark.parametrize(("kind", "name"), [("landxml", "a.xml"), ("ifc", "a.ifc")])
def test_a_fitted_railway_is_screened_and_exchanged(run, tmp_path, kind, name):
    layers, rails = fitted_plan(run, LINE), points(LINE, LINE.shots())
    layers["CROSSFALL"] = run("fitcrossfall", ALIGNMENT=layers["ALIGNMENT"], POINTS=rails, MODE=1)["OUTPUT"]
    full = [1000 * abs(LINE.truth.cant.value((start + end) / 2)) for _, start, end, _ in arcs(LINE.plan)]
    assert [row["cant"] for row in run("screenalignment", **layers, MODE=1).rows()] == pytest.approx(full, abs=1)
    assert not run(f"export{kind}", **layers, OUTPUT=tmp_path / name).log.warnings
    assert worst(LINE, run(f"import{kind}", INPUT=tmp_path / name, CROSSFALL=TEMPORARY)["CROSSFALL"]) < 0.001
