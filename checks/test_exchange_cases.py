"""The small LandXML files that once went wrong."""

from xml.etree import ElementTree

import pytest
from running import SHARED, point_layer, table_layer, vertices

CASES = SHARED / "cases"
WITH_A_CRS = ("equation_at_joint", "km_posts")


def imported(run, name):
    result = run("importlandxml", INPUT=CASES / f"{name}.xml", CRS=None if name in WITH_A_CRS else "EPSG:25832")
    assert result.log.warnings == []
    return result


@pytest.mark.parametrize(
    ("name", "radius", "ends"),
    [("pis_only", 100, [900, 1057.080, 1957.080]), ("curve_by_pi", 200, [200, 514.159, 714.159])],
)
def test_plans_by_pi(run, name, radius, ends):
    rows = imported(run, name).rows()
    assert [row["sta_end"] for row in rows] == pytest.approx(ends, abs=0.001)
    assert (rows[1]["radius"], rows[1]["deflection"], rows[1]["turn"]) == (
        pytest.approx(radius),
        pytest.approx(90),
        "right",
    )


@pytest.mark.parametrize(("name", "stations"), [("inframodel_posts", (0, 2000)), ("equation_at_joint", (3000, 3050))])
def test_equations(run, name, stations):
    last = imported(run, name).rows()[-1]
    assert (last["sta_start"], last["sta_end"]) == stations


def test_signals_are_located_from_their_posts(run):
    located = run(
        "locatepoints", ALIGNMENT=imported(run, "km_posts")["OUTPUT"], INPUT=CASES / "km_posts_signals.geojson"
    )
    assert [row["sta_text"] for row in located.rows()] == ["41+700.000", "42+497.000", "43+497.000"]


def test_signals_are_placed_again_from_their_marks(run):
    plan = imported(run, "km_posts")["OUTPUT"]
    located = run("locatepoints", ALIGNMENT=plan, INPUT=CASES / "km_posts_signals.geojson")
    placed = run("placepoints", ALIGNMENT=plan, INPUT=located["OUTPUT"], STATION_FIELD="sta_text").rows()
    again = run(
        "locatepoints", ALIGNMENT=plan, INPUT=point_layer([vertices(row["geometry"])[0] for row in placed], None)
    )
    for name in ("station", "offset"):
        assert [row[name] for row in again.rows()] == pytest.approx([row[name] for row in located.rows()], abs=1e-3)


def test_a_measure_past_a_corner_is_placed_at_the_curves_start(run):
    fit = run("fitalignment", INPUT=CASES / "measured_road.gpkg", ID_FIELD="road")
    table = table_layer(route=["A1"] * 4, measure=[12.5, 12.0, 12.4, 12.82])
    rows = run("placepoints", ALIGNMENT=fit["OUTPUT"], INPUT=table, BY_MEASURE=True).rows()
    curve = next(row for row in fit.rows() if row["radius"] == pytest.approx(400, abs=1))
    assert [row["message"] for row in rows] == [None] * 4
    assert (rows[0]["east"], rows[0]["north"]) == pytest.approx((curve["east"], curve["north"]), abs=0.05)


def test_the_krovak_curve_is_exported_with_its_centre(run, tmp_path):
    fit, path = run("fitalignment", INPUT=CASES / "krovak.geojson")["OUTPUT"], tmp_path / "krovak.xml"
    run("exportlandxml", ALIGNMENT=fit, CRS="EPSG:5513", OUTPUT=path)
    centre = ElementTree.parse(path).find(".//{*}Center").text.split()
    assert list(map(float, centre)) == pytest.approx([738394.64, 1053087.91], abs=0.01)
