from dataclasses import replace

import ifcopenshell
import numpy as np
import pytest
from exchanged import HOSTILE_NAMES, MILLIMETRE, difference, kinked_plan, route_of, save
from ifc_judge import curves, evaluated, faults, miss
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProcessingException, QgsProject
from roads import ORIGIN, random_road
from running import TEMPORARY, Log, rows, vertices
from stored import element_layer, saved

from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.route import Grid, Header, Route
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.transitions import Family
from alignfit.core.tables.schema import Units
from alignfit.processing_provider.reading.alignment_layers import read_alignments

UTM = Grid("UTM 32N", "", "32632")
EXPORTS = [("exportlandxml", "out.xml"), ("exportifc", "out.ifc"), ("exportopendrive", "out.xodr")]


@pytest.fixture
def imported(run, tmp_path):
    def import_routes(routes, units=Units.METRES, grid=UTM, **parameters):
        path = save(tmp_path / "in.xml", landxml_lines(routes, Header("p", units, grid)))
        return run("importlandxml", INPUT=path, **{"PROFILE": TEMPORARY, **parameters})

    return import_routes


def export(run, algorithm, layers, path, **parameters):
    return run(algorithm, ALIGNMENT=layers["OUTPUT"], PROFILE=layers["PROFILE"], OUTPUT=path, **parameters)


def drawn(layer, crs):
    """The ends of each element's line, in another CRS."""
    transform = QgsCoordinateTransform(layer.crs(), QgsCoordinateReferenceSystem(crs), QgsProject.instance())
    lines = [row["geometry"] for row in rows(layer)]
    for line in lines:
        line.transform(transform)
    return np.array([vertices(line)[[0, -1]] for line in lines])


def test_an_import_is_a_fit_with_the_files_own_figures(imported):
    route = route_of()
    result = imported([route], KEYPOINTS=TEMPORARY, PVIS=TEMPORARY)
    elements = result.rows()
    assert result["OUTPUT"].crs().authid() == "EPSG:32632" and result.log.warnings == []
    assert [row["type"] for row in elements[:4]] == ["tangent", "spiral", "curve", "spiral"]
    assert (elements[2]["radius"], elements[2]["turn"]) == (pytest.approx(300), "left")
    assert (elements[3]["sta_start"], elements[3]["sta_end"]) == pytest.approx((159.5, 1039.5))  # across an equation
    assert [vertices(row["geometry"])[0] for row in elements] == pytest.approx(
        route.plan.point(route.plan.knots[:-1]), abs=1e-6
    )
    assert [row["form"] for row in result.rows("PVIS")][-2:] == ["circular"] * 2
    assert [row["label"] for row in result.rows("KEYPOINTS")].count("TS") >= 1


@pytest.mark.parametrize("suffix, units", [(".gpkg", 0), (".shp", 2), (".geojson", 1)])
def test_through_saved_layers_and_out_again(run, imported, tmp_path, suffix, units):
    routes = [*(route_of(family, family.value) for family in Family), Route("kinked", kinked_plan())]
    layers = imported(routes, UNITS=units, OUTPUT=tmp_path / f"plan{suffix}", PROFILE=tmp_path / f"profile{suffix}")
    export(run, "exportlandxml", layers, tmp_path / "out.xml")
    file = LandXmlFile(tmp_path / "out.xml")
    assert file.unit == list(Units)[units].metres
    assert max(difference(*pair) for pair in zip(routes, file.routes())) < MILLIMETRE / 10
    assert (tmp_path / "out.xml").read_text().count("<CircCurve") == 10

    warnings = export(run, "exportifc", layers, tmp_path / "out.ifc", LOCAL_ORIGIN=True).log.warnings
    model = ifcopenshell.open(tmp_path / "out.ifc")
    alignments = model.by_type("IfcAlignment")
    assert max(miss(model, *pair, count=10) for pair in zip(alignments, routes)) < MILLIMETRE / 5
    assert np.abs(evaluated(curves(alignments[0])["Curve2D"], [0])).max() < 1500
    assert any("cubic" in warning and "'cubic parabola'" in warning for warning in warnings)


def test_hostile_names_stay_text(run, imported, tmp_path):
    layers = imported([route_of(name=name) for name in HOSTILE_NAMES])
    export(run, "exportlandxml", layers, tmp_path / "a & b.xml")
    export(run, "exportifc", layers, tmp_path / "it's.ifc")
    assert [route.name for route in LandXmlFile(tmp_path / "a & b.xml").routes()] == HOSTILE_NAMES
    assert [each.Name for each in ifcopenshell.open(tmp_path / "it's.ifc").by_type("IfcAlignment")] == HOSTILE_NAMES
    assert faults(tmp_path / "it's.ifc", rules=False) == []


