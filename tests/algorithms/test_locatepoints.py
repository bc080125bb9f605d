"""locatepoints on points that were set out from known stations."""

from dataclasses import replace

import numpy as np
import pytest
from roads import ORIGIN, random_road
from running import make_layer, point_layer
from stored import element_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.observations.crs.projection import frame_of
from alignfit.core.survey.location import locate_on_network

ROAD = Alignment.chained(ORIGIN, 0.0, [(100, 0, 0), (80, 0, -0.005), (120, -0.005, -0.005)])


def beside(road, stations, offsets):
    return road.point(stations) + 1j * np.multiply(offsets, np.exp(1j * road.heading(stations)))


def local(longitude):
    return f"+proj=sterea +lat_0=47 +lon_0={longitude} +k=1 +datum=WGS84 +units=m"


def test_points_get_their_station_offset_and_element(run, tmp_path):
    road = replace(ROAD, equations=(StationEquation(200.0, 1200.0),))
    places = [*beside(road, [40, 140, 250], [3, -7, 0.5]), ORIGIN - 12 + 5j]
    points = point_layer(places, "EPSG:32632", z=[1, 2, 3, 4], station=[*"wxyz"], fid=[7, 7, 7, 7])
    rows = run("locatepoints", ALIGNMENT=element_layer({"a": road}), INPUT=points, OUTPUT=tmp_path / "out.gpkg").rows()
    names = ("station", "offset", "beyond", "seq", "type", "turn", "radius", "station_2")
    assert [[row[name] for name in names] for row in rows] == [
        pytest.approx([40, 3, None, 1, "tangent", None, None, "w"], abs=1e-4),
        pytest.approx([140, -7, None, 2, "spiral", "right", 400, "x"], abs=1e-4),
        pytest.approx([1250, 0.5, None, 3, "curve", "right", 200, "y"], abs=1e-4),
        pytest.approx([0, 13, -12, 1, "tangent", None, None, "z"], abs=1e-4),
    ]
    assert [row["geometry"].asWkt() for row in rows] == [point.geometry().asWkt() for point in points.getFeatures()]


def test_routes_in_different_working_crss_and_points_in_another(run):
    work = {"west": local(9), "east": local(9.1), "across": "EPSG:32632", "far": local(-120)}
    roads = {name: random_road(2000, seed, start=0j) for seed, name in enumerate(work)}
    roads["across"] = random_road(2000, 5, start=ORIGIN + 9000j)
    rng = np.random.default_rng(0)
    stations, offsets = rng.uniform(0, 2000, 30), rng.uniform(-20, 20, 30)
    places = [frame_of("EPSG:3857", work[n]).from_plane(beside(roads[n], stations, offsets)) for n in work]
    layer = element_layer(roads, "EPSG:4326", work)
    rows = run("locatepoints", ALIGNMENT=layer, INPUT=point_layer(np.concatenate(places), "EPSG:3857"), UNITS=1).rows()
    assert [row["route"] for row in rows] == list(np.repeat(list(work), 30))
    assert [row["station"] * 0.3048 for row in rows] == pytest.approx(np.tile(stations, 4), abs=1e-4)
    assert [row["offset"] * 0.3048 for row in rows] == pytest.approx(np.tile(offsets, 4), abs=1e-4)


def test_choosing_planes_roughly_never_loses_the_nearest_route():
    routes = [
        (random_road(6000, n, start=-3000 + 200j * n), frame_of("EPSG:4326", local(9 + n / 50))) for n in range(5)
    ]
    rng = np.random.default_rng(1)
    points = 9.04 + 47j + rng.normal(0, 0.03, 500) + 1j * rng.normal(0, 0.02, 500)
    each = np.abs([locate_on_network([route], points).offset for route in routes])
    found = locate_on_network(routes, points)
    assert np.array_equal(found.alignment, each.argmin(axis=0))
    assert np.abs(found.offset) == pytest.approx(each.min(axis=0))


def test_every_point_is_kept(run):
    shapes = ["MultiPoint(500010 5200002, 500030 5200002)", None, "MultiPoint(500050 5200031)"]
    points = make_layer("MultiPoint", shapes, crs="", crash=[1, 2, 3])
    results = run("locatepoints", ALIGNMENT=element_layer({"a": ROAD}), INPUT=points, MAX_DISTANCE=30)
    assert [(row["crash"], row["route"]) for row in results.rows()] == [(1, "a"), (2, None), (3, None)]
    assert results.rows()[0]["station"] == pytest.approx(20)
    for phrase in ("has no CRS", "centroids", "1 points have no position", "1 points are past"):
        assert phrase in " ".join(results.log.warnings)


def test_swapped_latitude_and_longitude_are_suspected(run):
    results = run("locatepoints", ALIGNMENT=element_layer({"a": ROAD}), INPUT=point_layer([47 + 9j], "EPSG:4326"))
    assert "swapped" in results.log.warnings[0]


def test_an_empty_layer_of_points_gives_an_empty_layer(run):
    assert run("locatepoints", ALIGNMENT=element_layer({"a": ROAD}), INPUT=point_layer([])).rows() == []
