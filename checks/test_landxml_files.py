"""Files written by design programs, and the LandXML schema. lxml reads the files' own figures independently."""

import math

import ifcopenshell
import numpy as np
import pytest
from exchanged import (
    HOSTILE_NAMES,
    MILLIMETRE,
    difference,
    kinked_plan,
    looping_plan,
    route_of,
    save,
    surface_of,
    track_of,
    with_posts,
)
from ifc_judge import faults, miss
from lxml import etree
from running import SHARED, TEMPORARY, vertices

from alignfit.core.exchange.landxml_reader import LandXmlFile
from alignfit.core.exchange.landxml_writer import landxml_lines
from alignfit.core.exchange.route import Grid, Header, Route
from alignfit.core.geometry.transitions import Family
from alignfit.core.geometry.vertical_curve import vertical_curves
from alignfit.core.tables.schema import Units
from alignfit.processing_provider.profile_layers import read_profiles
from alignfit.processing_provider.reading.alignment_layers import read_alignments

FOLDER = SHARED / "data" / "landxml"
FILES = sorted(FOLDER.glob("*.xml"))
METRES = {"meter": 1.0, "foot": 0.3048, "USSurveyFoot": 1200 / 3937}
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def schema():
    return etree.XMLSchema(file=str(FOLDER / "LandXML-1.2.xsd"))


def numbers(node, unit):
    return [float(word) * unit for word in node.text.split()]


def point(node, tag, unit):
    north, east, *_ = numbers(node.find("{*}" + tag), unit)
    return complex(east, north)


def test_the_files_are_there():
    assert len(FILES) >= 7


@pytest.mark.parametrize("units", Units)
def test_exports_are_valid(schema, tmp_path, units):
    routes = [route_of(family, name) for family, name in zip(Family, HOSTILE_NAMES)]
    routes += [Route("same\x00", kinked_plan()), Route("same\x01", looping_plan())]
    for run_on, crossfall in ((False, surface_of()), (True, track_of())):
        routes.append(Route("tilted", with_posts(route_of().plan, run_on), None, crossfall))
    header = Header("<project>", units, Grid("grid", 'PROJCS["grid"]', "32632"), "1.0")
    schema.assertValid(etree.parse(save(tmp_path / "out.xml", landxml_lines(routes, header))))


@each_file
def test_an_import_lies_on_the_files_own_coordinates(run, path):
    result = run("importlandxml", INPUT=path, PROFILE=TEMPORARY)
    plans = {stored.name: stored.alignment for stored in read_alignments(result["OUTPUT"], pytest.fail)}
    profiles, lines = read_profiles(result["PROFILE"]), iter(result.rows())
    tree = etree.parse(path)
    unit = METRES[tree.find(".//{*}Units/*").get("linearUnit")]
    assert list(plans) == [node.get("name") for node in tree.iterfind(".//{*}Alignment")]
    misses = []
    for alignment in tree.iterfind(".//{*}Alignment"):
        plan = plans[alignment.get("name")]
        nodes = alignment.findall("{*}CoordGeom/*")
        assert len(nodes) == len(plan.elements)
        misses += [plan.start_station - float(alignment.get("staStart")) * unit]
        misses += [plan.length - float(alignment.get("length")) * unit]
        for node, element in zip(nodes, plan.elements):
            ends = np.array([point(node, "Start", unit), point(node, "End", unit)])
            misses += [
                *(ends - [element.start, element.end]),
                *(ends - vertices(next(lines)["geometry"])[[0, -1]] * unit),
            ]
            if node.tag.endswith("Curve"):
                misses += [abs(element.point(element.length / 2) - point(node, "Center", unit)) - 1 / abs(element.k0)]
            if node.tag.endswith("Spiral"):
                misses += [((point(node, "PI", unit) - element.start) / np.exp(1j * element.start_heading)).imag]
                misses += [((point(node, "PI", unit) - element.end) / np.exp(1j * element.end_heading)).imag]
        for design in alignment.iterfind(".//{*}ProfAlign"):
            misses += profile_misses(design, profiles[alignment.get("name")].profile, unit)
    print(f"{path.name}: {np.abs(misses).max() / MILLIMETRE:.3f} mm")
    assert np.abs(misses).max() < 2 * MILLIMETRE  # some of the files' points are rounded to the millimetre
    changes = [warning for warning in result.log.warnings if warning.startswith("Alignment")]
    assert len(changes) == (2 if path.stem == "subdivision" else 0) and all("overlap" in text for text in changes)


def profile_misses(design, profile, unit):
    misses, curves = [], iter(vertical_curves(profile))
    for node in design:
        station, height = numbers(node, unit) if not node.tag.endswith("Feature") else (None, None)
        if node.tag.endswith("}PVI"):
            misses += [profile.height(station) - height]
        elif station is not None:
            curve = next(curves)
            misses += [curve.pvi.station - station, curve.pvi.height - height]
            if node.tag.endswith("CircCurve"):
                first = math.atan(curve.grade_in)
                radius = math.copysign(float(node.get("radius")) * unit, curve.grade_out - curve.grade_in)
                centre = complex(*curve.pvc) + 1j * radius * np.exp(1j * first)
                stations = np.linspace(curve.pvc.station, curve.pvt.station, 30)
                misses += list(np.abs(stations + 1j * profile.height(stations) - centre) - abs(radius))
            elif design.getparent().get("name") != "loop":  # whose curves overlap
                misses += [curve.length - float(node.get("length")) * unit]
    return misses


@each_file
def test_a_file_goes_out_again_in_both_formats(run, schema, tmp_path, path):
    routes = LandXmlFile(path).routes()
    layers = run("importlandxml", INPUT=path, OUTPUT=tmp_path / "plan.gpkg", PROFILE=tmp_path / "profile.gpkg")
    for algorithm, name in (("exportlandxml", "out.xml"), ("exportifc", "out.ifc")):
        run(algorithm, ALIGNMENT=layers["OUTPUT"], PROFILE=layers["PROFILE"], OUTPUT=tmp_path / name)
    schema.assertValid(etree.parse(tmp_path / "out.xml"))
    back, model = LandXmlFile(tmp_path / "out.xml").routes(), ifcopenshell.open(tmp_path / "out.ifc")
    assert len(back) == len(model.by_type("IfcAlignment")) == len(routes)
    landxml = max(difference(*pair) for pair in zip(routes, back))
    ifc = max(miss(model, *pair, count=50) for pair in zip(model.by_type("IfcAlignment"), routes))
    print(f"{path.name}: LandXML {landxml / MILLIMETRE:.4f} mm, IFC {ifc / MILLIMETRE:.3f} mm")
    assert max(landxml, ifc) < MILLIMETRE and faults(tmp_path / "out.ifc", rules=False) == []