def test_a_file_in_feet_with_no_crs_keeps_its_numbers(run, imported, tmp_path):
    layers = imported([route_of()], Units.FEET, grid=None, UNITS=1)
    assert not layers["OUTPUT"].crs().isValid() and "no CRS" in layers.log.warnings[0]
    assert vertices(layers.rows()[0]["geometry"])[0] == pytest.approx(ORIGIN / 0.3048, abs=1e-6)
    assert "no CRS" in export(run, "exportlandxml", layers, tmp_path / "out.xml").log.warnings[0]
    file = LandXmlFile(tmp_path / "out.xml")
    assert (file.unit, file.crs_definitions) == (0.3048, []) and difference(route_of(), file.routes()[0]) < 1e-6


def test_a_state_plane_drawing_stays_in_survey_feet(run, imported, tmp_path):
    plan = random_road(500, start=(2_200_000 + 330_000j) * 0.3048)
    layers = imported([Route("x", plan)], Units.FEET, grid=None, CRS="EPSG:2272")
    assert vertices(layers.rows()[0]["geometry"])[0] == pytest.approx(2_200_000 + 330_000j, abs=1e-6)
    assert "US survey feet" in layers.log.warnings[0]
    for parameters in ({}, {"UNITS": 1}):
        run("exportlandxml", ALIGNMENT=layers["OUTPUT"], OUTPUT=tmp_path / "out.xml", **parameters)
        text = (tmp_path / "out.xml").read_text()
        assert 'linearUnit="USSurveyFoot"' in text and 'epsgCode="2272"' in text
        assert [float(n) for n in text.split("<Start>")[1].split("<")[0].split()] == pytest.approx(
            [330_000, 2_200_000], abs=1e-6
        )
    run("exportlandxml", ALIGNMENT=layers["OUTPUT"], OUTPUT=tmp_path / "out.xml", UNITS=0)
    again = run("importlandxml", INPUT=tmp_path / "out.xml")
    assert vertices(again.rows()[0]["geometry"])[0] == pytest.approx(2_200_000 + 330_000j, abs=1e-6)


def test_the_crs_of_an_import(imported):
    overridden = imported([route_of()], CRS="EPSG:25832")
    assert overridden["OUTPUT"].crs().authid() == "EPSG:25832" and "32632" in overridden.log.warnings[0]
    for code in ("4326", "99999999"):
        result = imported([route_of()], grid=Grid("site", "", code))
        assert not result["OUTPUT"].crs().isValid() and "'site'" in result.log.warnings[0]
    with pytest.raises(QgsProcessingException, match="not projected"):
        imported([route_of()], CRS="EPSG:4326")


def local(latitude, longitude, datum="+datum=WGS84"):
    return f"+proj=sterea +lat_0={latitude} +lon_0={longitude} +k=1 {datum} +units=m"


@pytest.mark.parametrize(
    "crs, work_crs",
    [("EPSG:4326", local(42.5, 1.5)), ("EPSG:4277", local(52, -1, "+a=6377563.396 +b=6356256.909237285"))],
    ids=["WGS 84", "OSGB36"],
)
def test_a_local_projection_comes_back_in_its_place(run, tmp_path, crs, work_crs):
    plan = random_road(1500, start=300 + 200j)
    layer = element_layer({"x": plan}, crs, work_crs)
    run("exportlandxml", ALIGNMENT=layer, OUTPUT=tmp_path / "out.xml")
    back = run("importlandxml", INPUT=tmp_path / "out.xml", OUTPUT=tmp_path / "back.gpkg")
    assert back.log.warnings == []
    assert np.abs(drawn(back["OUTPUT"], "EPSG:32630") - drawn(layer, "EPSG:32630")).max() < MILLIMETRE
    (stored,) = read_alignments(back["OUTPUT"], pytest.fail)
    assert difference(Route("x", plan), Route("x", stored.alignment)) < 1e-6
    run("exportlandxml", ALIGNMENT=back["OUTPUT"], OUTPUT=tmp_path / "again.xml")
    again = run("importlandxml", INPUT=tmp_path / "again.xml")
    assert np.abs(drawn(again["OUTPUT"], "EPSG:32630") - drawn(layer, "EPSG:32630")).max() < MILLIMETRE
    run("exportifc", ALIGNMENT=layer, OUTPUT=tmp_path / "out.ifc")
    wkt = ifcopenshell.open(tmp_path / "out.ifc").by_type("IfcWellKnownText")[0].WellKnownText
    assert QgsCoordinateReferenceSystem.fromWkt(wkt).toProj() == back["OUTPUT"].crs().toProj()


