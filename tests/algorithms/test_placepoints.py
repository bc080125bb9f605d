"""placepoints against hand-worked places, and as the inverse of locatepoints."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from roads import ORIGIN
from running import TEMPORARY, make_layer, table_layer, vertices
from stored import element_layer, saved

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.measures import Measures
from alignfit.core.geometry.nearest import locate
from alignfit.core.geometry.stationing import Post, StationEquation
from alignfit.core.geometry.transitions import Family

MILE = 1609.344
STRAIGHT = Alignment.chained(ORIGIN, 0.0, [(1000, 0, 0)])
ROWS = [(300, 0, 0), (200, 0, 0.004), (300, 0.004, 0.004), (400, 0.004, -0.002), (900, -0.002, 0)]
ROAD = Alignment.chained(ORIGIN, 0.3, ROWS)
POSTS = tuple(
    StationEquation(at, Post.numbered(name).station + past, Post.numbered(name))
    for at, name, past in [(0.0, "41", 600), (403.0, "42", 0), (1398.0, "42A", 0)]
)


def place(run, routes, table, **options):
    plan = routes if not isinstance(routes, dict) else element_layer(routes)
    return run("placepoints", ALIGNMENT=plan, INPUT=table_layer(**table), **options)


def places(results):
    return [vertices(row["geometry"])[0] - ORIGIN if row["geometry"] else None for row in results.rows()]


def test_rows_keep_their_order_and_attributes(run):
    routes = {"007": STRAIGHT, "Süd": Alignment.chained(ORIGIN, 0.0, [(200, 0.01, 0.01)])}
    table = {
        "route": ["7", "su\u0308d", "007"],
        "station": ["0+250", str(50 * np.pi), "1000"],
        "offset": [3.0, -10.0, None],
    }
    results = place(run, routes, table | {"sign": [*"xyz"]})
    assert places(results) == pytest.approx([250 + 3j, 110 + 100j, 1000], abs=1e-6)
    assert [(row["route"], row["sign"], row["message"]) for row in results.rows()] == [
        ("007", "x", None),
        ("Süd", "y", None),
        ("007", "z", None),
    ]
    assert not results.log.warnings


@pytest.mark.parametrize("family", list(Family))
@pytest.mark.parametrize(("crs", "units"), [("EPSG:32632", 0), ("EPSG:4326", 2)])
def test_placing_then_locating_returns_the_stations_across_equations(run, family, crs, units):
    rows = [(300, 0, 0), (200, 0, 0.002), (300, 0.002, 0.002), (200, 0.002, 0)]
    equations = (StationEquation(400.0, 2000.0), StationEquation(900.0, 1000.0))
    plan = element_layer(
        {"a": replace(Alignment.chained(ORIGIN, 0.3, rows, family), equations=equations)}, crs, "EPSG:32632"
    )
    rng, unit = np.random.default_rng(0), 1200 / 3937 if units else 1
    stations = np.r_[0, 2000, 1000, 1100, rng.uniform([0, 2000, 1000], [400, 2500, 1100], (20, 3)).ravel()] / unit
    offsets = rng.uniform(-30, 30, len(stations))
    placed = place(run, plan, {"station": stations, "offset": offsets}, UNITS=units)
    located = run("locatepoints", ALIGNMENT=plan, INPUT=placed["OUTPUT"], UNITS=units).rows()
    assert [row["station"] for row in located] == pytest.approx(stations, abs=1e-3)
    assert [row["offset"] for row in located] == pytest.approx(offsets, abs=1e-3)


def test_placing_then_locating_returns_the_marks_across_kilometre_posts(run):
    plan = element_layer({"a": replace(ROAD, equations=POSTS)})
    marks = ["41+600.000", "41+1002.000", "42+000.000", "42+002.000", "42+994.999", "42A+002.000", "42A+702.000"]
    placed = place(run, plan, {"station": marks, "offset": [4.5] * len(marks)})
    located = run("locatepoints", ALIGNMENT=plan, INPUT=placed["OUTPUT"]).rows()
    assert [row["sta_text"] for row in located] == marks
    inner = locate(ROAD, np.array(places(placed)) + ORIGIN).station
    assert inner == pytest.approx([0, 402, 403, 405, 1397.999, 1400, 2100], abs=1e-4)
    others = place(run, plan, {"station": ["K41+700", "km 41+700,0", "41700", "42+997", "44+000", "42002"]}).rows()
    assert [row["sta_text"] for row in others] == ["41+700.000"] * 3 + [None] * 3
    assert "3 times" in others[-1]["message"] and "41+1002.000" in others[-1]["message"]


def test_rows_that_cannot_be_placed_are_kept_with_the_reason(run):
    road = replace(STRAIGHT, equations=(StationEquation(300.0, 250.0), StationEquation(600.0, 800.0)))
    cases = [
        ("a", "275", "0", "occurs twice"),
        ("a", "700", "0", "is not on the route"),
        ("a", "1200.1", "0", "0+800.000 to 1+200.000"),
        ("a", "-1", "0", "is not on the route"),
        ("a", "soon", "0", "'soon' is not a number"),
        ("a", None, "0", "is empty"),
        ("a", "10", "left", "The offset 'left'"),
        ("c", "10", "0", "no route 'c'"),
        (None, "10", "0", "route is empty"),
    ]
    table = dict(zip(("route", "station", "offset"), zip(*cases, ("a", "1200.004", "0", ""))))
    results = place(run, {"a": road, "b": ROAD}, table)
    assert places(results) == [None] * len(cases) + [pytest.approx(1000)]
    for row, case in zip(results.rows(), cases):
        assert case[3] in row["message"]
    assert "4 more rows" in results.log.warnings[-1]


@pytest.mark.parametrize(
    ("table", "options", "cure"),
    [
        ({"station": [1]}, {}, "ID_FIELD"),
        ({"km": [1]}, {}, "STATION_FIELD"),
        ({"station": [1]}, {"BY_MEASURE": True}, "M values"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(run, table, options, cure):
    with pytest.raises(QgsProcessingException, match=cure):
        place(run, {"a": STRAIGHT, "b": ROAD}, table, **options)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_measures_come_from_the_saved_layer_and_reach_located_points_and_stakes(run, tmp_path, suffix):
    measures = {"a": Measures.observed([0, 400, 400, 1000], [12.4, 12.0, 0.0, 0.6])}
    plan = saved(element_layer({"a": STRAIGHT}, measures=measures), tmp_path / f"plan.{suffix}")
    placed = place(run, plan, {"station": [1] * 4, "measure": ["12,300", "0,250", "0,6", "5"]}, BY_MEASURE=True)
    assert places(placed) == [*(pytest.approx(x, abs=1e-3) for x in (100, 650, 1000)), None]
    assert "12.400 to 12.000, 0.000 to 0.600" in placed.rows()[3]["message"]
    located = run("locatepoints", ALIGNMENT=plan, INPUT=placed["OUTPUT"]).rows()
    assert [row["measure"] for row in located] == pytest.approx([12.3, 0.25, 0.6, None])
    stakes = run("stakeout", ALIGNMENT=plan, INTERVAL=500).rows()
    assert [row["measure"] for row in stakes] == pytest.approx([12.4, 0.1, 0.6])


@pytest.mark.parametrize("reverse", [False, True])
def test_mileposts_survive_joining_and_fitting(run, reverse):
    road = Alignment.chained(ORIGIN, 0.3, [(300, 0, 0), (300, 0.002, 0.002), (300, 0, 0)])
    ways = []
    for stations, first in ((np.linspace(0, 440, 23), 12.0), (np.linspace(440, 900, 24), 0.0)):  # a county line
        rows = zip(road.point(stations), first + (stations - stations[0]) / MILE)
        ways.append(f"LineStringM({','.join(f'{point.real} {point.imag} {m}' for point, m in rows)})")
    joined = run("buildroutes", INPUT=make_layer("LineStringM", ways, "EPSG:32632"))["OUTPUT"]
    plan = run("fitalignment", INPUT=joined, REVERSE=reverse)["OUTPUT"]
    table = {"measure": [12.0, 12 + 435 / MILE, 0, 5 / MILE, 460 / MILE]}
    found = np.array(places(place(run, plan, table, BY_MEASURE=True))) + ORIGIN
    assert found == pytest.approx(road.point([0, 435, 440, 445, 900]), abs=0.02)


def test_a_route_that_was_cut_at_a_corner_is_found_by_its_own_name(run):
    routes = {"A#1": STRAIGHT, "A#2": Alignment.chained(ORIGIN + 1000, np.pi / 2, [(500, 0, 0)])}
    measures = {"A#1": Measures.observed([0, 1000], [5, 6]), "A#2": Measures.observed([0, 500], [6, 6.5])}
    plan = element_layer(routes, measures=measures)
    table = {"route": ["A"] * 2, "station": [5.9, 6.0], "to": [6.2, None]}
    results = place(run, plan, table, BY_MEASURE=True, END_FIELD="to", LINES=TEMPORARY)
    assert places(results) == pytest.approx([900, 1000])
    found = [(row["route"], row["m_start"], row["m_end"], row["length"]) for row in results.rows("LINES")]
    assert found == [pytest.approx(("A#1", 5.9, 6, 100)), pytest.approx(("A#2", 6, 6.2, 200))]
    by_station = place(run, plan, {"route": ["A", "A#2", "A"], "station": [100, 100, 700]})
    assert places(by_station) == [None, pytest.approx(1000 + 100j), pytest.approx(700)]


def test_lines_follow_the_alignment_at_their_offset(run):
    table = {"station": [250, 1500, 10, 10, 10], "to": [1300.0, 400, None, 9000, 10], "offset": [-8, 5, 0, 0, 0]}
    forward, backward, *failed = place(run, {"a": ROAD}, table, END_FIELD="to", LINES=TEMPORARY).rows("LINES")
    for row, ends, offset in ((forward, [250, 1300], -8), (backward, [1500, 400], 5)):
        line = vertices(row["geometry"])
        assert [row["sta_start"], row["sta_end"]] == ends == pytest.approx(locate(ROAD, line[[0, -1]]).station)
        assert locate(ROAD, np.r_[line, (line[1:] + line[:-1]) / 2]).offset == pytest.approx(offset, abs=0.01)
    assert [(row["geometry"].isNull(), row["message"][:14]) for row in failed] == [
        (True, "The end statio"),
        (True, "The line ends "),
    ]


def test_a_line_keeps_its_offset_up_to_an_angle_point(run):
    road = Alignment((Element(ORIGIN, 0.0, 100), Element(ORIGIN + 100, np.pi / 2, 100)))
    table = {"station": [0], "to": [200], "offset": [-5]}
    (row,) = place(run, {"a": road}, table, END_FIELD="to", LINES=TEMPORARY).rows("LINES")
    assert vertices(row["geometry"]) - ORIGIN == pytest.approx([-5j, 100 - 5j, 105, 105 + 100j], abs=1e-6)


def test_a_profile_gives_heights(run):
    pvis = table_layer(route=["a"] * 3, station=[0, 400, 800], z=[100, 108, 100], length=[0, 200, 0])
    options = {"PROFILE": run("designprofile", INPUT=pvis)["OUTPUT"], "END_FIELD": "to", "LINES": TEMPORARY}
    results = place(run, {"a": STRAIGHT}, {"station": [100, 400, 900], "to": [700, None, None]}, **options)
    assert [row["z"] for row in results.rows()] == pytest.approx([102, 107, None])
    assert results.rows()[1]["geometry"].vertexAt(0).z() == pytest.approx(107)
    (line,) = results.rows("LINES")
    assert max(vertex.z() for vertex in line["geometry"].vertices()) == pytest.approx(107, abs=0.01)


def test_lists_are_carried_as_text(run, tmp_path):
    path = tmp_path / "signs.geojson"
    path.write_text('{"type": "Feature", "geometry": null, "properties": {"station": 5, "faces": ["a", "b"]}}')
    (row,) = run("placepoints", ALIGNMENT=element_layer({"a": STRAIGHT}), INPUT=path).rows()
    assert row["faces"] == '["a", "b"]'


def test_a_spreadsheets_file_is_read(run, tmp_path):
    path = tmp_path / "signs.csv"
    path.write_text("Signs\nRoute;Station;Offset\na;0+250,5;-3,25\n;;\na;1.000,00;\n", "utf-16")
    results = run("placepoints", ALIGNMENT=element_layer({"a": STRAIGHT}), INPUT=path)
    assert places(results) == pytest.approx([250.5 - 3.25j, 1000], abs=1e-6)
