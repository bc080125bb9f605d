"""A few shots, and polylines of long straights."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import ORIGIN, random_road, surveyed

from alignfit.core.fitting.plan import fit_traces
from alignfit.core.fitting.results import Trace
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Kind
from alignfit.core.observations.lines.angle_points import find_angle_points


def curves(fit):
    return [(element, sd) for element, sd in zip(fit.alignment.elements, fit.radius_sd) if element.kind is Kind.CURVE]


def polyline(seed, count=6):
    rng = np.random.default_rng(seed)
    turns = np.radians(rng.uniform(4, 48, count)) * (-1) ** np.cumsum(rng.random(count) < 0.7)
    chords = rng.uniform(90, 400, count + 1) * np.exp(1j * np.r_[0, np.cumsum(turns)])
    return ORIGIN + np.r_[0, np.cumsum(chords)], turns


@given(st.floats(40, 3000), st.floats(0.4, 2.0), st.floats(0.35, 0.65))
def test_three_shots_on_a_curve_are_that_circle(radius, deflection, middle):
    shots = ORIGIN + radius * np.exp(1j * deflection * np.array([0, middle, 1]))
    (fit,) = fit_traces([Trace(shots, measured=True)])
    (element,) = fit.alignment.elements
    assert 1 / element.k0 == pytest.approx(radius, rel=2e-3)


@settings(max_examples=60)
@given(st.integers(0, 10_000))
def test_shots_at_the_ends_and_middles_of_elements(seed):
    rng = np.random.default_rng(seed)
    radii, rows = rng.uniform(180, 600, 3) * [1, -1, 1], [(200, 0, 0)]
    for radius in radii:
        rows += [(abs(radius) * rng.uniform(0.4, 1.0), 1 / radius, 1 / radius), (rng.uniform(150, 300), 0, 0)]
    road = Alignment.chained(ORIGIN, 0.5, rows)
    shots = road.point(np.interp(np.arange(15) / 2, np.arange(8), road.knots)) + rng.normal(0, 0.01, (15, 2)) @ [1, 1j]
    (fit,) = fit_traces([Trace(shots, measured=True)])
    assert [1 / element.k0 for element, _ in curves(fit)] == pytest.approx(radii, rel=0.005)


def test_a_chord_across_the_end_of_a_curve_makes_no_angle_point():
    road = Alignment.chained(ORIGIN, 0.5, [(300, 0, 0), (110, 1 / 40, 1 / 40), (400, 0, 0)])
    line = road.point(np.r_[0:300:50, 300:372:5.0, 425:810:55])
    assert not find_angle_points(line, np.full(len(line), 0.1)).any()


def test_a_lone_bend_in_a_street_map_is_no_spike():
    radii = 5000 + np.random.default_rng(1).normal(0, 0.2, 25) + 20 * (np.arange(25) == 12)
    line = ORIGIN + radii * np.exp(0.022j * np.arange(25))
    (fit,) = fit_traces([Trace(line)])
    assert not fit.outliers.any() and np.abs(fit.offsets).max() < 2


def test_a_slanting_sidestep_is_no_curve():
    along = np.r_[0:1200:120, 1094:2400:120]
    (fit,) = fit_traces([Trace(ORIGIN + along + 5j * (along > 1090))])
    assert not curves(fit) and not fit.strays


def test_sparse_rough_points_are_not_taken_for_key_points():
    road = random_road(6000, 2)
    (fit,) = fit_traces([Trace(surveyed(road, 2, spacing=40, error=1.0).points, measured=True)])
    assert fit.accuracy > 0.5
    assert len(curves(fit)) <= sum(element.kind is Kind.CURVE for element in road.elements)


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_long_straights_keep_their_deflections_and_state_no_radius(seed):
    vertices, turns = polyline(seed)
    (fit,) = fit_traces([Trace(vertices)])
    assert [element.k0 * element.length for element, _ in curves(fit)] == pytest.approx(turns, abs=2e-3)
    assert all(sd * abs(element.k0) > 0.99 and element.length < 25 for element, sd in curves(fit))
    assert not fit.strays and "not known" in fit.notes[0]


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_angle_points_leave_the_straights_alone(seed):
    vertices, _ = polyline(seed)
    (fit,) = fit_traces([Trace(vertices)], angle_points=True)
    assert [element.kind for element in fit.alignment.elements] == [Kind.TANGENT] * 7
    assert fit.alignment.point(fit.alignment.knots) == pytest.approx(vertices, abs=0.05)
    assert fit.stations == pytest.approx(fit.alignment.knots, abs=0.05) and not fit.notes
