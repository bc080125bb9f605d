"""Corrections from the Python API, on roads whose design is known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import MOUNTAINS, ORIGIN, digitised, driven, random_profile, random_road, surveyed

from alignfit.api import AlignfitError, fit_alignment
from alignfit.core.editing.corrections import design_radius
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.restation import restationed
from alignfit.core.geometry.transitions import Family


def road(*rows, family=Family.CLOTHOID):
    """Rows of length, start radius and end radius, with 0 for straight."""
    return Alignment.chained(ORIGIN, 0.4, [(span, *(r and 1 / r for r in radii)) for span, *radii in rows], family)


def fitted(design, error=0.01, **options):
    return fit_alignment(surveyed(design, error=error).points, **options)


def kinds(fit):
    return "".join(element.kind.value[0] for element in fit.alignment.elements)


def column(fit, name, kind):
    return [row[name] for row in fit.table() if row["type"] == kind]


def rms(fit):
    return fit.table("ROUTES")[0]["rms"]


def assert_continuous(fit):
    elements = fit.alignment.elements
    for before, after in zip(elements, elements[1:]):
        assert abs(before.end - after.start) < 1e-4 and abs(before.end_heading - after.start_heading) < 1e-6
    assert min(element.length for element in elements) > 0.09


SPIRALLED = road((200, 0, 0), (60, 0, 250), (150, 250, 250), (60, 250, 0), (200, 0, 0))
SIMPLE = road((200, 0, 0), (200, 300, 300), (200, 0, 0))


@pytest.fixture(scope="module")
def long_fit():
    return fitted(random_road(curves=8, seed=1), start_station=500)


def test_only_the_neighbourhood_moves_and_the_fixed_radius_stays_fixed(long_fit):
    curves = column(long_fit, "seq", "curve")
    radius = column(long_fit, "radius", "curve")[4] * 1.02
    fixed = long_fit.fix_radius(curves[4], radius)
    assert_continuous(fixed)
    old, new = long_fit.alignment.elements, fixed.alignment.elements
    assert new[: curves[2]] == old[: curves[2]] and new[curves[6] - 1 :] == old[curves[6] - 1 :]
    assert fixed.alignment.start_station == 500 and rms(fixed) > rms(long_fit)
    again = fixed.fix_radius(curves[5], column(fixed, "radius", "curve")[5] * 0.99)
    assert column(again, "radius", "curve")[4] == pytest.approx(radius, rel=1e-12)
    assert [row["seq"] for row in again.table() if row["held"]] == curves[4:6]
    assert not any(row["held"] for row in long_fit.table())
    assert rms(again.release(curves)) == pytest.approx(rms(long_fit), rel=0.01)


def test_a_fixed_radius_gives_the_least_squares_circle():
    """Against an independent search over the centre, on an arc with nothing else to hold it."""
    from scipy.optimize import least_squares

    points = surveyed(road((150, 200, 200)), error=0.01).points
    arc = fit_alignment(points).fix_radius(1, 203).alignment.elements[0]
    centre = arc.start + 203j * np.exp(1j * arc.start_heading)
    best = least_squares(lambda shift: np.abs(points - centre - complex(*shift)) - 203, [1.0, 1.0]).x
    assert np.abs(best).max() < 2e-3


@pytest.mark.parametrize("family", [Family.CLOTHOID, Family.CUBIC, Family.BLOSS])
def test_added_spirals_find_their_length(family):
    design = road((200, 0, 0), (60, 0, 250), (150, 250, 250), (60, 250, 0), (200, 0, 0), family=family)
    fit = fitted(design, error=0.003, transition=family.value)
    half = fit.remove_spirals(2)
    assert kinds(half) == "tcst" and rms(half) > 3 * rms(fit)
    whole = half.add_spirals(2)
    assert column(whole, "length", "spiral") == pytest.approx([60, 60], abs=1.5)
    assert column(whole, "spiral", "spiral") == [family.value] * 2


def test_spiral_lengths_are_fixed_and_equal_ones_stay_equal():
    fit = fitted(SPIRALLED)
    assert column(fit.fix_spiral_length(3, 64), "length", "spiral") == pytest.approx([64, 64], rel=1e-12)
    assert column(fit.fix_spiral_length(2, 64), "held", "spiral") == ["length", None]
    entry, leaving = column(fit.fix_radius(3, 251), "length", "spiral")
    assert entry == pytest.approx(leaving)
    assert column(fitted(SIMPLE).add_spirals(2, 20), "length", "spiral") == [20, 20]


def test_spirals_between_reverse_curves_meet_at_zero_curvature():
    fit = fitted(road((150, 0, 0), (150, 300, 300), (150, -200, -200), (150, 0, 0)), transition=None)
    spiralled = fit.add_spirals(column(fit, "seq", "curve"), 15)
    assert_continuous(spiralled)
    assert kinds(spiralled).replace("sts", "ss") == "tscsscst"
    elements = spiralled.alignment.elements
    assert all(before.k1 == after.k0 for before, after in zip(elements, elements[1:]))


def test_merging_and_splitting_a_compound_curve():
    fit = fitted(road((150, 0, 0), (150, 400, 400), (100, 250, 250), (150, 0, 0)), transition=None)
    merged = fit.merge(range(1, len(kinds(fit)) + 1))
    assert kinds(merged) == "tct" and merged.status == "poor" and "strays" in merged.message
    split = merged.split(2)
    assert column(split, "radius", "curve") == pytest.approx([400, 250], rel=0.01)
    assert (split.status, split.message) == ("ok", "Corrected by hand.")


def test_straightening_and_finding_a_flat_curve_again():
    fit = fitted(road((300, 0, 0), (100, -5000, -5000), (300, 0, 0)), error=0.003, transition=None)
    straight = fit.straighten(200, 500)
    assert kinds(straight) == "t"
    (row,) = [row for row in straight.split(1, 320).table() if row["radius"]]
    assert (row["radius"], row["turn"]) == (pytest.approx(5000, rel=0.1), "right")


def test_a_straight_inside_a_curve_makes_it_broken_back():
    fit = fitted(road((150, 0, 0), (100, 300, 300), (40, 0, 0), (100, 300, 300), (150, 0, 0)), transition=None)
    broken = fit.merge(column(fit, "seq", "curve")).straighten(260, 280)
    assert column(broken, "length", "tangent")[1] == pytest.approx(40, abs=2)


def test_excluded_points_have_no_pull_and_can_be_restored():
    points = surveyed(SIMPLE, error=0.01).points
    points[26:34] += 0.4j * np.exp(1j * SIMPLE.heading(np.arange(260, 340, 10)))
    fit = fit_alignment(points, accuracy=0.15, transition=None, kind="track")
    assert kinds(fit) == "tct" and abs(column(fit, "radius", "curve")[0] - 300) > 2
    clean = fit.exclude(range(27, 35))
    assert column(clean, "radius", "curve") == pytest.approx([300], abs=0.5)
    left_out = [row for row in clean.table("OFFSETS") if row["outlier"]]
    assert [(row["reason"], row["offset"]) for row in left_out] == [("excluded", pytest.approx(0.4, abs=0.04))] * 8
    assert rms(clean.include(range(27, 35))) < 1.01 * math.sqrt(
        np.mean([r["offset"] ** 2 for r in fit.table("OFFSETS")])
    )


def test_excluding_the_first_points_shortens_the_route_and_keeps_its_stations():
    fit = fitted(SPIRALLED)
    short = fit.exclude(range(1, 30))
    assert kinds(short) == "cst" and short.alignment.start_station == pytest.approx(290, abs=0.1)
    assert short.alignment.end_station == pytest.approx(fit.alignment.end_station, abs=0.05)
    with pytest.raises(AlignfitError, match="past the end"):
        short.include(1)


def test_a_roundabout_stays_closed():
    ring = ORIGIN + 20.3 * np.exp(1j * np.linspace(0, math.tau, 33))
    (circle,) = fit_alignment(ring).fix_radius(1, 20).alignment.elements
    assert abs(circle.end - circle.start) < 1e-4 and circle.length == pytest.approx(40 * math.pi)
    assert abs(circle.start + 20j * np.exp(1j * circle.start_heading) - ORIGIN) < 0.02


@pytest.mark.parametrize(
    ("radius", "deviation", "expected"),
    [
        (299.8, 0.2, 300),
        (303, 0.2, None),
        (347, 2, 350),
        (1230, 200, 1200),
        (47, 30, 50),
        (21.9, 0.1, 22),
        (99, math.nan, None),
    ],
)
def test_design_radius(radius, deviation, expected):
    assert design_radius(radius, deviation) == expected


def test_rounding_takes_round_radii_and_leaves_the_others():
    design = road((150, 0, 0), (150, 300, 300), (150, 0, 0), (200, -152.4, -152.4), (150, 0, 0))
    fit = fit_alignment(surveyed(design, error=0.002).points, accuracy=0.02, transition=None)
    metric, imperial = fit.round_radii(), fit.round_radii(4, unit=0.3048)
    assert column(metric, "held", "curve") == ["radius", None] and column(imperial, "held", "curve") == [None, "radius"]
    assert column(metric, "radius", "curve")[0] == pytest.approx(300, rel=1e-12)
    assert column(imperial, "radius", "curve")[1] == pytest.approx(500 * 0.3048, rel=1e-12)


@pytest.mark.parametrize(
    ("correction", "arguments", "words"),
    [
        ("fix_radius", (1, 300), "no circular curve"),
        ("fix_radius", (0, 300), "from 1 to 5"),
        ("fix_radius", ("3", 300), "no element '3'"),
        ("fix_radius", (3, math.nan), "Give one from 1 m"),
        ("fix_radius", (3, -250), "Give one from 1 m"),
        ("fix_radius", (3, 50_000), "leave its points|cannot meet"),
        ("fix_spiral_length", (1, 50), "no spiral"),
        ("add_spirals", (3,), "already"),
        ("release", (3,), "Nothing is fixed"),
        ("split", (2,), "spiral cannot"),
        ("split", (3, 10), "not on that element"),
        ("merge", ([2, 3, 4],), "two curves"),
        ("straighten", (10, 100), "straight already"),
        ("straighten", (400, 300), "in order"),
        ("exclude", (range(1, 69),), "Too few points"),
        ("exclude", (69,), "no point 69"),
        ("include", (5,), "is excluded"),
        ("round_radii", (None, 0), "metres in a unit"),
    ],
)
def test_refusals_name_the_cause(spiralled, correction, arguments, words):
    with pytest.raises(AlignfitError, match=words):
        getattr(spiralled, correction)(*arguments)


@pytest.fixture(scope="module")
def spiralled():
    return fitted(SPIRALLED)


@pytest.fixture(scope="module")
def rough_fits():
    design = random_road(700, 3, MOUNTAINS)
    return fit_alignment(digitised(design).points), fit_alignment(driven(design).points, kind="track")


@settings(max_examples=12)
@given(
    st.integers(0, 1),
    st.lists(st.tuples(st.integers(0, 6), st.floats(0, 1), st.floats(10, 300)), min_size=2, max_size=3),
)
def test_any_corrections_leave_a_continuous_alignment_or_say_why(rough_fits, which, steps):
    fit = rough_fits[which]
    for choice, share, size in steps:
        curves = column(fit, "seq", "curve") or [1]
        seq, station = curves[int(share * (len(curves) - 1))], share * fit.alignment.length
        name, *arguments = [
            ("fix_radius", seq, size),
            ("add_spirals", seq, size / 4),
            ("split", seq),
            ("merge", range(seq, seq + 4)),
            ("straighten", station, station + size / 3),
            ("exclude", range(1 + int(30 * share), 9 + int(30 * share))),
            ("round_radii",),
        ][choice]
        try:
            fit = getattr(fit, name)(*arguments)
        except AlignfitError as error:
            assert "Error" not in str(error)
        assert_continuous(fit)


def test_a_profile_moves_with_its_ground():
    profile, old_plan, plan = random_profile(2000), road((2000, 0, 0)), road((2001, 0, 0))
    old = np.linspace(0, 2000, 201)
    new = old + np.interp(old, [900, 1000], [0, 1])
    moved, origins = restationed(profile, old, new, old_plan, plan)
    assert origins == list(range(len(profile.elements))) and not moved.grade_breaks
    assert moved.knots[[0, -1]] == pytest.approx([0, 2001])
    errors = np.abs(moved.height(new) - profile.height(old))
    assert errors.max() < 0.04 and max(errors[:30].max(), errors[-30:].max()) < 1e-9
