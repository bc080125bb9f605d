"""Tracks and surveys through Fit alignment, as users have them."""

import datetime
import json

import numpy as np
import pytest
from dirt import dirtied
from qgis.core import QgsProcessingException, QgsVectorLayer
from roads import MOUNTAINS, ORIGIN, driven, random_road, surveyed
from running import TEMPORARY, line_layer, make_layer, point_layer, table_layer

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.nearest import locate
from alignfit.core.observations.crs.projection import to_degrees

CRS = "EPSG:32632"
ROAD = random_road(seed=4, curves=2)
SHOTS = surveyed(ROAD).points
RADII = [1 / abs(element.k0) for element in ROAD.elements if element.k0 == element.k1 != 0]
START = datetime.datetime(2024, 1, 31, 23, 59, 30)
TIMES = [START + datetime.timedelta(seconds=n) for n in range(len(SHOTS))]


@pytest.fixture
def fit(run):
    return lambda layer, **options: run("fitalignment", INPUT=layer, OFFSETS=TEMPORARY, ROUTES=TEMPORARY, **options)


def curves(results):
    return [row for row in results.rows() if row["type"] == "curve"]


def radii(results):
    return [row["radius"] for row in curves(results)]


@pytest.mark.parametrize(("seed", "as_line"), [(0, False), (1, False), (2, True)])
def test_a_dirty_track_gives_the_radii_of_the_clean_one(fit, seed, as_line):
    clean = driven(random_road(seed=seed, terrain=MOUNTAINS, curves=12), seed).points
    dirty = dirtied(clean, seed)
    expected = [row for row in curves(fit(point_layer(clean, CRS))) if row["radius_sd"] < 0.15 * row["radius"]]
    results = fit(line_layer([dirty.points], CRS) if as_line else point_layer(dirty.points, CRS, time=dirty.times))
    assert [row["status"] for row in results.rows("ROUTES")] == ["ok"]
    assert len(expected) >= 5
    for old in expected:
        middle = (old["sta_start"] + old["sta_end"]) / 2
        (new,) = (row for row in curves(results) if row["sta_start"] <= middle < row["sta_end"])
        assert abs(new["radius"] - old["radius"]) < 1.96 * np.hypot(old["radius_sd"], new["radius_sd"])
    flags = np.array([row["outlier"] for row in sorted(results.rows("OFFSETS"), key=lambda row: row["seq"])])
    assert len(flags) == len(dirty.points)
    assert flags[np.isin(dirty.kinds, ["spike", "repeat"])].all() and flags[dirty.kinds == ""].mean() < 0.05


def test_fixes_as_close_together_as_their_noise(fit):
    road = Alignment.chained(
        ORIGIN, 0.4, [(300, 0, 0), (250, 1 / 200, 1 / 200), (200, 0, 0), (300, -1 / 350, -1 / 350)]
    )
    fixes = driven(road, spacing=1.0, error=1.0, drift=0.5).points
    results = fit(point_layer(fixes, CRS, time=np.arange(len(fixes)) / 10))
    assert radii(results) == pytest.approx([200, 350], rel=0.05)
    assert [row["length"] for row in results.rows("ROUTES")] == pytest.approx([road.length], abs=6)


def test_slow_drift_is_not_fitted_as_curves(fit):
    straight = Alignment.chained(ORIGIN, 0.4, [(3000, 0, 0)])
    assert [row["type"] for row in fit(point_layer(driven(straight).points, CRS)).rows()] == ["tangent"]


def test_no_curve_is_invented_in_a_tunnel(fit):
    stations = locate(ROAD, SHOTS).station
    results = fit(point_layer(SHOTS[np.abs(stations - ROAD.length / 2) > 150], CRS))
    routes = results.rows("ROUTES")
    assert [row["route"] for row in routes] == ["1#1", "1#2"]
    assert sum(row["length"] for row in routes) == pytest.approx(ROAD.length - 310, abs=12)


@pytest.mark.parametrize(
    "keys",
    [
        [str(n) for n in range(len(SHOTS))],
        [f"CL{n}" for n in range(len(SHOTS))],
        [f"{n // 100}+{n % 100 * 10:03},5" for n in range(len(SHOTS))],
        [f"{time:%d.%m.%Y %H:%M:%S}" for time in TIMES],
        [f"{time:%m/%d/%y %I:%M:%S %p}" for time in TIMES],
        None,
    ],
    ids=["numbers as text", "labels", "stations", "day first", "month first", "no field"],
)
def test_shuffled_points_are_put_in_order(fit, keys):
    shuffle = np.random.default_rng(0).permutation(len(SHOTS))
    if keys is None:
        assert sorted(radii(fit(point_layer(SHOTS[shuffle], CRS)))) == pytest.approx(sorted(RADII), rel=0.01)
    else:
        layer = point_layer(SHOTS[shuffle], CRS, key=np.array(keys)[shuffle])
        assert radii(fit(layer, ORDER_FIELD="key")) == pytest.approx(RADII, rel=0.01)


