import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis.core import QgsApplication, QgsProcessingException
from roads import MOUNTAINS, ORIGIN, random_road, surveyed
from running import TEMPORARY, line_layer, make_layer, point_layer, vertices

from alignfit.core.observations.lines.joining import Way, join_ways

CRS = "EPSG:32632"
ROAD = random_road(2500, 3, MOUNTAINS)
LINE = surveyed(ROAD).points


def cut_up(values, seed=0):
    """In pieces, shuffled, and half of them reversed."""
    rng = np.random.default_rng(seed)
    cuts = [0, *np.sort(rng.choice(np.arange(1, len(values) - 1), 14, replace=False)), len(values) - 1]
    pieces = [values[a : b + 1][:: rng.choice([-1, 1])] for a, b in zip(cuts, cuts[1:])]
    return [pieces[n] for n in rng.permutation(len(pieces))]


def groups(lines, **options):
    ways = [line if isinstance(line, Way) else Way(np.asarray(line, complex)) for line in lines]
    return sorted(sorted(way for way, _ in chain.ways) for chain in join_ways(ways, **options))


def ray(degrees, length=200.0, start=0j):
    return start + np.array([0, length]) * np.exp(1j * np.radians(degrees))


def arc(radius, first, last, step=15):
    return radius * np.exp(1j * np.radians(np.arange(first, last + 1, step)))


def test_a_road_cut_anywhere_is_joined_whole_with_its_heights(run):
    heights = np.linspace(100, 200, len(LINE))
    layer = line_layer(cut_up(LINE), CRS, z=cut_up(heights), surface=["tar"] * 15, lanes=list(range(15)))
    (row,) = run("buildroutes", INPUT=layer).rows()
    way = 1 if vertices(row["geometry"])[0] == LINE[0] else -1
    assert np.array_equal(vertices(row["geometry"])[::way], LINE)
    assert [vertex.z() for vertex in row["geometry"].vertices()][::way] == heights.tolist()
    assert row["length"] == pytest.approx(np.abs(np.diff(LINE)).sum())
    starts = [np.flatnonzero(np.isin(LINE, piece))[0] for piece in cut_up(LINE)]
    assert row["sources"].split(",")[::way] == [str(n + 1) for n in np.argsort(starts)]
    assert (row["route"], row["ways"], row["surface"], row["lanes"]) == ("1", 15, "tar", None)


def test_ids_outrank_straightness_and_name_the_routes(run):
    lines = [ray(180), ray(0), ray(40), ray(90), ray(270), ray(0, start=900j), ray(0, start=2000j)]
    layer = line_layer([ORIGIN + line for line in lines], CRS, ref=["A", "B", "A", None, " ", "A", "4"])
    found = {
        row["route"]: set(row["sources"].split(",")) for row in run("buildroutes", INPUT=layer, ID_FIELD="ref").rows()
    }
    assert found == {"A#1": {"1", "3"}, "B": {"2"}, "way 4": {"4", "5"}, "A#2": {"6"}, "4": {"7"}}


def test_a_curve_carries_on_past_a_side_road_that_leaves_on_its_chord():
    before, after = arc(60, 0, 60), arc(60, 60, 120)
    assert groups([before, after, before[-1] + (before[-1] - before[-2]) * np.arange(8)]) == [[0, 1], [2]]


def test_a_crossing_a_corner_and_a_ramp():
    assert groups([ray(0), ray(90), ray(185), ray(265)]) == [[0, 2], [1, 3]]
    assert groups([ray(0), ray(90)]) == [[0], [1]]
    assert groups([ray(180), ray(-7), ray(1)]) == [[0, 2], [1]]


@pytest.mark.parametrize("name", [None, "A1"])
def test_carriageways_stay_apart(name):
    north = np.array([0, 40 + 8j, 460 + 8j, 500])
    lines = [ray(180), north, north.conj(), ray(0, start=500)]
    assert groups([Way(line, name) for line in lines]) == [[0], [1], [2], [3]]


@pytest.mark.parametrize("name", [None, "A1"])
def test_a_roundabout_is_found_by_its_shape(name):
    quarters = [arc(20, first, first + 90)[:: 1 - 2 * (first == 90)] for first in range(0, 360, 90)]
    entries = [piece[0] + (piece[0] - piece[1]) * np.arange(9) for piece in quarters[::2]]
    chains = join_ways([Way(line, name) for line in quarters + entries])
    assert [(len(c.ways), c.closed, c.roundabout) for c in chains] == [(4, True, True)] + [(1, False, False)] * 2


