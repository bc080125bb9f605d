"""Kilometre posts and cross-fall, from a file through stored layers to stakes, located points and other files."""

import xml.etree.ElementTree as tree
from dataclasses import replace

import numpy as np
import pytest
from exchanged import MILLIMETRE, difference, route_of, save, surface_of, tilt_difference, track_of
from roads import ORIGIN
from running import TEMPORARY, point_layer, table_layer
from stored import element_layer

from alignfit.core.exchange.ifc_reader import IfcFile
from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.route import Grid, Header, Route
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import Pivot

UTM = Grid("UTM 32N", "", "32632")
POSTS = [(7400, 7400, 400, "7"), (8004, 1004, 0, "8"), (8990, 986, 0, "9")]
CHAINAGE = (
    '<LandXML><Units><Metric linearUnit="meter"/></Units><CoordinateSystem epsgCode="32632"/><Alignments>'
    '<Alignment name="track" staStart="7400"><CoordGeom>'
    + "".join(
        f"<Line><Start>5e6 {500_000 + a}</Start><End>5e6 {500_000 + b}</End></Line>" for a, b in [(0, 900), (900, 2000)]
    )
    + "</CoordGeom>"
    + "".join(
        f'<StaEquation staInternal="{at}" staBack="{back}" staAhead="{ahead}"><Feature code="StaEquation">'
        f'<Property label="ahdEqn" value="KM{name}+"/></Feature></StaEquation>'
        for at, back, ahead, name in POSTS
    )
    + "</Alignment></Alignments></LandXML>"
)


def signals(run, layer):
    points = point_layer(500_000 + 5_000_003j + np.array([100, 602, 1000, 1600]), "EPSG:32632")
    return [row["sta_text"] for row in run("locatepoints", ALIGNMENT=layer, INPUT=points).rows()]


@pytest.mark.parametrize(("suffix", "units"), [(".gpkg", 0), (".shp", 1)])
def test_chainage_survives_layers_locating_staking_and_both_exports(run, tmp_path, suffix, units):
    imported = run(
        "importlandxml", INPUT=save(tmp_path / "a.xml", [CHAINAGE]), UNITS=units, OUTPUT=tmp_path / f"a{suffix}"
    )
    layer, expected = imported["OUTPUT"], ["7+500.000", "7+1002.000", "8+396.000", "9+010.000"]
    assert signals(run, layer) == expected and not imported.log.warnings
    stakes = [row["sta_text"][:-4] for row in run("stakeout", ALIGNMENT=layer, INTERVAL=300).rows()]
    assert stakes == ["7+400", "7+600", "7+900", "8+000", "8+296", "8+300", "8+600", "8+900", "9+000", "9+300", "9+410"]
    for kind, name in (("landxml", "b.xml"), ("ifc", "b.ifc")):
        run(f"export{kind}", ALIGNMENT=layer, OUTPUT=tmp_path / name)
        assert signals(run, run(f"import{kind}", INPUT=tmp_path / name)["OUTPUT"]) == expected
    layer.setSubsetString("seq = 2")
    assert signals(run, layer)[2:] == expected[2:]


@pytest.fixture
def imported(run, tmp_path):
    def import_route(route, **parameters):
        path = save(tmp_path / "in.xml", landxml_lines([route], Header("p", grid=UTM)))
        found = run("importlandxml", INPUT=path, **{"PROFILE": TEMPORARY, "CROSSFALL": TEMPORARY, **parameters})
        return {"ALIGNMENT": found["OUTPUT"], "PROFILE": found["PROFILE"], "CROSSFALL": found["CROSSFALL"]}

    return import_route


@pytest.mark.parametrize(("suffix", "units"), [(".gpkg", 0), (".csv", 2)])
def test_cant_goes_through_layers_and_both_formats(run, imported, tmp_path, suffix, units):
    route = replace(route_of(), crossfall=track_of(Pivot.LOW_RAIL))
    run("exportifc", **imported(route, UNITS=units, CROSSFALL=tmp_path / f"cant{suffix}"), OUTPUT=tmp_path / "a.ifc")
    back = run("importifc", INPUT=tmp_path / "a.ifc", PROFILE=TEMPORARY, CROSSFALL=TEMPORARY)
    assert back["OUTPUT"].crs().authid() == "EPSG:32632" and not back.log.warnings
    ramp = back.rows("CROSSFALL")[1]
    assert [ramp[name] for name in ("sta_start", "sta_end", "cant_start", "cant_end")] == pytest.approx(
        [-20.5, 39.5, 0, 120]
    )
    layers = {"ALIGNMENT": back["OUTPUT"], "PROFILE": back["PROFILE"], "CROSSFALL": back["CROSSFALL"]}
    run("exportlandxml", **layers, OUTPUT=tmp_path / "a.xml")
    (again,) = LandXmlFile(tmp_path / "a.xml").routes()
    assert max(difference(route, again), tilt_difference(route.crossfall, again.crossfall)) < MILLIMETRE / 100


