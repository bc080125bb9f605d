import numpy as np
import pytest
from averaging import radius_errors
from dirt import dirtied
from qgis.core import QgsProcessingException
from roads import MOUNTAINS, ORIGIN, driven, random_road
from running import line_layer, point_layer, vertices

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import locate
from alignfit.core.observations.passes.averaging import Pass, average_passes

CRS = "EPSG:32632"
ROAD = random_road(2000, 1, MOUNTAINS)
# Legs 14 m apart, which is within the separation at which passes are merged.
ZIGZAG = Alignment.chained(
    ORIGIN, 0, [(100, 0, 0), *(row for k in [1 / 7, -1 / 7] * 2 for row in [(7 * np.pi, k, k), (150, 0, 0)])]
)
LAP = [(300, 0, 0), (80 * np.pi, 1 / 80, 1 / 80)] * 2


def passes(count, road=ROAD, **options):
    return [driven(road, seed, **options).points for seed in range(count)]


def both_ways(lines):
    return [line[:: -1 if n % 2 else 1] for n, line in enumerate(lines)]


def averaged(lines, measured=True):
    (line,), strayed = average_passes([Pass(str(n), line, None, measured) for n, line in enumerate(lines)])
    return line, strayed


def misses(road, points):
    return np.abs(locate(road, points[2:-2]).offset)


def length(points):
    return np.abs(np.diff(points)).sum()


def edge(road, offset, spacing, start=0.0):
    stations = np.arange(start, road.length, spacing)
    return road.point(stations) + 1j * offset * np.exp(1j * road.heading(stations))


def test_dirty_passes_in_both_directions_become_one_line_with_heights(run):
    tracks = [dirtied(line, seed, logged=2).points for seed, line in enumerate(both_ways(passes(6)))]
    points, names = np.concatenate(tracks), np.repeat(list("abcdef"), [len(track) for track in tracks])
    heights = 500 + 0.05 * locate(ROAD, points).station + np.where(names < "d", 1.0, -1.0)
    shuffle = np.random.default_rng(0).permutation(len(points))
    layer = point_layer(points[shuffle], CRS, heights[shuffle], run=names[shuffle], n=shuffle)
    (row,) = run("averagepasses", INPUT=layer, ID_FIELD="run", ORDER_FIELD="n").rows()
    line = vertices(row["geometry"])
    assert np.sqrt(np.mean(misses(ROAD, line) ** 2)) < 0.9
    assert (row["length"], row["passes"]) == pytest.approx((ROAD.length, 6), rel=0.02)
    assert sorted(row["sources"].split(",")) == list("abcdef")
    found = np.array([vertex.z() for vertex in row["geometry"].vertices()])
    assert np.abs(found - 500 - 0.05 * locate(ROAD, line).station).mean() < 0.2


def test_the_radius_error_falls_as_the_root_of_the_number_of_passes():
    one, nine = (np.median(radius_errors(count, roads=5)) for count in (1, 9))
    assert 2 < one / nine < 4.5


def test_partial_passes_cover_the_road_without_steps():
    biases = [2.0, -2.0, 2.0, -2.0]
    lines = [edge(ROAD, bias, 10.0)[45 * n : 45 * n + 90] for n, bias in enumerate(biases)]
    line, _ = averaged(both_ways(lines))
    assert length(line.points) == pytest.approx(ROAD.length, rel=0.02)
    assert np.abs(np.diff(locate(ROAD, line.points[1:-1]).offset)).max() < 0.15


@pytest.mark.parametrize("fault", ["beside", "far beside", "detour"])
def test_one_bad_pass_does_not_drag_the_rest(fault):
    bad = edge(ROAD, {"beside": 8, "far beside": 30, "detour": 0}[fault], 12.0)
    bad += (fault == "detour") * 60j * np.exp(-(((np.arange(len(bad)) - 60) / 10) ** 2))
    line, strayed = averaged([bad, *passes(3, drift=0.2)])
    assert misses(ROAD, line.points).max() < 1.0
    assert list(strayed) == ["0"]


@pytest.mark.parametrize("span", [1000, 120])
def test_hairpins_are_neither_cut_nor_merged(span):
    lines = passes(5, ZIGZAG, spacing=4.0, drift=1.5)
    line, _ = averaged(both_ways([one[20 * n * (span < 1000) :][:span] for n, one in enumerate(lines)]))
    stations = locate(ZIGZAG, line.points[1:-1]).station
    assert np.ptp(np.sign(np.diff(stations))) == 0 and np.abs(np.diff(stations)).max() < 12
    assert length(line.points) == pytest.approx(ZIGZAG.length, rel=0.03)


@pytest.mark.parametrize(("road", "half_width", "spacing", "within"), [(ROAD, 0.7175, 5, 0.005), (ZIGZAG, 3.5, 2, 0.1)])
def test_the_centreline_between_two_edges(run, road, half_width, spacing, within):
    edges = [edge(road, half_width, spacing), edge(road, -half_width, 0.7 * spacing, start=12)[::-1]]
    (row,) = run("averagepasses", INPUT=line_layer(edges, CRS)).rows()
    assert misses(road, vertices(row["geometry"])).max() < within
    assert row["spread"] == pytest.approx(half_width, rel=0.02)


@pytest.mark.parametrize("apart", [False, True])
def test_laps_become_one_closed_ring(apart):
    circuit = Alignment.chained(ORIGIN, 0, LAP)
    track = driven(Alignment.chained(ORIGIN, 0, LAP * 5)).points[20:]
    line, _ = averaged(np.array_split(track, 7) if apart else [track])
    assert line.points[0] == line.points[-1]
    assert (length(line.points), line.passes) == pytest.approx((circuit.length, 4.8), rel=0.02)
    assert misses(circuit, line.points).max() < 2


def test_a_pass_that_forks_off_does_not_bend_the_road_that_it_leaves():
    straight = ORIGIN + np.arange(0, 1500, 10.0)
    fork = edge(Alignment.chained(ORIGIN, 0, [(500, 0, 0), (500, 1 / 600, 1 / 600)]), 0, 10.0)
    (main, branch), _ = average_passes([Pass("main", straight), Pass("fork", fork)])
    assert np.abs((main.points - ORIGIN).imag).max() < 0.7
    assert branch.names == ("fork",) and length(branch.points) > 400


def test_a_track_there_and_back_is_two_passes(run):
    there, back = both_ways(passes(2))
    (row,) = run("averagepasses", INPUT=point_layer(np.r_[there, back], CRS)).rows()
    assert (row["length"], row["passes"]) == pytest.approx((ROAD.length, 2), rel=0.03)


def test_different_roads_stay_apart_and_bad_features_are_named(run):
    lines = [ORIGIN + np.array(line) for line in ([-300, 300], [-300j, 300j], [5, 5])]
    results = run("averagepasses", INPUT=line_layer(lines, CRS))
    assert [round(row["length"]) for row in results.rows()] == [600, 600]
    assert [text[:13] for text in results.log.warnings] == ["3 is left out", "No two passes"]
    with pytest.raises(QgsProcessingException, match="No pass can be used"):
        run("averagepasses", INPUT=line_layer(lines[2:], CRS))
