"""Element layers read back: exactly when they are whole, and with the cause when they are not."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsFeatureRequest
from running import line_layer
from stored import element_layer, saved

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.stationing import StationEquation, posted
from alignfit.core.geometry.transitions import Family
from alignfit.core.tables.schema import Units
from alignfit.processing_provider.reading.alignment_layers import read_alignments

pytestmark = pytest.mark.usefixtures("qgis_app")

ROWS = [(200, 0, 0), (60, 0, 0.004), (90, 0.004, 0.004), (70, 0.004, 0), (1e-4, 0, 0), (300, -0.02, -0.02), (50, 0, 0)]
ROAD = Alignment.chained(500_000 + 5_200_000j, 1.4, ROWS, start_station=-120)
LOCAL = "+proj=sterea +lat_0=47 +lon_0=9 +k=1 +datum=WGS84 +units=m"


def read(layer, **options):
    warnings = []
    return read_alignments(layer, warnings.append, **options), warnings


def edit(layer, number, **values):
    feature = next(layer.getFeatures(f"seq = {number}"))
    changes = {layer.fields().lookupField(name): value for name, value in values.items()}
    assert layer.dataProvider().changeAttributeValues({feature.id(): changes})


def assert_same(found, truth):
    stations = np.linspace(truth.start_station, truth.end_station, 200)
    assert found.knots == pytest.approx(truth.knots, abs=1e-7)
    assert found.point(stations) == pytest.approx(truth.point(stations), abs=1e-6)
    assert found.heading(stations) == pytest.approx(truth.heading(stations), abs=1e-9)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
@pytest.mark.parametrize(
    ("crs", "work_crs", "start", "units"),
    [
        ("EPSG:32632", None, 500_000 + 5_200_000j, Units.METRES),
        ("EPSG:2272", None, 670_000 + 100_000j, Units.US_FEET),
        ("EPSG:4326", LOCAL, 300 - 200j, Units.FEET),
        ("", "plane:0.3048", 0j, Units.FEET),
    ],
)
def test_every_family_comes_back_from_a_file(tmp_path, suffix, crs, work_crs, start, units):
    routes = {f"Ö'{family.value}": Alignment.chained(start, 1.4, ROWS, family, -120) for family in Family}
    found, warnings = read(saved(element_layer(routes, crs, work_crs, units), tmp_path / f"plan.{suffix}"))
    assert [route.name for route in found] == list(routes)
    assert not warnings
    for route in found:
        assert_same(route.alignment, routes[route.name])
        assert (route.frame.work_crs, route.units) == (work_crs or crs, units)


def test_rows_may_be_in_any_order_and_the_layer_reprojected(run):
    layer = run("native:reprojectlayer", INPUT=element_layer({"a": ROAD}), TARGET_CRS="EPSG:3857")["OUTPUT"]
    (found,), warnings = read(layer, request=QgsFeatureRequest().addOrderBy("length"))
    assert_same(found.alignment, ROAD)
    assert (found.frame.crs, found.frame.work_crs, warnings) == ("EPSG:3857", "EPSG:32632", [])


def test_kinks_small_gaps_and_equations_survive():
    kinked = (*ROAD.elements, Element(ROAD.elements[-1].end + 0.009j, ROAD.elements[-1].end_heading + 1, 40))
    road = Alignment(kinked, -120, (StationEquation(80.0, 1000.0), StationEquation(150.5, 20.0)))
    (found,), _ = read(element_layer({"a": road}, units=Units.FEET))
    assert_same(found.alignment, road)
    assert found.alignment.equations == road.equations


def test_an_unbroken_selection_keeps_its_stations():
    layer = element_layer({"a": replace(ROAD, equations=(StationEquation(0.0, 1000.0),))})
    layer.setSubsetString("seq >= 2 and seq <= 4")
    (found,), warnings = read(layer)
    assert_same(found.alignment, Alignment(ROAD.elements[1:4], 80))
    assert posted(100, found.alignment.equations) == pytest.approx(1100)
    assert "Only elements 2 to 4" in warnings[0]


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("type = 'curve'", "Elements 4 to 5 are missing.*filter"),
        ("seq != 2", "2 is missing"),
        ("seq = 0", "no elements"),
    ],
)
def test_a_filter_that_breaks_a_route_is_named(subset, message):
    layer = element_layer({"a": ROAD})
    layer.setSubsetString(subset)
    with pytest.raises(AlignfitError, match=message):
        read(layer)


@pytest.mark.parametrize(
    ("number", "values", "message"),
    [
        (3, {"radius": 260.0}, "Element 3 was edited.*`radius` differs"),
        (3, {"radius": 260.0, "rad_start": 260.0, "rad_end": 260.0}, "Element 3.*do not turn it"),
        (3, {"rad_end": None}, "those of a spiral"),
        (3, {"rad_start": -250.0}, "negative"),
        (3, {"turn": "up"}, "neither"),
        (2, {"rad_end": 1e-9}, "impossible"),
        (2, {"spiral": "lemniscate"}, "none of: clothoid"),
        (2, {"spiral": "cubic parabola", "rad_start": 900.0}, "cannot join two arcs"),
        (1, {"length": 201.0}, "starts 1.000 m from the end of element 1"),
        (7, {"length": 51.0}, "Element 7.*`sta_end`"),
        (7, {"length": 0.0}, "impossible"),
        (4, {"sta_start": 0.0}, "Element 4.*`sta_start`"),
        (4, {"east": None}, "`east` is empty"),
        (1, {"north": 1e300}, "impossibly large"),
        (4, {"seq": 3}, "Element 3 occurs twice"),
        (4, {"seq": None}, "no `seq`"),
        (4, {"work_crs": "EPSG:32631"}, "differ in `work_crs`"),
        (1, {"work_crs": "nonsense"}, "CRS cannot be used"),
        (4, {"sta_equs": "12"}, "equation '12'"),
        (4, {"format": 99}, "newer Alignfit"),
    ],
)
def test_an_edited_row_is_named(number, values, message):
    layer = element_layer({"a": ROAD})
    edit(layer, number, **values)
    with pytest.raises(AlignfitError, match=f"Route 'a'.*{message}"):
        read(layer)


def test_one_damaged_route_does_not_stop_the_others():
    layer = element_layer({"a": ROAD, "b": ROAD})
    edit(layer, 3, radius=1.0)
    found, warnings = read(layer)
    assert [route.name for route in found] == ["b"]
    assert "Route 'a'" in warnings[0]


def test_a_moved_line_is_reported_and_its_attributes_used(run):
    moved = run("native:translategeometry", INPUT=element_layer({"a": ROAD}), DELTA_X=3)["OUTPUT"]
    (found,), warnings = read(moved)
    assert_same(found.alignment, ROAD)
    assert "drawn 3.00 m from" in warnings[0]


def test_a_foreign_layer_is_refused():
    with pytest.raises(AlignfitError, match="lacks the fields.*Alignfit wrote as Elements"):
        read(line_layer([[0, 100]], route=["a"]))
