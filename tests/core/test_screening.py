import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from roads import MOUNTAINS, chained_profile, random_profile, random_road

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.transitions import Family
from alignfit.core.screening.classes import curve_class, curve_classes, grade_classes
from alignfit.core.screening.sight import Driver, View
from alignfit.core.screening.speeds import Vehicle, curve_speeds

CAR = Vehicle.car(0.06, 0.14)
KMH = 1 / 3.6


def plan(*rows, family=Family.CLOTHOID):
    return Alignment.chained(0j, 0.0, rows, family)


def curvature_of(degree):
    return math.radians(degree) / 30.48


def speeds(alignment, speed=80 * KMH, radius_sd=math.nan):
    return curve_speeds(alignment, [radius_sd] * len(alignment.elements), CAR, speed)


def crest(length, grade=0.03):
    return chained_profile([(800, grade, grade), (length, grade, -grade), (800, -grade, -grade)])


@pytest.mark.parametrize(
    ("degree", "name"),
    list(zip([3.49, 3.5, 5.49, 5.5, 8.4, 8.5, 13.99, 14, 27.9, 28, 90], "ABBCCDDEEFF")),
)
def test_an_arc_falls_in_its_class(degree, name):
    k = curvature_of(degree)
    assert curve_class(1 / k) == name
    assert curve_classes(plan((40, -k, -k))).tolist() == [40 * (name == other) for other in "ABCDEF"]


def test_a_spiral_is_shared_among_the_classes_that_it_passes():
    k = curvature_of(10)
    assert curve_classes(plan((50, 0, 0), (100, 0, k), (30, k, k))) == pytest.approx([85, 20, 30, 45, 0, 0])
    assert curve_classes(plan((200, -k, k))) == pytest.approx([70, 40, 60, 30, 0, 0])
    under_b = 100 * math.acos(1 - 2 * 0.35) / math.pi
    assert curve_classes(plan((100, 0, k), family=Family.HALF_SINE))[0] == pytest.approx(under_b, abs=0.001)


def test_a_vertical_curve_is_shared_and_cut_to_the_route():
    profile = chained_profile([(100, 0.025, 0.025), (120, 0.025, -0.095), (50, -0.095, -0.095)])
    assert grade_classes(profile, 0, 270) == pytest.approx([10, 40, 120, 20, 20, 60])
    assert grade_classes(profile, 110, 135) == pytest.approx([10, 15, 0, 0, 0, 0])
    assert not grade_classes(profile, 500, 600).any()


@given(st.integers(0, 1000))
def test_classes_sum_to_the_length(seed):
    road = random_road(1500, seed, MOUNTAINS)
    for classes in curve_classes(road), grade_classes(random_profile(road.length, seed), 0, road.length):
        assert classes.sum() == pytest.approx(road.length, abs=1e-6)
        assert classes.min() > -1e-9


def test_speeds_agree_with_the_handbook_formulas():
    assert CAR.speed_on(252) / KMH == pytest.approx(math.sqrt(127 * 252 * 0.20), rel=1e-3)
    train = Vehicle.train(150, 100, 1500)
    assert train.speed_on(1200) / KMH == pytest.approx(math.sqrt(1200 * 250 / 11.8), rel=1e-3)


def test_impossible_vehicles_are_refused():
    with pytest.raises(AlignfitError, match="side friction"):
        Vehicle.car(-0.1, 0.05)
    with pytest.raises(AlignfitError, match="same unit"):
        Vehicle.train(150, 100, 1.5)


def test_drops_in_each_direction():
    wide, tight = 1 / 200, 1 / 60
    first, second, third = speeds(
        plan((500, 0, 0), (80, wide, wide), (30, wide, tight), (40, tight, tight), (20, 0, 0), (40, -tight, -tight))
    )
    assert (first.drop_forward, first.drop_backward) == pytest.approx((80 * KMH - CAR.speed_on(200), 0))
    assert second.drop_forward == pytest.approx(CAR.speed_on(200) - CAR.speed_on(60))
    regained = math.sqrt(CAR.speed_on(60) ** 2 + 2 * 0.85 * 20) - CAR.speed_on(60)
    assert (second.drop_backward, third.drop_forward) == pytest.approx((regained, regained))
    assert math.isnan(third.drop_backward)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(50, 0, 0)], []),
        ([(40, 0, 0.01), (40, 0.01, 0.01), (40, 0.01, 0)], [(1, 1, 0.01)]),
        ([(40, 0, 0.01), (40, 0.01, 0)], [(0, 1, 0.01)]),
        ([(40, 0, 0.01), (40, 0.01, 0.02), (40, 0.02, 0)], [(1, 2, 0.02)]),
        ([(40, 0.01, 0), (40, 0, -0.02)], [(0, 0, 0.01), (1, 1, -0.02)]),
        ([(40, 0, 0.02), (40, 0.01, 0.01)], [(0, 0, 0.02), (1, 1, 0.01)]),
    ],
)
def test_spirals_with_no_arc_are_judged_at_their_sharpest(rows, expected):
    assert [(curve.first, curve.last, curve.curvature) for curve in speeds(plan(*rows))] == expected


