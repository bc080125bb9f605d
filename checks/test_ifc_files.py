"""Vendors' IFC files against the LandXML that they were made from."""

import ifcopenshell
import numpy as np
import pytest
from exchanged import MILLIMETRE, stations_along, tilt_difference
from ifc_judge import evaluated, faults
from lxml import etree
from running import SHARED, TEMPORARY

from alignfit.core.exchange.ifc_reader import IfcFile
from alignfit.core.exchange.landxml_reader import LandXmlFile

FOLDER = SHARED / "data" / "ifc"


@pytest.mark.parametrize("name", ["stn01_acca", "bc001_oda"])
def test_a_vendors_file_gives_its_twin(name):
    file = IfcFile(FOLDER / f"{name}.ifc")
    routes, twins = file.routes(), LandXmlFile(FOLDER / f"{name.split('_')[0]}.xml").routes()
    assert all("taken as millimetres" in warning for warning in file.warnings)
    assert len(routes) == len(twins)
    misses = []
    for route, twin in zip(routes, twins):
        stations = stations_along(twin.plan)
        both = stations[(stations >= twin.profile.start_station) & (stations <= twin.profile.end_station)]
        cants = [each.crossfall.cant.value(stations) for each in (route, twin)]
        misses.append(
            [
                np.abs(route.plan.point(stations) - twin.plan.point(stations)).max(),
                np.abs(route.plan.knots[[0, -1]] - twin.plan.knots[[0, -1]]).max(),
                np.abs(route.profile.height(both) - twin.profile.height(both)).max(),
                np.abs(cants[0] - cants[1]).max(),
            ]
        )
    print(f"{name}: plan, stations, height, cant (mm):", np.round(np.max(misses, axis=0) / MILLIMETRE, 3))
    assert np.max(misses) < 5 * MILLIMETRE


def test_quadris_file_lies_on_its_own_geometry(run):
    """It is another railway than stn01.xml, with the same start station, so its own geometry is the judge."""
    path = FOLDER / "stn01_quadri.ifc"
    result = run("importifc", INPUT=path, CROSSFALL=TEMPORARY)
    assert result["OUTPUT"].crs().authid() == "EPSG:5110" and result.rows()[0]["sta_start"] == pytest.approx(-153.1)
    assert [row["cant_end"] for row in result.rows("CROSSFALL")] == pytest.approx([0, -60, -60, 0, 0, 60, 60, 0, 0])
    text = path.read_text().replace("'IFC4X3'", "'IFC4X3_ADD2'")  # the only edition that IfcOpenShell has
    model, (route,) = ifcopenshell.file.from_string(text), IfcFile(path).routes()
    stations = stations_along(route.plan)
    places = evaluated(model.by_type("IfcGradientCurve", False)[0], stations - route.plan.start_station)
    # Its arcs are measured by angle, which IfcOpenShell misreads, so the plan is held to the points of its joints.
    joints = [
        complex(*each.Placement.Location.Coordinates) for each in model.by_type("IfcCompositeCurve", False)[0].Segments
    ]
    level = np.abs(np.subtract(joints[1:9], [element.end for element in route.plan.elements[:8]])).max()
    height = np.abs(places[:, 2] - route.profile.height(stations)).max()
    print(f"stn01_quadri: plan {level / MILLIMETRE:.3f} mm, height {height / MILLIMETRE:.3f} mm")
    assert max(level, height) < 5 * MILLIMETRE


@pytest.mark.parametrize("name", ["stn01", "bc001"])
def test_a_railways_cant_survives_layers_and_both_formats(run, tmp_path, name):
    routes = LandXmlFile(FOLDER / f"{name}.xml").routes()
    found = run("importlandxml", INPUT=FOLDER / f"{name}.xml", PROFILE=TEMPORARY, CROSSFALL=tmp_path / "cant.gpkg")
    layers = {"ALIGNMENT": found["OUTPUT"], "PROFILE": found["PROFILE"], "CROSSFALL": found["CROSSFALL"]}
    for algorithm, path, reader in (("landxml", tmp_path / "a.xml", LandXmlFile), ("ifc", tmp_path / "a.ifc", IfcFile)):
        run(f"export{algorithm}", **layers, OUTPUT=path)
        back = reader(path).routes()
        assert len(back) == len(routes)
        worst = max(
            tilt_difference(*(each.crossfall.clipped(*old.plan.knots[[0, -1]]) for each in (old, new)))
            for old, new in zip(routes, back)
        )
        print(f"{name} through {algorithm}: {worst / MILLIMETRE:.4f} mm")
        assert worst < MILLIMETRE
    etree.XMLSchema(file=str(SHARED / "data" / "landxml" / "LandXML-1.2.xsd")).assertValid(
        etree.parse(tmp_path / "a.xml")
    )
    assert faults(tmp_path / "a.ifc", rules=False) == []
