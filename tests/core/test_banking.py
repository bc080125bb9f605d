"""Curves judged by their own cross-fall, against values worked by hand."""

import math

import numpy as np
import pytest

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import CrossFall, Piece, Ramps
from alignfit.core.geometry.transitions import Family
from alignfit.core.screening.banking import CantRates
from alignfit.core.screening.speeds import Flag, Vehicle, curve_speeds
from alignfit.core.screening.traces import crossfall_diagram

CAR = Vehicle.car(0.06, 0.14)
# At 30 m/s, R 500 is in equilibrium with 1500 × 900 / (9.80665 × 500) mm of cant.
EQUILIBRIUM = 0.275323


def level(value, sd=None):
    return Ramps((Piece(0, 1000, value, value, sd),))


def on_arc(crossfall, radius=200, speed=20.0):
    road = Alignment.chained(0j, 0.0, [(100, 0, 0), (100, 1 / radius, 1 / radius), (100, 0, 0)])
    return curve_speeds(road, [math.nan] * 3, CAR, speed, crossfall)[0]


def railway(k=1 / 500, family=Family.CLOTHOID):
    return Alignment.chained(0j, 0.0, [(200, 0, 0), (100, 0, k), (100, k, k), (50, k, 0), (200, 0, 0)], family)


def cant(value=0.15, shift=0.0):
    stations = np.array([0, 200, 300, 400, 450, 650]) + shift
    return Ramps.through(zip(stations.tolist(), [0, 0, value, value, 0, 0]))


@pytest.mark.parametrize(
    ("left", "right", "radius", "bank"),
    [(-0.05, 0.04, 200, 0.04), (0.05, -0.05, -200, 0.05), (-0.025, -0.025, 200, -0.025), (-0.05, 0.04, -200, -0.05)],
)
def test_a_road_takes_its_worse_side(left, right, radius, bank):
    curve = on_arc(CrossFall(level(left), level(right)), radius)
    assert (curve.bank.value, curve.bank.adverse) == (bank, bank < 0)
    assert curve.speed == pytest.approx(math.sqrt(9.80665 * 200 * (0.14 + bank)))


def test_run_off_that_reaches_into_an_arc_is_not_its_superelevation():
    right = Ramps.through([(50, -0.02), (125, 0.07), (175, 0.07), (250, -0.02)])
    assert on_arc(CrossFall(right=right)).bank.value == pytest.approx(0.07)
    assert on_arc(CrossFall(right=right.clipped(160, 300))).bank.value == pytest.approx(0.07)
    bare = on_arc(CrossFall(right=right.clipped(220, 300)))
    assert (bare.bank, bare.speed) == (None, pytest.approx(CAR.speed_on(200)))


def test_a_fitted_cross_fall_carries_its_uncertainty():
    assert not on_arc(CrossFall(right=level(-0.001, 0.002))).bank.adverse
    curve = on_arc(CrossFall(right=level(0.05, 0.01)), speed=math.sqrt(9.80665 * 200 * 0.2))
    assert (curve.flag, curve.chance_slow) == (Flag.DOUBTFUL, pytest.approx(0.8413, abs=1e-4))
    assert curve.speed_sd == pytest.approx(curve.speed * 0.01 / (2 * 0.19))


def test_cross_fall_worse_than_the_friction_supports_no_speed():
    curve = on_arc(CrossFall(right=level(-0.2)))
    assert (curve.speed, curve.flag) == (0, Flag.SLOW)


def test_spirals_with_no_arc_are_banked_where_they_meet():
    road = Alignment.chained(0j, 0.0, [(100, 0, 0.005), (40, 0.005, 0)])
    right = Ramps.through([(0, 0), (100, 0.06), (140, 0)])
    (curve,) = curve_speeds(road, [math.nan] * 2, CAR, 20, CrossFall(right=right))
    assert curve.bank.value == pytest.approx(0.06, abs=1e-6)


@pytest.mark.parametrize("hand", [1, -1])
def test_the_rates_are_those_of_the_shorter_transition(hand):
    rates = CantRates(railway(hand / 500), cant(hand * 0.15), 30, 1.5).around(2, 2)
    assert rates == pytest.approx((0.15 * 30 / 50, (EQUILIBRIUM - 0.15) * 30 / 50), rel=1e-4)


def test_a_ramp_that_just_misses_its_spiral_makes_no_spike():
    _, rate = CantRates(railway(), cant(0.25, shift=0.01), 30, 1.5).around(2, 2)
    assert rate == pytest.approx((EQUILIBRIUM - 0.25) * 30 / 50, rel=0.02)


def test_a_half_sine_is_steepest_in_its_middle():
    _, rate = CantRates(railway(family=Family.HALF_SINE), cant(0.0), 30, 1.5).around(2, 2)
    assert rate == pytest.approx(EQUILIBRIUM * math.sin(math.pi * 6.1 / 50) * 30 / 12.2, rel=0.002)


def test_with_no_transition_the_change_is_spread_between_the_bogies():
    rows = [(200, 0, 0), (100, 0.002, 0.002), (100, -0.002, -0.002), (200, 0, 0), (100, 0.001, 0.001), (100, 0, 0)]
    rates = CantRates(Alignment.chained(0j, 0.0, rows), level(0.0), 30, 1.5)
    step = EQUILIBRIUM * 30 / 12.2
    assert [rates.around(n, n)[1] for n in (1, 2, 4)] == pytest.approx([2 * step, 2 * step, step / 2], rel=1e-4)


def test_the_diagram_keeps_steps_and_gaps():
    left = Ramps((Piece(0, 10, -0.02, -0.02), Piece(10, 20, 0.03, 0.05), Piece(30, 40, 0.01, 0.01)))
    (trace,) = crossfall_diagram(CrossFall(left=left)).traces
    runs = [(stations.tolist(), values.round(9).tolist()) for stations, values in trace.runs((5, 35))]
    assert runs == [([5, 10, 10, 20], [-2, -2, 3, 5]), ([30, 35], [1, 1])]