@pytest.mark.parametrize(
    ("radius", "radius_sd", "flag"),
    [(240, 1, "slow"), (240, 10, "doubtful"), (265, 10, "doubtful"), (265, 1, "ok"), (251, math.nan, "slow")],
)
def test_a_flag_within_the_radius_uncertainty_is_doubtful(radius, radius_sd, flag):
    (curve,) = speeds(plan((100, 1 / radius, 1 / radius)), radius_sd=radius_sd)
    assert curve.flag == flag


def test_uncertainty_carries_through_as_simulation_says():
    (curve,) = speeds(plan((100, 1 / 260, 1 / 260)), radius_sd=8)
    simulated = np.sqrt(CAR.sideways / np.random.default_rng(0).normal(1 / 260, 8 / 260**2, 100_000))
    assert curve.speed_sd == pytest.approx(simulated.std(), rel=0.02)
    assert curve.chance_slow == pytest.approx(np.mean(simulated < 80 * KMH), abs=0.005)


def test_stopping_distance_and_its_inverse():
    assert Driver().stopping_distance(100 * KMH) == pytest.approx(69.44 + 113.47, abs=0.01)
    assert Driver().speed_within(Driver().stopping_distance(23.0)) == pytest.approx(23.0)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(("eye", "target"), [(1.08, 0.6), (2.33, 0.15), (1.08, 0.0)])
@pytest.mark.parametrize("length", [10, 40, 150, 500])
def test_least_sight_over_a_single_crest_is_the_closed_form(length, eye, target, backward):
    heights = (math.sqrt(eye) + math.sqrt(target)) ** 2
    expected = math.sqrt(2 * length * heights / 0.06)
    if expected > length:
        expected = length / 2 + heights / 0.06
    sight = View(crest(length), Driver(eye, target), backward).screen(0, 3000, 400)
    assert sight.least == pytest.approx(expected, abs=0.05)
    assert [stretch.least for stretch in sight.short] == [sight.least]


def test_a_short_stretch_starts_and_ends_where_the_closed_form_says():
    length, rate, required = 400, 0.06 / 400, 250
    to_eye, to_object = math.sqrt(2 * 1.08 / rate), math.sqrt(2 * 0.6 / rate)
    # The eye is on the grade before the crest at the start; the object is on the grade after it at the end.
    start = 800 - math.sqrt((required - to_object) ** 2 - to_eye**2)
    end = 800 + length + math.sqrt((required - to_eye) ** 2 - to_object**2) - required
    (forward,) = View(crest(length), Driver()).screen(0, 2000, required).short
    (backward,) = View(crest(length), Driver(), backward=True).screen(0, 2000, required).short
    assert (forward.start, forward.end) == pytest.approx((start, end), abs=0.005)
    assert (backward.start, backward.end) == pytest.approx((2000 - end, 2000 - start), abs=0.005)


@pytest.mark.parametrize("target", [0.6, 0.0])
def test_sags_grades_and_the_ends_of_the_profile_hide_nothing(target):
    sight = View(crest(100, grade=-0.03), Driver(target=target)).screen(-50, 5000, 200)
    assert (sight.least, sight.short) == (math.inf, ())


def test_a_bare_grade_break_hides_as_a_crest_of_no_length():
    profile = chained_profile([(500, 0.02, 0.02), (500, -0.02, -0.02)])
    expected = (math.sqrt(1.08) + math.sqrt(0.6)) ** 2 / 0.04
    assert View(profile, Driver()).screen(0, 1000, 100).least == pytest.approx(expected, abs=0.05)


@given(st.integers(0, 1000), st.booleans())
def test_sight_on_rolling_roads_agrees_with_tracing_rays(seed, backward):
    profile, ahead = random_profile(4000, seed), np.arange(0.1, 1000, 0.1)
    eyes = np.linspace(1000, 3000, 12)
    road = profile.height(eyes[:, None] + (-ahead if backward else ahead)) - profile.height(eyes)[:, None] - 1.08
    hidden = (road + 0.6) / ahead < np.maximum.accumulate(road / ahead, axis=1)
    traced = np.where(hidden.any(axis=1), ahead[hidden.argmax(axis=1)], np.inf)
    assert View(profile, Driver(), backward).distances(eyes) == pytest.approx(traced, abs=0.11)