def test_a_roads_cross_fall_goes_to_the_formats_that_hold_it(run, imported, tmp_path):
    layers = imported(replace(route_of(), crossfall=surface_of()))
    run("exportlandxml", **layers, OUTPUT=tmp_path / "a.xml")
    assert tilt_difference(surface_of(), LandXmlFile(tmp_path / "a.xml").routes()[0].crossfall) < MILLIMETRE / 100
    assert "not a road's cross-fall" in run("exportifc", **layers, OUTPUT=tmp_path / "a.ifc").log.warnings[0]
    assert IfcFile(tmp_path / "a.ifc").routes()[0].crossfall is None
    run("exportopendrive", **layers, LANES=2, LANE_WIDTH=3, OUTPUT=tmp_path / "a.xodr")
    file = tree.parse(tmp_path / "a.xodr")  # noqa: S314
    assert file.find("header/geoReference").text == "+proj=utm +zone=32 +datum=WGS84 +units=m +no_defs"
    assert [width.get("a") for width in file.iter("width")] == ["3.0"] * 4
    assert min(float(roll.get("a")) for roll in file.iter("superelevation")) == pytest.approx(-np.arctan(0.06))


@pytest.mark.parametrize(("kind", "name", "reader"), [("landxml", "a.xml", LandXmlFile), ("ifc", "a.ifc", IfcFile)])
def test_a_gap_in_the_cant_is_bridged_and_named(run, tmp_path, kind, name, reader):
    plan = element_layer({"a": Alignment.chained(ORIGIN, 0.0, [(100, 0.002, 0.002)])})
    typed = table_layer(route=["a", "a"], sta_start=[0, 60], sta_end=[40, 100], cant_start=[50, 70])
    warnings = run(f"export{kind}", ALIGNMENT=plan, CROSSFALL=typed, OUTPUT=tmp_path / name).log.warnings
    assert "no gaps in cant" in warnings[-1]
    assert reader(tmp_path / name).routes()[0].crossfall.cant.value([20, 50, 80]) == pytest.approx([0.05, 0.06, 0.07])


def test_a_mirrored_grid_keeps_the_high_rail_outside(run, imported, tmp_path):
    plan = Alignment.chained(1_050_000 + 740_000j, 0.0, [(900, -0.002, -0.002)])  # a left turn on the ground
    layers = imported(Route("x", plan, None, track_of().mirrored().clipped(40, 150)), CRS="EPSG:5513")
    del layers["PROFILE"]
    assert [
        (row["turn"], cant["cant_end"]) for row, cant in zip(*(list(layer.getFeatures()) for layer in layers.values()))
    ] == [("left", 120)]
    run("exportopendrive", **layers, OUTPUT=tmp_path / "a.xodr")
    file = tree.parse(tmp_path / "a.xodr")  # noqa: S314
    assert float(file.find(".//arc").get("curvature")) == pytest.approx(0.002)
    assert float(file.find(".//geometry").get("x")) == pytest.approx(-740_000)
    assert "axis" not in file.find("header/geoReference").text


def test_side_stakes_lie_on_the_surface(run):
    plan = element_layer({"a": Alignment.chained(ORIGIN, 0.0, [(100, 0, 0)])})
    profile = run("designprofile", INPUT=table_layer(station=[0, 100], z=[10, 12]))["OUTPUT"]
    typed = table_layer(
        route=["a", "a"],
        side=["left", "right"],
        sta_start=[0, 0],
        sta_end=[100, 60],
        pct_start=[-2, -2],
        pct_end=[6, -2],
    )
    result = run("stakeout", ALIGNMENT=plan, PROFILE=profile, CROSSFALL=typed, INTERVAL=50, SIDE_OFFSETS="4;0;-3")
    assert [row["z"] for row in result.rows()] == pytest.approx([9.92, 10, 9.94, 11.08, 11, 10.94, 12.24, 12, None])
    assert result.rows()[3]["geometry"].vertexAt(0).z() == pytest.approx(11.08)
    assert "does not reach every stake" in result.log.warnings[-1]
    assert "is not used" in run("stakeout", ALIGNMENT=plan, CROSSFALL=typed).log.warnings[0]


def test_stakes_and_key_points_have_longitude_and_latitude(run, tmp_path):
    imported = run("importlandxml", INPUT=save(tmp_path / "a.xml", [CHAINAGE]), KEYPOINTS=TEMPORARY)
    staked = run("stakeout", ALIGNMENT=imported["OUTPUT"])
    for row in (imported.rows("KEYPOINTS")[0], staked.rows()[0]):
        assert (row["lon"], row["lat"]) == pytest.approx((9, 45.153477), abs=1e-6)
    plan = {"a": Alignment.chained(0j, 0.0, [(100, 0, 0)])}
    local = element_layer(
        plan, "EPSG:4277", "+proj=sterea +lat_0=51.5 +lon_0=0 +k=1 +a=6377563.396 +b=6356256.909237285 +units=m"
    )
    result = run("stakeout", ALIGNMENT=local)
    assert result.rows()[0]["lon"] == pytest.approx(-0.0016, abs=1e-4)  # the Greenwich meridian, as GPS has it
    assert "EPSG:32630" in result.log.warnings[0] and not staked.log.warnings
    assert run("stakeout", ALIGNMENT=element_layer(plan, "")).rows()[0]["lon"] is None