def test_tags_and_chosen_fields_keep_ways_apart(run):
    lines = [ORIGIN + ray(0, start=200 * n) for n in range(4)]
    layer = line_layer(lines, CRS, highway=["trunk_link", "trunk", "primary", "primary"], owner=list("aaab"))
    assert [row["sources"] for row in run("buildroutes", INPUT=layer).rows()] == ["1", "2,3,4"]
    assert [row["sources"] for row in run("buildroutes", INPUT=layer, APART_FIELDS=["owner"]).rows()] == [
        "1",
        "2,3",
        "4",
    ]


def test_the_tolerance_is_a_length_on_the_ground(run):
    metre = 1 / 111_320
    layer = line_layer([10 + ray(180) * metre, 10 + ray(0, start=1.5) * metre], "EPSG:4326")
    counts = [len(run("buildroutes", INPUT=layer, **options).rows()) for options in ({}, {"TOLERANCE": 2, "UNITS": 1})]
    (row,) = run("buildroutes", INPUT=layer, TOLERANCE=2).rows()
    assert counts == [2, 2]
    assert row["length"] == pytest.approx(401.5, abs=0.05)


def test_a_way_shorter_than_the_tolerance_is_not_jumped():
    assert groups([ray(180), ray(0, 0.3), ray(0, start=0.3)], tolerance=2) == [[0, 1, 2]]


def test_parts_measures_and_bad_features(run):
    shapes = ["MultiLineStringM((0 0 1, 50 0 2), (100 0 3, 50 0 2))", None, "MultiLineStringM((7 7 0, 7 7 0))"]
    results = run("buildroutes", INPUT=make_layer("MultiLineStringM", shapes, None))
    assert [row["geometry"].asWkt().partition("M ")[2] for row in results.rows()] == ["(0 0 1, 50 0 2, 100 0 3)"]
    assert [warning[:21] for warning in results.log.warnings[1:]] == ["Feature 2 is left out", "Feature 3 is left out"]
    assert run("buildroutes", INPUT=make_layer("LineString", [])).rows() == []


def test_points_are_refused(run):
    with pytest.raises(QgsProcessingException, match="holds points"):
        run("buildroutes", INPUT=point_layer(LINE, CRS))


NODES = st.builds(complex, st.integers(0, 3), st.integers(0, 3))


@given(st.lists(st.lists(NODES, min_size=2, max_size=4).filter(lambda line: len(set(line)) > 1), max_size=25))
def test_every_way_is_in_one_unbroken_route(lines):
    lines = [20 * np.array(line) for line in lines]
    chains = join_ways([Way(line) for line in lines])
    assert sorted(way for chain in chains for way, _ in chain.ways) == list(range(len(lines)))
    for chain in chains:
        pieces = [lines[way][:: -1 if backwards else 1] for way, backwards in chain.ways]
        assert all(a[-1] == b[0] for a, b in zip(pieces, pieces[1:] + pieces[: chain.closed]))


@pytest.mark.parametrize("options", [{}, {"ID_FIELD": "ref"}])
def test_the_model_fits_curves_that_were_cut(run, options):
    model = QgsApplication.processingRegistry().algorithmById("alignfit:fitnetwork")
    assert (model.displayName(), model.group()) == ("Build routes and fit", "Fit")
    layer = line_layer(cut_up(LINE), CRS, ref=["N1"] * 15)
    outputs = dict.fromkeys(["fit:OUTPUT", "fit:ROUTES"], TEMPORARY)
    results = run("fitnetwork", INPUT=layer, **outputs, **options)
    assert [(row["route"], row["status"]) for row in results.rows("fit:ROUTES")] == [("N1" if options else "1", "ok")]
    radii = sorted(row["radius"] for row in results.rows("fit:OUTPUT") if row["type"] == "curve")
    assert radii == pytest.approx(sorted(1 / abs(e.k0) for e in ROAD.elements if e.k0 == e.k1 != 0), rel=0.03)


def test_measures_are_kept_on_both_sides_of_a_restart(run):
    ways = ["500000 0 5, 500100 0 5.1", "500200 0 5.2, 500100 0 5.1", "500200 0 0, 500300 0 0.1"]
    (route,) = run("buildroutes", INPUT=make_layer("LineStringM", [f"LineStringM({way})" for way in ways])).rows()
    found = [(vertex.x() - 500000, vertex.m()) for vertex in route["geometry"].vertices()]
    assert found == [(0, 5), (100, 5.1), (200, 5.2), (200, 0), (300, 0.1)]