def test_a_clock_that_passes_midnight_with_blanks(fit):
    keys = [None if n % 25 == 7 else f"{time:%H:%M:%S}" for n, time in enumerate(TIMES)]
    results = fit(point_layer(SHOTS, CRS, key=keys), ORDER_FIELD="key")
    assert radii(results) == pytest.approx(RADII, rel=0.01)
    assert "empty or unreadable" in results.log.warnings[0] and "runs backwards" in results.log.warnings[1]


def test_a_point_with_no_geometry_keeps_its_row(fit):
    shapes = [None if n == 9 else f"Point({p.real} {p.imag})" for n, p in enumerate(SHOTS)]
    rows = fit(make_layer("Point", shapes, CRS)).rows("OFFSETS")
    assert [row["seq"] for row in rows if row["reason"] == "invalid"] == [10] and len(rows) == len(SHOTS)


def test_each_track_of_a_gpx_file_is_a_route_with_heights(fit, tmp_path):
    fixes = "".join(
        f'<trkpt lat="{p.imag:.9f}" lon="{p.real:.9f}"><ele>{300 + 0.2 * n}</ele>'
        f"<time>{time.isoformat()}Z</time></trkpt>"
        for n, (p, time) in enumerate(zip(to_degrees(CRS, SHOTS), TIMES))
    )
    path = tmp_path / "drive.gpx"
    path.write_text(f'<?xml version="1.0"?><gpx version="1.1">{f"<trk><trkseg>{fixes}</trkseg></trk>" * 2}</gpx>')
    results = fit(f"{path}|layername=track_points", ORDER_FIELD="time", PROFILE=TEMPORARY, ACCURACY=0.02)
    assert radii(results) == pytest.approx(RADII * 2, rel=0.01)
    assert [row["grade_in"] for row in results.rows("PROFILE")] == pytest.approx([2, 2], abs=0.05)
    with pytest.raises(QgsProcessingException, match="Choose its track_points layer"):
        fit(f"{path}|layername=waypoints")


@pytest.mark.parametrize(
    ("encoding", "delimiter", "mark", "title"),
    [("utf-8-sig", ",", ".", ""), ("utf-16", "\t", ".", ""), ("cp1252", ";", ",", "Levé de la route\n\n")],
)
def test_a_csv_file_as_people_save_it(fit, tmp_path, encoding, delimiter, mark, title):
    rows = [
        [f"{p.real:.3f}".replace(".", mark), f"{p.imag:.3f}".replace(".", mark), f"{t}"] for p, t in zip(SHOTS, TIMES)
    ]
    path = tmp_path / "survey.csv"
    path.write_text(title + "\n".join(map(delimiter.join, [["X", "Y", "Heure"], *rows[::-1], []])), encoding=encoding)
    source = f"delimitedtext://{path.as_uri()}?xField=x&yField=y&crs={CRS}"
    assert radii(fit(source, ORDER_FIELD="heure")) == pytest.approx(RADII, rel=0.01)


def test_a_stray_vertex_skips_its_own_line_only(fit):
    routes = fit(line_layer([np.insert(SHOTS, 30, 0), SHOTS], CRS)).rows("ROUTES")
    assert [row["status"] for row in routes] == ["skipped", "ok"]
    assert "Vertex 31 is 5,2" in routes[0]["message"]


def test_a_fix_at_null_island_is_a_spike(fit):
    results = fit(point_layer(np.insert(to_degrees(CRS, SHOTS), 30, 0), "EPSG:4326"))
    assert radii(results) == pytest.approx(RADII, rel=0.01)
    assert [row["seq"] for row in results.rows("OFFSETS") if row["reason"] == "spike"] == [31]


def test_a_mixed_layer_names_the_mixture(fit, tmp_path):
    line = [[p.real, p.imag] for p in to_degrees(CRS, SHOTS)]
    shapes = [{"type": "Point", "coordinates": line[0]}, {"type": "LineString", "coordinates": line}]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    path = tmp_path / "mixed.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    results = fit(QgsVectorLayer(str(path)))
    assert any("mixes kinds of geometry" in warning for warning in results.log.warnings)
    assert radii(results) == pytest.approx(RADII, rel=0.01)


@pytest.mark.parametrize("algorithm", ["fitalignment", "averagepasses"])
def test_layers_that_cannot_be_roads_say_why(run, algorithm):
    swapped = 37.4 - 122.1j + (SHOTS - ORIGIN) * 1e-5
    for layer, cause in [
        (point_layer(swapped, "EPSG:4326"), "swapped"),
        (line_layer([to_degrees(CRS, SHOTS)], CRS), "look like degrees"),
        (table_layer(x=[1.0], y=[2.0]), "choose its X and Y"),
        (make_layer("Polygon", ["Polygon((0 0, 9 0, 0 9, 0 0))"]), "holds polygons"),
    ]:
        with pytest.raises(QgsProcessingException, match=cause):
            run(algorithm, INPUT=layer)
