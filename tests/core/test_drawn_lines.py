"""Corners, and vertices that densifying added."""

import numpy as np
import pytest
from roads import MOUNTAINS, mapped, random_road, surveyed

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.observations.lines.vertices import is_smooth_ring, original_vertices, split_at_corners


def densified(points, interval):
    parts = [np.linspace(a, b, int(abs(b - a) // interval) + 2)[:-1] for a, b in zip(points, points[1:])]
    return np.concatenate([*parts, points[-1:]])


def rounded(points, decimals):
    return points.real.round(decimals) + 1j * points.imag.round(decimals)


@pytest.mark.parametrize("interval", [1, 5, 20, 60])
def test_densifying_is_undone_exactly(interval):
    points = mapped(random_road(2000, 1, MOUNTAINS)).points
    dense = densified(points, interval)
    assert dense[original_vertices(dense)].tolist() == points.tolist()


@pytest.mark.parametrize("decimals", [2, 3])
def test_densifying_is_seen_through_rounding(decimals):
    points = mapped(random_road(2000, 1, MOUNTAINS)).points
    dense = rounded(densified(points, 5), decimals)
    kept = dense[original_vertices(dense)]
    assert np.abs(kept[:, None] - points).min(1).max() < 0.01
    assert len(kept) > 0.85 * len(points)


@pytest.mark.parametrize("error", [0.001, 0.02, 0.25])
def test_a_survey_keeps_its_points(error):
    points = surveyed(random_road(3000, 2), spacing=5, error=error).points
    assert len(original_vertices(points)) > 0.99 * len(points)


def test_a_gentle_curve_with_a_spike_is_not_taken_for_chords():
    points = surveyed(Alignment.chained(0, 0.0, [(2000, 2e-4, 2e-4)]), error=0.003).points
    points[70] += 0.1j
    assert len(original_vertices(points)) > 0.95 * len(points)


def test_a_junction_corner_is_a_break_however_dense_the_line():
    for points in (np.array([0, 50, 100, 100 + 60j]), densified(np.array([0, 100, 100 + 60j]), 3)):
        before, after = split_at_corners(points)
        assert points[before][-1] == points[after][0] == 100


def test_a_corner_drawn_with_two_close_vertices_is_one_break():
    assert len(split_at_corners(np.array([0, 50, 97, 99 + 2j, 100 + 60j]))) == 2


def test_a_coarsely_drawn_hairpin_is_not_a_corner():
    bend = 10 * np.exp(1j * np.radians([-90, -30, 30, 90]))
    assert len(split_at_corners(np.array([-80 - 10j, *bend, -80 + 10j]))) == 1


def test_scatter_is_not_a_string_of_corners():
    assert len(split_at_corners(surveyed(random_road(1000), spacing=2, error=1).points)) == 1


def test_a_ring_with_a_corner_at_its_seam_is_not_smooth():
    circle = np.exp(1j * np.radians(np.arange(0, 361, 30))) * 20
    assert is_smooth_ring(circle)
    assert not is_smooth_ring(np.array([40, *circle[2:-2], 40]))
