"""Operating speeds, ratings and crash factors against values worked by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reviewed import CREST, ROAD, Page
from roads import MOUNTAINS, chained_profile, random_road

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.bends import bends
from alignfit.core.geometry.measures import Measures
from alignfit.core.report.document import Options, report
from alignfit.core.report.subject import Subject
from alignfit.core.screening.consistency import Rating, bend_speeds, rating_of, worst_first
from alignfit.core.screening.crashes import crashes_by_bend, modification_factor
from alignfit.core.screening.operating_speed import KMH, BendShape, SpeedModel, setra, speed_on_straight
from alignfit.core.screening.posted_speed import posted_speed
from alignfit.core.screening.speeds import Vehicle
from alignfit.core.screening.traces import speed_diagram
from alignfit.core.tables.consistency import ConsistencyRows
from alignfit.core.tables.screening import Criteria, ScreeningRows

SETRA = SpeedModel()
FOOT = 0.3048


def plan(*parts):
    """A number is a straight, and a pair is an arc's length and radius."""
    rows = [(part[0], 1 / part[1], 1 / part[1]) if isinstance(part, tuple) else (part, 0, 0) for part in parts]
    return Alignment.chained(0j, 0.0, rows)


def judged(alignment, profile=None, model=SETRA, **deviations):
    radius_sd = [deviations.get(f"sd{n}", math.nan) for n in range(len(alignment.elements))]
    return bend_speeds(alignment, radius_sd, profile, model)


def kmh(*speeds):
    return pytest.approx(tuple(speed * KMH for speed in speeds), abs=0.01 * KMH, nan_ok=True)


@pytest.mark.parametrize(("radius", "speed"), [(25, 27.07), (100, 75.78), (400, 97.77), (1e9, 102)])
def test_setra_in_a_bend(radius, speed):
    # 25^1.5 is 125, 100^1.5 is 1000 and 400^1.5 is 8000.
    assert (setra(BendShape(radius, 30, 100)),) == kmh(speed)


def test_each_direction_has_its_own_approach():
    wide, tight = judged(plan(1000, (80, 100), 175, (40, -25), 1000))
    # 21.050² + 1.6 × 100 is 24.558², and 7.519² + 160 is 14.715².
    assert (tight.forward.approach, tight.forward.drop, tight.backward.drop) == kmh(88.41, 61.34, 74.93)
    assert (wide.backward.approach, wide.backward.drop, wide.forward.drop) == kmh(52.98, 0, 26.22)
    assert (wide.drop, tight.drop) == kmh(26.22, 74.93)


@pytest.mark.parametrize("straight", [0, 40, 75])
def test_no_speed_is_gained_on_a_short_straight(straight):
    parts = (500, (80, 400), *([straight] if straight else []), (80, -100), 500)
    assert (judged(plan(*parts))[1].forward.drop,) == kmh(97.77 - 75.78)


def test_grade_counts_in_the_direction_of_travel():
    road = plan(500, (80, 100), 175, (80, -100), 500)
    first, second = judged(road, chained_profile([(1335, 0.05, 0.05)]))
    # 443.10 + 2 (0.8 ∓ 0.49) × 100.
    assert (second.forward.approach, first.backward.approach) == kmh(80.91, 95.32)


def test_a_long_steep_climb_slows_a_car_but_never_past_rest():
    road = plan(500, (80, 100), 5000, (80, -100), 500)
    second = judged(road, chained_profile([(6160, 0.15, 0.15)]))[1]
    assert (second.forward.approach, second.forward.drop) == (0, 0)


def test_nothing_is_known_before_a_bend_at_the_start():
    (bend,) = judged(plan(60, (80, 100), 500))
    assert (bend.forward.drop, bend.drop) == kmh(math.nan, 26.22)
    (alone,) = judged(plan((80, 100)))
    assert (alone.rating, alone.doubtful, worst_first([alone])) == (None, None, [])


def test_a_flat_bend_between_hairpins_does_not_bring_its_speed_within_reach():
    last = judged(plan(2000, (60, 25), 20, (30, -400), 20, (60, 25)))[2]
    # 7.519² + 1.6 × 70 is 12.983².
    assert (last.drop, last.reachable_drop) == kmh(97.77 - 27.07, 46.74 - 27.07)


@pytest.mark.parametrize(
    ("drop", "rating"), [(0, "good"), (10, "good"), (10.01, "fair"), (20, "fair"), (20.01, "poor")]
)
def test_lamms_limits(drop, rating):
    assert rating_of(drop / 3.6) == rating


def test_doubt_comes_from_a_bends_own_radius_or_its_neighbours():
    # R 126.2 has a drop of 20 km/h.
    assert [judged(plan(900, (80, 120), 900), sd1=sd)[0].doubtful for sd in (math.nan, 1, 5)] == [False, False, True]
    pair = plan((80, 400), (80, -100))
    assert [judged(pair, sd0=sd)[1].doubtful for sd in (10, 100)] == [False, True]
    # 1.96 × 5 % either side in curvature is R 91.07 and 110.86.
    assert judged(plan(900, (80, 100), 900), sd1=5)[0].drop_interval == kmh(23.32, 29.04)


