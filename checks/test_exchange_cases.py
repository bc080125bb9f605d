"""The small LandXML files that once went wrong."""

import pytest
from running import SHARED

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
