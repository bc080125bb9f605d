"""Dirty heights: voids, spikes, bridges and tunnels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from roads import random_profile

from alignfit.core.errors import AlignfitError
from alignfit.core.fitting.profile import Ground, Heights, fit_heights
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.observations.heights.grid import TILE, Grid
from alignfit.core.observations.heights.levels import find_voids
from alignfit.core.observations.heights.structures import find_structures

ROAD = profile_from_pvis([Pvi(0, 600), Pvi(300, 609, 100, 100), Pvi(1300, 594, 90, 90), Pvi(1600, 600)])
X = np.arange(0.0, 1601, 4)
Z = ROAD.height(X) + np.random.default_rng(0).normal(0, 0.03, len(X))
ACROSS = np.abs(X - 800)


def fitted(heights, **options):
    (fit,) = fit_heights([Heights(X, heights, (0, 1600), **options)])
    return fit


def error(fit):
    return np.abs(fit.profile.height(X) - ROAD.height(X)).max()


def test_voids_and_spikes_are_flagged_in_the_order_given():
    heights, expected = Z.copy(), np.full(len(X), "", "U6")
    heights[[0, 50, 51, 120, 200, 201, 300]] = [-9999, -99, -99, -2e38, 0, 0, np.nan]
    expected[[0, 50, 51, 120, 200, 201, 300]] = "void"
    heights[[80, 260, 400]] += [30, -4, 12]
    expected[[80, 260, 400]] = "spike"
    order = np.random.default_rng(1).permutation(len(X))
    (fit,) = fit_heights([Heights(X[order], heights[order], (0, 1600))])
    assert fit.flags.tolist() == expected[order].tolist()
    assert fit.residuals[order == 80] == pytest.approx(30, abs=0.2)
    assert (fit.status, fit.profile.length) == ("ok", pytest.approx(1600)) and error(fit) < 0.05


@pytest.mark.parametrize("code", [0, -99])
def test_a_road_may_pass_through_a_no_data_value(code):
    assert not find_voids(np.arange(6) * 10.0, code + np.array([-0.4, -0.2, 0, 0, 0.2, 0.4])).any()


def test_no_data_is_recognised_before_the_unit_is_applied():
    fit = fitted(np.where(X == 400, -99, Z / 0.3048), unit=0.3048)
    assert fit.flags[100] == "void" and error(fit) < 0.05


@pytest.mark.parametrize(("height", "cause"), [(0, "every one is zero"), (-9999, "no-data"), (np.nan, "empty")])
def test_no_heights_is_not_a_level_road(height, cause):
    bad, good = fit_heights([Heights(X, np.full(len(X), height)), Heights(X, Z)])
    assert isinstance(bad, AlignfitError) and "no heights" in str(bad) and cause in str(bad)
    assert good.status == "ok"


@pytest.mark.parametrize(
    ("ground", "kind"),
    [
        (-15.0 * (ACROSS < 60), "bridge"),
        (-12 * np.exp(-((ACROSS / 50) ** 2)), "bridge"),
        (-3 * np.maximum(1 - ACROSS / 30, 0), "bridge"),
        (40 * np.cos(np.pi * np.minimum(ACROSS / 400, 0.5)) ** 2, "tunnel"),
        (np.cos(np.pi * np.minimum(ACROSS / 500, 0.5)) * (90 + 30 * np.sin(X / 25)), "tunnel"),
    ],
)
def test_structures_are_bridged_and_flagged(ground, kind):
    fit = fitted(None, ground=Ground(X, Z + ground, 4.0))
    assert set(fit.flags[np.abs(ground) > 0.5]) == {kind}
    assert set(fit.flags[ACROSS > 300]) == {""}
    assert fit.status == "ok" and error(fit) < 0.1 and kind in " ".join(fit.notes)


def test_true_crests_and_sags_are_not_structures():
    stations = np.arange(0.0, 50_000, 5)
    assert not find_structures(stations, random_profile(50_000).height(stations), 0.01, 0.15)


def test_a_profile_stays_calm_across_a_long_void():
    road, stations = random_profile(3000, 1), np.arange(0.0, 3001, 4)
    heights = road.height(stations) + np.random.default_rng(0).normal(0, 0.05, len(stations))
    (fit,) = fit_heights([Heights(stations, np.where(np.abs(stations - 1500) < 300, np.nan, heights))])
    assert np.abs(fit.profile.grade(stations)).max() < 0.07
    assert "1200 to 1800" in " ".join(fit.notes) and len(fit.used_residuals) == np.count_nonzero(fit.flags == "")


@pytest.mark.parametrize(
    ("heights", "cause"),
    [
        (Z + 10 * (X > 800), "too steep"),
        (Z + 0.4 * X, "too steep"),
        (Z + 0.5 * np.sin(X / 15), "the heights may wander"),
        (np.where(X < 500, np.nan, Z), "only from 500 to 1600"),
        (np.where(ACROSS < 400, np.nan, Z), "50 % of the profile"),
    ],
)
def test_what_cannot_be_trusted_is_poor(heights, cause):
    fit = fitted(heights)
    assert fit.status == "poor" and cause in " ".join(fit.notes)


@given(st.lists(st.tuples(st.floats(-1e4, 1e4), st.one_of(st.floats(), st.floats(0, 50))), max_size=25))
def test_any_heights_give_a_smooth_profile_or_a_reason(points):
    (fit,) = fit_heights([Heights(*np.array(points).reshape(-1, 2).T)])
    if isinstance(fit, AlignfitError):
        assert str(fit)
    else:
        assert not fit.profile.grade_breaks and min(element.length for element in fit.profile.elements) > 0
        assert fit.status == "poor" or np.abs(fit.profile.grade(fit.profile.knots)).max() <= 0.2


def test_a_grid_is_exact_on_a_plane_and_reads_only_the_tiles_it_needs():
    reads = []

    def read(column, row, width, height):
        reads.append((column, row))
        return (
            100 + 0.1 * (np.arange(column, column + width) + 0.5) + 0.02 * (np.arange(row, row + height)[:, None] + 0.5)
        )

    places = np.linspace(0, 2.5 * TILE + 9j, 999)
    grid = Grid(100_000, 100_000, read)
    assert grid.heights(places) == pytest.approx(100 + 0.1 * places.real + 0.02 * places.imag)
    assert len(reads) == 3
    assert np.isnan(grid.heights(np.array([-1 + 5j, complex(np.nan, np.nan)]))).all()