def test_a_jog_does_not_head_the_ranking():
    road = plan(900, (6, 10), 900, (80, 100), 900, (80, 150), 900, (80, 60), 900)
    assert worst_first(judged(road)) == [0, 3, 1, 2]
    assert worst_first(judged(road, sd1=10)) == [3, 1, 0, 2]


def test_after_a_bend_with_no_speed_only_a_long_straight_gives_an_approach():
    model = SpeedModel(lambda bend: setra(bend) if bend.radius > 30 else math.nan)
    near, hairpin, far = judged(plan((80, 100), 200, (60, 25), 700, (80, 100)), model=model)
    assert (near.drop, hairpin.drop, far.drop) == kmh(math.nan, math.nan, 26.22)


def test_a_models_speed_on_a_straight_is_its_limit():
    assert (speed_on_straight(setra), speed_on_straight(lambda bend: math.log(bend.radius))) == kmh(102, math.nan)


@given(st.integers(0, 1000))
def test_reversing_a_road_swaps_its_directions(seed):
    road = random_road(2000, seed, MOUNTAINS)
    there, back = judged(road), judged(road.reversed())[::-1]
    for one, other in zip(there, back):
        assert one.forward == pytest.approx(other.backward, nan_ok=True)
        assert not one.reachable_drop > one.drop
        assert one.rating is None or isinstance(one.rating, Rating)


def test_the_profile_gains_speed_and_brakes_in_the_last_75_m():
    road = plan(1000, (80, 100), 175, (40, -25), 1000)
    backward, forward = speed_diagram(road, judged(road), None, SETRA, "km/h").traces
    stations = [0, 925, 1000, 1080, 1180, 1255, 1295, 2295]
    expected = [102, 102, 75.78, 75.78, 88.41, 27.07, 27.07, 102]
    assert np.interp(stations, forward.stations, forward.values) == pytest.approx(expected, abs=0.01)
    assert np.interp([1155, 1370], backward.stations, backward.values) == pytest.approx([52.98, 102], abs=0.01)
    ((stations, values),) = forward.runs((962.5, 1040))
    assert (stations[[0, -1]].tolist(), values[0]) == ([962.5, 1040], pytest.approx((102 + 75.78) / 2, abs=0.01))


@pytest.mark.parametrize(
    ("feet", "radius", "spirals", "factor"),
    [
        (528, 1200, 0, 1 + 0.066833 / 0.155),
        (528, 1200, 1, 1 + 0.060833 / 0.155),
        (528, 1200, 2, 1 + 0.054833 / 0.155),
        (40, 50, 0, 1 + 0.802 / 0.029356),
        (528, 20_000, 2, 1),
    ],
)
def test_the_crash_modification_factor(feet, radius, spirals, factor):
    k, spiral = 1 / (radius * FOOT), 10 * FOOT
    rows = [
        *[(spiral, 0, k)] * (spirals > 0),
        (feet * FOOT - spirals * spiral, k, k),
        *[(spiral, k, 0)] * (spirals > 1),
    ]
    (bend,) = bends(Alignment.chained(0j, 0.0, rows))
    assert modification_factor(bend) == pytest.approx(factor, rel=1e-5)


def test_a_crash_counts_once_for_the_nearest_bend():
    found = bends(plan(500, (100, 200), 60, (100, -200), 500))
    assert crashes_by_bend(found, np.array([399, 401, 550, 629, 631, 859, 861])) == [3, 2]
    assert crashes_by_bend(found, np.array([499, 550, 629]), approach=0) == [1, 0]
    assert crashes_by_bend(found, np.empty(0)) == [0, 0]


@pytest.mark.parametrize(
    ("value", "speed"),
    [(80, 80), (62.5, 62.5), (" 62,5 ", 62.5), ("50 mph", 80.4672), ("50MPH", 80.4672), ("70 km/h", 70), ("50;70", 70)]
    + [(value, math.nan) for value in (None, "", "none", "DE:zone30", 0, -1, 999, math.nan, True)],
)
def test_posted_speeds_as_they_are_written(value, speed):
    assert posted_speed(value, "km/h") == pytest.approx(speed, nan_ok=True)


def test_measures_reach_every_row_and_the_report():
    empty = dict.fromkeys(("radius", "radius_sd", "max_offset", "rms", "length"))
    spans = zip(30 - ROAD.knots / 1000, 30 - ROAD.knots[1:] / 1000)
    stored = [{**empty, "m_start": start, "m_end": end} for start, end in spans]
    criteria, measures = Criteria(90, "km/h", Vehicle.car(0.06, 0.14)), Measures.stored(ROAD, stored)
    route = ScreeningRows("A", ROAD, np.full(6, np.nan), CREST, criteria, measures=measures)
    rows = [row.values for row in (*route.curves(), *route.sight(), *ConsistencyRows(route).rows([]))]
    assert len(rows) == 6
    for row in rows:
        assert (row["m_start"], row["m_end"]) == pytest.approx(
            (30 - row["sta_start"] / 1000, 30 - row["sta_end"] / 1000)
        )
    page = Page(report([Subject(name, ROAD, rows=stored, model=SETRA) for name in "AB"], Options()))
    assert (page.row("1")[4], page.after("Measures")) == ("29.500", "30.000 to 28.700")
    assert page.row("C1")[6] == "29.50029.300"
