"""The reference cases for receivers' logs, bare files and coordinate systems."""

import pytest
from running import SHARED, TEMPORARY

CASES, TRACKS = SHARED / "cases", SHARED / "data" / "tracks"


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("rmc_only", ["2026-01-01"] * 40),
        ("cold_start", ["2026-08-23"] * 2),
        ("two_days", ["2026-08-23"] * 2 + ["2026-08-24"] * 2),
    ],
)
def test_each_fix_has_its_day(run, name, days):
    assert [row["time"][:10] for row in run("importnmea", INPUT=CASES / f"{name}.nmea").rows()] == days


def test_two_talkers_send_three_fixes(run):
    assert len(run("importnmea", INPUT=CASES / "two_talkers.nmea").rows()) == 3


@pytest.mark.parametrize("work_crs", [None, "EPSG:5513"])
def test_the_krovak_curve_is_left(run, work_crs):
    results = run("fitalignment", INPUT=CASES / "krovak.geojson", WORK_CRS=work_crs, CURVES=TEMPORARY)
    (curve,) = results.rows("CURVES")
    assert (curve["turn"], curve["radius"]) == ("left", pytest.approx(300 * 0.9999, abs=0.005))  # the grid's scale
    assert (curve["cen_east"], curve["cen_north"]) == pytest.approx((-738394.64, -1053087.91), abs=0.01)


def test_a_site_grid_is_averaged_and_fitted_through_a_geopackage(run, tmp_path):
    edges = f"delimitedtext://{(CASES / 'site_grid_edges.csv').as_uri()}?type=csv&xField=x&yField=y"
    centreline = run("averagepasses", INPUT=edges, ID_FIELD="edge", OUTPUT=tmp_path / "centre.gpkg")["OUTPUT"]
    rows = run("fitalignment", INPUT=centreline.source()).rows()
    assert [row["radius"] for row in rows if row["radius"]][0] == pytest.approx(300, abs=1)


def test_a_real_log_given_by_name_is_read_as_its_layer(run):
    path = TRACKS / "train_gnss_29584.csv"
    layer = f"delimitedtext://{path.as_uri()}?type=csv&xField=longitude&yField=latitude&crs=EPSG:4326"
    bare, named = ([row["length"] for row in run("fitalignment", INPUT=each).rows()] for each in (path, layer))
    assert bare == pytest.approx(named)
