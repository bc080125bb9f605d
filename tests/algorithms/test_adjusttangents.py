"""adjusttangents against Liang et al.'s example (as recomputed) and their matrix formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis.core import QgsProcessingException, QgsRenderContext
from running import TEMPORARY, point_layer

from alignfit.core.survey.adjustment import fit_tangent, intersect, unit_error

# Points 4 to 9. The paper's X is northing.
NORTH = np.array([3740500.0, 3740413.5, 3740259.5, 3740000.0, 3739500.0, 3739312.5])
EAST = np.array([38434719.3, 38435000.0, 38435500.0, 38436364.0, 38436986.5, 38437220.0])


def adjust(run, points, tangents, crs="", columns=None, **parameters):
    layer = point_layer(points, crs, line=list(tangents), **columns or {})
    return run("adjusttangents", INPUT=layer, TANGENT_FIELD="line", INTERSECTIONS=TEMPORARY, **parameters)


def centimetres(rows, name):
    return pytest.approx([100 * row[name] for row in rows], abs=0.0051)


@pytest.mark.parametrize("crs", ["", "EPSG:4526"])
def test_the_papers_example(run, crs):
    results = adjust(run, EAST + 1j * NORTH, "111222", crs)
    rows = results.rows()
    assert centimetres(rows, "v_north") == [-1.08, 1.69, -0.61, -0.38, 1.38, -1.01]
    assert centimetres(rows, "v_east") == [-0.33, 0.52, -0.19, -0.30, 1.11, -0.81]
    assert centimetres(rows, "sd_north") == [1.93, 1.42, 2.13, 2.19, 1.75, 1.98]
    assert centimetres(rows, "sd_east") == [2.19, 2.16, 2.21, 2.20, 1.93, 2.07]
    assert centimetres(rows, "sigma0") == [2.22] * 6
    assert all(row["within"] for row in rows)
    assert rows[1]["geometry"].asPoint().y() == pytest.approx(NORTH[1] + 0.0169, abs=1e-4)
    start, pi, end = results.rows("INTERSECTIONS")
    assert (pi["north"], pi["east"]) == pytest.approx((3739989.197, 38436377.443), abs=6e-4)
    assert (start["east"], end["east"], pi["turn"]) == (rows[0]["east"], rows[-1]["east"], "right")


def test_the_tolerance_is_checked_point_by_point(run):
    results = adjust(run, EAST + 1j * NORTH, "111222", "EPSG:4526", TOLERANCE=0.027)
    assert [row["within"] for row in results.rows()] == [False, True, False, False, True, False]
    assert "4 points are outside" in results.log.warnings[0]


def test_the_intersections_are_ready_for_a_design(run):
    order = [4, 0, 5, 2, 1, 3]
    results = adjust(run, (EAST + 1j * NORTH)[order], "babaab", columns={"no": order}, ORDER_FIELD="no")
    design = run("designalignment", INPUT=results["INTERSECTIONS"], RADIUS=2000, SPIRAL_LENGTH=150, CURVES=TEMPORARY)
    (curve,) = design.rows("CURVES")
    assert (curve["pi_north"], curve["pi_east"]) == pytest.approx((3739989.197, 38436377.443), abs=6e-4)
    assert curve["deflection"] == pytest.approx(results.rows("INTERSECTIONS")[1]["deflection"])
    assert (curve["kind"], curve["turn"]) == ("spiralled", "right")


@given(st.integers(3, 12), st.floats(-3.2, 3.2), st.integers(0, 99))
def test_any_number_of_points_agrees_with_the_condition_equations(count, heading, seed):
    rng = np.random.default_rng(seed)
    points = np.cumsum(rng.uniform(50, 300, count)) * np.exp(1j * heading) + rng.normal(0, 0.01, (count, 2)) @ [1, 1j]
    chords = np.diff(points)
    misclosures = np.angle(chords[1:] / chords[:-1])
    # Moving a chord's far end by d turns it by Im(d / chord).
    turning = np.diff(np.diff(np.eye(count), axis=0) / chords[:, None], axis=0)
    a = np.hstack([turning.imag, turning.real])
    gain = a.T @ np.linalg.inv(a @ a.T)
    corrections = -gain @ misclosures
    sigma0 = np.sqrt(corrections @ corrections / (count - 2))
    tangent = fit_tangent("t", points)
    assert np.r_[tangent.corrections.real, tangent.corrections.imag] == pytest.approx(corrections, abs=2e-5)
    assert unit_error([tangent]) == pytest.approx(sigma0, rel=1e-4)
    assert np.concatenate(tangent.deviations(1)) == pytest.approx(np.sqrt(1 - np.diag(gain @ a)), abs=1e-3)


def test_a_pis_deviation_is_its_scatter():
    rng = np.random.default_rng(2)
    true = np.array([[-600, -400, -150], np.array([100, 200, 700]) * np.exp(0.5j)])
    trials = true + rng.normal(0, 0.03, (1500, 2, 3, 2)) @ [1, 1j]
    found = [intersect(fit_tangent("a", back), fit_tangent("b", ahead), 0.03) for back, ahead in trials]
    assert np.std([pi.point for pi in found]) == pytest.approx(found[0].deviation, rel=0.05)


def test_two_points_on_every_tangent_are_refused(run):
    with pytest.raises(QgsProcessingException, match="two points are always in line"):
        adjust(run, [0, 900, 1000 + 100j, 1000 + 900j], "aabb")


def test_short_tangents_and_stray_points_are_kept_with_a_message(run):
    points = [0, 400 + 0.03j, 900, 1000 + 100j, 1000 + 900j, 5 + 5j, 7 + 7j]
    results = adjust(run, points, [*"aaabbc", None])
    rows = results.rows()
    assert [row["within"] for row in rows] == [True] * 3 + [None] * 4
    assert ["two points" in rows[3]["message"], "no direction" in rows[5]["message"]] == [True, True]
    assert (rows[6]["message"], rows[6]["geometry"].asWkt()) == ("It has no tangent.", "Point (7 7)")
    assert results.rows("INTERSECTIONS")[1]["east"] == pytest.approx(1000)
    assert "Tangent 'b' has only two points" in " ".join(results.log.warnings)


@pytest.mark.parametrize(
    "second", [[1200, 1500, 1900], [1200 + 20j, 1500 + 20.01j, 1900 + 20.2j], [900 + 50j, 400 + 50j, 50j]]
)
def test_parallel_tangents_have_no_pi(run, second):
    results = adjust(run, [0, 400 + 0.01j, 900, *second], "aaabbb")
    pi = results.rows("INTERSECTIONS")[1]
    assert pi["geometry"].isNull() and "'a' and 'b' are parallel" in pi["message"]
    assert "parallel" in " ".join(results.log.warnings)
    with pytest.raises(QgsProcessingException, match="PI a/b has no position"):
        run("designalignment", INPUT=results["INTERSECTIONS"], RADIUS=100)


def test_a_hairpin_and_a_mislabelled_point_are_pointed_out(run):
    assert "over 180°" in adjust(run, [0, 50, 100, 100 + 60j, 50 + 40j, 20j], "aaabbb").log.warnings[-1]
    warnings = adjust(run, [0, 500, 900, 1000 + 400j, 1000 + 600j, 1000 + 900j], "aaaabb").log.warnings
    assert "tangent 'a' are far from any one line" in " ".join(warnings)


def test_numbered_tangents_are_sorted_by_number(run):
    points = [2000 + 900j, 1500 + 900j, 1100 + 900j, 0, 400, 900, 1000 + 100j, 1000 + 500j, 1000 + 800j]
    corners = adjust(run, points, np.repeat(["T10", "T1", "T2"], 3)).rows("INTERSECTIONS")
    assert [complex(row["east"], row["north"]) for row in corners] == pytest.approx([0, 1000, 1000 + 900j, 2000 + 900j])
    assert [row["turn"] for row in corners] == [None, "left", "right", None]


def test_points_are_coloured_by_the_tolerance_check(run, provider):
    results = adjust(run, EAST + 1j * NORTH, "111222", "EPSG:4526", TOLERANCE=0.027)
    for name in ("OUTPUT", "INTERSECTIONS"):
        layer, context = results[name], QgsRenderContext()
        provider.algorithm("adjusttangents").styles[name](layer)
        layer.renderer().startRender(context, layer.fields())
        used = set()
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            used.add(layer.renderer().symbolForFeature(feature, context).color().name())
        layer.renderer().stopRender(context)
        assert len(used) == 2


def test_odd_spaces_and_a_row_of_totals_change_nothing(run):
    points = EAST + 1j * NORTH
    names = ["T\u00a01", "T 1", " T  1", "T 2", "T 2", "T 2", "Total"]
    rows = adjust(run, [*points, points.sum()], names, "EPSG:4526").rows()
    assert centimetres(rows[:6], "v_north") == [-1.08, 1.69, -0.61, -0.38, 1.38, -1.01]
    assert rows[0]["work_crs"] == "EPSG:4526"
