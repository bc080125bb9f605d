"""The reference cases for the error model, surveys, drawings and stations, run as a user runs them."""

import math

import pytest
from running import SHARED, TEMPORARY

CASES = SHARED / "cases"


def given(name, crs="EPSG:25832"):
    path = CASES / name
    return f"delimitedtext://{path.as_uri()}?type=csv&xField=x&yField=y&crs={crs}" if path.suffix == ".csv" else path


@pytest.fixture
def fit(run):
    def fitted(source, **options):
        results = run("fitalignment", INPUT=source, ROUTES=TEMPORARY, CURVES=TEMPORARY, **options)
        assert [row["message"] for row in results.rows("ROUTES") if row["status"] != "ok"] == []
        return results

    return fitted


def column(results, name, output="CURVES"):
    return [row[name] for row in results.rows(output)]


def radii(results):
    return [row["radius"] for row in results.rows() if row["type"] == "curve"]


def test_five_laps_of_an_oval_are_surer_than_one(run, fit):
    centreline = run("averagepasses", INPUT=given("oval_laps.csv"), ORDER_FIELD="time")["OUTPUT"]
    averaged = fit(centreline).rows()
    arcs = [row for row in averaged if row["type"] == "curve"]
    assert [row["radius"] for row in arcs] == pytest.approx([140, 140], abs=2)
    assert [row["length"] for row in averaged if row["type"] == "spiral"] == pytest.approx([120] * 4, abs=15)
    laps = [row for row in fit(given("oval_laps.csv"), ORDER_FIELD="time").rows() if row["type"] == "curve"]
    assert max(row["radius_sd"] for row in arcs) < sorted(row["radius_sd"] for row in laps)[len(laps) // 2]


def test_a_rough_straight_after_precise_curves_is_one_tangent(fit):
    results = fit(given("mixed_accuracy.geojson"))
    assert radii(results) == pytest.approx([400, 300, 600], rel=0.01)
    assert results.rows()[-1]["type"] == "tangent"


def test_a_jog_is_no_curve_and_no_break(fit):
    results = fit(given("jog.geojson"))
    assert radii(results) == pytest.approx([300, 450], rel=0.01) and results["OK"] == 1


@pytest.mark.parametrize("name", ["edges_10m.csv", "edges_20m.csv"])
def test_both_edges_under_one_code_give_the_centreline(fit, name):
    results = fit(given(name))
    assert radii(results) == pytest.approx([300, 400], rel=0.005)
    assert column(results, "turn") == ["left", "right"]
    assert [abs(angle) for angle in column(results, "deflection")] == pytest.approx([35, 25], abs=0.1)
    assert column(results, "outliers", "ROUTES") == [0]


def test_forty_such_surveys(fit):
    results = fit(given("edges_many.csv"), ID_FIELD="road")
    assert results["OK"] == 40 and radii(results) == pytest.approx([300, 400] * 40, rel=0.01)


def test_two_edges_on_a_site_grid_give_one_plain_curve(run, fit, tmp_path):
    edges = given("site_grid_edges.csv", "")
    results = fit(
        run("averagepasses", INPUT=edges, ID_FIELD="edge", OUTPUT=tmp_path / "centre.gpkg")["OUTPUT"].source()
    )
    assert column(results, "type", "OUTPUT") == ["tangent", "curve", "tangent"]
    assert radii(results) == pytest.approx([300], abs=0.1)


def test_three_shots_are_their_circle(fit):
    assert column(fit(given("three_shots.csv")), "radius", "OUTPUT") == pytest.approx([300], abs=0.01)  # shot to 1 mm


def test_shots_at_the_ends_and_middles_of_elements(fit):
    results = fit(given("key_point_shots.geojson"))
    assert radii(results) == pytest.approx([300, 450, 200], rel=0.003)
    assert column(results, "outliers", "ROUTES") == [0]


def test_six_straights_keep_their_deflections(fit):
    deflections = [11.25, 22.5, 45, 11.25, 22.5]
    rounded = fit(given("angle_points.geojson"))
    assert [abs(angle) for angle in column(rounded, "deflection")] == pytest.approx(deflections, abs=0.01)
    sharp = fit(given("angle_points.geojson"), ANGLE_POINTS=True)
    azimuths = column(sharp, "az_start", "OUTPUT")
    assert column(sharp, "type", "OUTPUT") == ["tangent"] * 6
    turns = [abs(math.remainder(after - before, 360)) for before, after in zip(azimuths, azimuths[1:])]
    assert turns == pytest.approx(deflections, abs=0.001)


def test_a_polylines_bulges_are_exact(fit):
    results = fit(given("bulges.dxf"))
    assert radii(results) == pytest.approx([2500, 1200, 400, 5000], abs=0.005) and len(results.rows()) == 9


def test_measures_come_through_and_stations_run_on(fit):
    results = fit(given("measured_road.gpkg"), STATIONING=1)
    _, curve = results.rows("CURVES")
    assert (curve["radius"], curve["sta_start"]) == pytest.approx((400, 500), abs=0.2)
    assert curve["m_start"] == pytest.approx(12.5, abs=0.0002)
    curve, _ = fit(given("measured_road.gpkg"), STATIONING=1, REVERSE=True).rows("CURVES")
    assert (curve["sta_end"], 1000 * curve["m_end"]) == pytest.approx((320, 12_500), abs=0.2)
