"""The public tracks and networks, through the algorithms as a user runs them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsVectorLayer
from running import TEMPORARY, line_layer, point_layer, shared_copy, vertices

from alignfit.core.geometry.nearest import locate
from alignfit.core.observations.passes.matching import Path as Line
from alignfit.core.observations.tracks.provenance import is_raw_track
from alignfit.processing_provider.reading.alignment_layers import read_alignments

TRAINS = runpy.run_path(str(Path(__file__).with_name("train_passes.py")))
DATA = TRAINS["DATA"]
BIKE = f"{DATA / 'tracks' / 'sa_calobra_bike.gpx'}|layername=track_points"


def test_the_trains_radii_are_those_of_their_track(provider):
    arcs = list(TRAINS["compared_arcs"]())
    assert {arc.source for arc in arcs} == {*TRAINS["PASSES"], "Average"}
    for arc in arcs:
        assert abs(arc.radius - arc.axis_radius) < min(2.5 * arc.radius_sd, 0.06 * arc.axis_radius)


def test_no_curve_comes_from_the_tunnel(run):
    results = run("fitalignment", INPUT=TRAINS["train_layer"]("28586"), ROUTES=TEMPORARY)
    assert [round(row["length"], -2) for row in results.rows("ROUTES")] == [1900, 600]
    assert results["OK"] == 2 and results.rows("ROUTES")[0]["coverage"] < 0.8
    assert min(row["radius"] for row in results.rows() if row["radius"]) > 250


@pytest.mark.parametrize("name", TRAINS["PASSES"])
def test_a_pass_joined_into_a_line_is_still_a_raw_track(name):
    east, north = np.loadtxt(DATA / "tracks" / f"train_gnss_{name}.csv", delimiter=",", skiprows=1, usecols=(2, 3)).T
    assert is_raw_track(east + 1j * north)


def test_the_city_drive_breaks_at_its_gaps(run):
    fixes = run("importnmea", INPUT=DATA / "tracks" / "mtv_city_ublox_f9k.nmea")
    assert len(fixes.rows()) == 1653 and fixes.rows()[0]["time"] == "2020-02-07T02:14:17.000Z"
    results = run("fitalignment", INPUT=fixes["OUTPUT"], ROUTES=TEMPORARY, OFFSETS=TEMPORARY)
    routes = results.rows("ROUTES")
    assert all("2 gaps" in row["message"] for row in routes)
    assert all(abs(row["offset"] - row["shift"]) < 2 for row in results.rows("OFFSETS") if not row["outlier"])
    assert all((row["status"], row["source"]) == ("ok", "track") for row in routes)
    assert len(results.rows("OFFSETS")) == 1653


def test_the_climb_and_the_descent_agree_within_their_deviations(run):
    elements = run("fitalignment", INPUT=BIKE, ORDER_FIELD="time", WORK_CRS="EPSG:32631")["OUTPUT"]
    one, other = sorted(read_alignments(elements, print), key=lambda each: each.alignment.length)[-2:]
    scores = []
    for element, row in zip(one.alignment.elements, one.rows):
        found = locate(other.alignment, element.point(np.array([element.length / 2])))
        beside = other.rows[int(other.alignment.index_at(found.station[0]))]
        # They run opposite ways, so the same bend has the other hand.
        if row["type"] == beside["type"] == "curve" and row["turn"] != beside["turn"]:
            curvatures, deviations = np.array(
                [(1 / r["radius"], r["radius_sd"] / r["radius"] ** 2) for r in (row, beside)]
            ).T
            scores.append(np.ptp(curvatures) / np.hypot(*deviations))
    print(f"{len(scores)} arcs, {np.mean(np.less(scores, 1.96)):.3f} within 1.96, median {np.median(scores):.2f}")
    assert len(scores) > 50 and np.mean(np.less(scores, 1.96)) > 0.88


def test_the_climb_and_the_descent_are_two_passes_of_one_road(run):
    results = run("averagepasses", INPUT=BIKE, ORDER_FIELD="time")
    (row,) = results.rows()
    assert "runs backwards" in results.log.warnings[0]
    assert row["passes"] > 1.9 and 11_300 < row["length"] < 11_700 and row["geometry"].constGet().is3D()


def test_the_ride_is_ok_both_ways_whatever_its_heights(run):
    routes = run("fitalignment", INPUT=BIKE, ORDER_FIELD="time", ROUTES=TEMPORARY).rows("ROUTES")
    assert {(row["status"], row["source"]) for row in routes} == {("ok", "track")} and routes[0]["coverage"] > 0.98


def test_a_smoothed_circuit_is_ok_as_a_line_and_as_points(run):
    centre = np.loadtxt(DATA / "tracks" / "suzuka.csv", delimiter=",")[:, :2] @ [1, 1j]
    assert [
        run("fitalignment", INPUT=each)["OK"] for each in (line_layer([centre], None), point_layer(centre, None))
    ] == [1, 1]


def test_no_agency_line_is_taken_for_a_track():
    lines = QgsVectorLayer(f"{shared_copy('data/inventory/washington.gpkg')}|layername=routes").getFeatures()
    verdicts = {line["name"]: is_raw_track(vertices(line.geometry()) * 1200 / 3937) for line in lines}
    assert len(verdicts) == 42 and not any(verdicts.values())


def test_an_agency_line_keeps_its_whole_length(run):
    layer = QgsVectorLayer(f"{shared_copy('data/inventory/washington.gpkg')}|layername=routes|subset=name = 'SR174'")
    routes = run("fitalignment", INPUT=layer, UNITS=2, ROUTES=TEMPORARY).rows("ROUTES")
    assert {(row["status"], row["source"], row["coverage"]) for row in routes} == {("ok", "drawn line", 1)}
    assert sum(row["length"] for row in routes) == pytest.approx(
        next(layer.getFeatures()).geometry().length(), rel=1e-3
    )


def test_the_edges_of_a_circuit_that_crosses_itself_give_back_its_middle(run):
    x, y, right, left = np.loadtxt(DATA / "tracks" / "suzuka.csv", delimiter=",").T
    centre = x + 1j * y
    normal = 1j * np.exp(1j * np.angle(np.roll(centre, -1) - np.roll(centre, 1)))
    edges = [centre + normal * left, np.roll(centre - normal * right, 300)[::-1]]
    (row,) = run("averagepasses", INPUT=line_layer(edges, None)).rows()
    found, middle = vertices(row["geometry"]), Line(np.resize(centre + normal * (left - right) / 2, len(x) + 1))
    dense = middle.at(np.arange(0, middle.length, 0.2))
    assert found[0] == found[-1] and row["length"] == pytest.approx(middle.length, rel=0.002)
    assert max(np.abs(dense - point).min() for point in found) < 0.3


@pytest.mark.parametrize(("name", "id_field"), [("andorra", "ref"), ("andorra", None), ("harrisburg", None)])
def test_joining_a_network_loses_nothing_and_mixes_nothing(run, name, id_field):
    layer = QgsVectorLayer(f"{shared_copy(f'data/networks/{name}.gpkg')}|layername=roads")
    ways = {str(feature.id()): feature for feature in layer.getFeatures()}
    routes = run("buildroutes", INPUT=layer, ID_FIELD=id_field).rows()
    assert sorted(way for row in routes for way in row["sources"].split(",")) == sorted(ways)
    assert len(routes) < 0.8 * len(ways) and len({row["route"] for row in routes}) == len(routes)
    total = sum(way.geometry().length() for way in ways.values())
    assert sum(row["geometry"].length() for row in routes) == pytest.approx(total, rel=1e-5)
    for row in routes:
        members = [ways[way] for way in row["sources"].split(",")]
        assert len({(way["highway"].endswith("_link"), way["junction"] == "roundabout") for way in members}) == 1
