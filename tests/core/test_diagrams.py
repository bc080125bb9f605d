from dataclasses import replace

import numpy as np
import pytest
from roads import chained_profile, random_road

from alignfit.core.diagrams import Residuals, diagrams, ticks
from alignfit.core.geometry.alignment import Alignment

# East, then a left-hand loop of R 50 that turns through 8 radians.
LOOP = Alignment.chained(0j, 0.0, [(100, 0, 0), (50, 0, 0.02), (350, 0.02, 0.02), (50, 0.02, 0), (100, 0, 0)])


def points(alignment, spacing, error=0.0):
    stations = np.arange(0, alignment.length, spacing)
    offsets = np.random.default_rng(1).normal(0, error, len(stations))
    return Residuals(stations, offsets, np.zeros(len(stations), bool))


def test_diagrams_follow_what_is_given():
    assert [d.key for d in diagrams(LOOP)] == ["heading", "curvature"]
    everything = diagrams(LOOP, chained_profile([(650, 0.01, 0.01)]), points(LOOP, 10))
    assert [d.key for d in everything] == ["heading", "curvature", "slew", "profile"]


def test_heading_runs_on_through_north_when_elements_have_wrapped_headings():
    wrapped = Alignment(tuple(replace(e, start_heading=e.start_heading % (2 * np.pi)) for e in LOOP.elements))
    heading = diagrams(wrapped, None, points(LOOP, 5))[0]
    assert heading.line.values == pytest.approx(90 - np.degrees(LOOP.heading(heading.line.stations)))
    assert heading.dots.values == pytest.approx(90 - np.degrees(LOOP.heading(heading.dots.stations)), abs=0.05)


def test_curvature_dots_show_the_points_and_not_the_fit():
    straight = Alignment.chained(0j, 0.0, [(200, 0, 0)])
    stations = np.arange(0.0, 201, 10)
    bowed = Residuals(stations, (stations - 100) ** 2 / (2 * 5000), np.zeros(21, bool))
    curvature = diagrams(straight, None, bowed)[1]
    assert not curvature.line.values.any()
    assert np.median(curvature.dots.values) == pytest.approx(0.2, rel=0.01)


def test_dense_noisy_points_still_give_a_readable_curvature():
    dots = diagrams(LOOP, None, points(LOOP, 0.5, 0.5))[1].dots.within((180, 470))
    assert len(dots.values) > 8
    assert dots.values == pytest.approx(20, rel=0.6)


def test_unordered_null_and_rejected_points():
    residuals = Residuals(
        np.array([30.0, np.nan, 10, 20, 20]),
        np.array([0.1, 0, -0.1, 900, 0]),
        np.array([False, True, False, True, False]),
        np.array([0.5, 0, np.nan, 0, 0]),
    )
    _, _, slew, profile = diagrams(LOOP, chained_profile([(650, 0.01, 0.01)]), residuals)
    assert slew.dots.points.tolist() == [2, 3, 4, 0]
    assert slew.limits((0, 650))[1] < 0.2
    assert profile.dots.values == pytest.approx([100.2, 100.2, 100.8])


def test_runs_are_cut_at_the_window():
    runs = list(diagrams(LOOP)[1].line.runs((125, 300)))
    assert [index for index, _, _ in runs] == [1, 2]
    assert (runs[0][1][0], runs[0][2][0], runs[1][1][-1]) == pytest.approx((125, 10, 300))


def test_thinning_keeps_a_lone_outlier_among_many_points():
    road = random_road(20_000)
    residuals = points(road, 0.5, 0.1)
    residuals.outliers[1234] = True
    slew = diagrams(road, None, residuals)[2]
    window = (0, road.length)
    dots = slew.dots.thinned(window, slew.limits(window), 100, 10)
    assert len(dots.values) < 1200
    assert dots.points[dots.outliers].tolist() == [1234]


def test_ticks_are_round():
    assert ticks(-0.13, 0.31, 5) == pytest.approx([-0.1, 0, 0.1, 0.2, 0.3])