@pytest.mark.parametrize("crs", [None, "EPSG:32631"])
def test_routes_in_several_projections_share_one_file(run, tmp_path, crs):
    plans = {"a": random_road(2000, 1, start=0j), "b": random_road(1500, 2, start=0j)}
    layer = element_layer(plans, "EPSG:4326", {"a": local(42.5, 1.5), "b": local(42.6, 1.7)})
    warnings = run("exportlandxml", ALIGNMENT=layer, CRS=crs, OUTPUT=tmp_path / "out.xml").log.warnings
    assert f"to the file's: {2 if crs else 1}." in warnings[0]
    back = run("importlandxml", INPUT=tmp_path / "out.xml")
    assert back.log.warnings == []
    assert np.abs(drawn(back["OUTPUT"], "EPSG:32631") - drawn(layer, "EPSG:32631")).max() < MILLIMETRE


def test_a_grid_that_does_not_suit_is_named(run, tmp_path):
    layer = element_layer({"x": Alignment.chained(ORIGIN, 0.0, [(100, 0, 0)])})
    warnings = run("exportifc", ALIGNMENT=layer, CRS="EPSG:3857", OUTPUT=tmp_path / "out.ifc").log.warnings
    assert "off scale" in warnings[-1]
    with pytest.raises(QgsProcessingException, match="not projected"):
        run("exportifc", ALIGNMENT=layer, CRS="EPSG:4326", OUTPUT=tmp_path / "out.ifc")


@pytest.mark.parametrize("algorithm, name", EXPORTS)
def test_a_grid_that_would_bend_the_route_is_refused(run, tmp_path, algorithm, name):
    layer = element_layer({"x": route_of().plan})
    with pytest.raises(QgsProcessingException, match=r"route 'x' would lie up to 0\.\d+ m from its place"):
        run(algorithm, ALIGNMENT=layer, CRS="EPSG:3857", OUTPUT=tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("algorithm, name", EXPORTS)
def test_a_local_projection_is_announced_with_a_grid_to_use(run, tmp_path, algorithm, name):
    layer = element_layer({"x": random_road(500, start=0j)}, "EPSG:4326", local(-33.9, 151.2))
    (warning,) = run(algorithm, ALIGNMENT=layer, OUTPUT=tmp_path / name).log.warnings
    assert "local projection" in warning and "EPSG:32756" in warning
    warnings = run(algorithm, ALIGNMENT=layer, CRS="EPSG:32756", OUTPUT=tmp_path / name).log.warnings
    assert "local projection" not in " ".join(warnings)


def test_a_profile_longer_than_its_plan_is_kept_in_landxml_and_cut_in_ifc(run, imported, tmp_path):
    whole = route_of()
    route = replace(whole, plan=replace(whole.plan, elements=whole.plan.elements[:-1]))
    layers = imported([route])
    export(run, "exportlandxml", layers, tmp_path / "out.xml")
    assert difference(route, LandXmlFile(tmp_path / "out.xml").routes()[0]) < 1e-6
    assert "cut to the plan" in export(run, "exportifc", layers, tmp_path / "out.ifc").log.warnings[-1]


@pytest.mark.parametrize("algorithm, name", EXPORTS)
def test_a_cancelled_export_leaves_the_earlier_file(run, tmp_path, algorithm, name):
    log = Log()
    log.progressChanged.connect(lambda percent: 0 < percent < 100 and log.cancel())
    (tmp_path / name).write_text("earlier")
    run(algorithm, log, ALIGNMENT=element_layer(dict.fromkeys("abc", kinked_plan())), OUTPUT=tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("algorithm, name", EXPORTS)
def test_a_place_that_cannot_be_written_is_named(run, tmp_path, algorithm, name):
    layer = saved(element_layer({"x": kinked_plan()}), tmp_path / "plan.gpkg")
    (tmp_path / name).mkdir()
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        run(algorithm, ALIGNMENT=layer, OUTPUT=tmp_path / name)
    assert run(algorithm, ALIGNMENT=layer)["OUTPUT"].endswith(name[-4:])


def test_a_profile_without_a_plan_is_imported_and_what_is_left_is_named(run, tmp_path):
    text = '<LandXML><Units><Metric linearUnit="meter"/></Units><Surfaces/><Alignments><Alignment name="a"><Profile>'
    text += "<ProfAlign><PVI>0 1</PVI><PVI>50 2</PVI></ProfAlign></Profile></Alignment></Alignments></LandXML>"
    result = run("importlandxml", INPUT=save(tmp_path / "a.xml", [text]), CRS="EPSG:32632", PROFILE=TEMPORARY)
    assert result.rows() == [] and [row["grade_in"] for row in result.rows("PROFILE")] == [2]
    assert "only its profile" in result.log.warnings[0] and "Surfaces (1)" in result.log.warnings[1]


def test_a_file_that_is_not_landxml_is_refused(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="declares entities"):
        run("importlandxml", INPUT=save(tmp_path / "a.xml", ['<!DOCTYPE a [<!ENTITY b "c">]><LandXML/>']))
