"""The error model against dense algebra, and on roads whose error is not of its own kind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import (
    ORIGIN,
    as_built,
    random_profile,
    random_road,
    steered,
    surveyed,
    traced,
    undulating,
    waves,
)
from scipy.interpolate import CubicSpline
from scipy.special import gamma, kv

from alignfit.core.errors import carry_on
from alignfit.core.fitting import plan
from alignfit.core.fitting.batching import InternalError, isolating_failures
from alignfit.core.fitting.free_profile import fit_levels
from alignfit.core.fitting.noise.expectations import DRAWN
from alignfit.core.fitting.noise.lane_changes import likeliest_steps
from alignfit.core.fitting.noise.lane_steps import Step
from alignfit.core.fitting.noise.model import ErrorModel, correlation
from alignfit.core.fitting.noise.stretches import cheapest_models
from alignfit.core.fitting.noise.whitening import SmoothPart, Whitener, covariance
from alignfit.core.fitting.plan import fit_traces
from alignfit.core.fitting.profile import Heights, fit_heights
from alignfit.core.fitting.results import Trace
from alignfit.core.fitting.search.comparison import verdicts
from alignfit.core.fitting.search.layout import Piece
from alignfit.core.fitting.search.moves import simpler
from alignfit.core.fitting.search.priors import Habits
from alignfit.core.fitting.search.segments import SMOOTH_LENGTH, SMOOTH_ORDER, fit_segments
from alignfit.core.fitting.search.series import Series
from alignfit.core.fitting.search.varpro import Solver
from alignfit.core.fitting.search.windows import Subject, place_of, windows_at
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Kind
from alignfit.core.geometry.nearest import locate
from alignfit.core.observations.lines.resampling import resampled
from alignfit.core.observations.lines.vertices import split_at_corners
from alignfit.core.tables.error_model import error_columns, stored_errors

STATIONS = np.cumsum(np.random.default_rng(1).uniform(4, 14, 60))
TWO_BENDS = [(900, 0, 0), (300, 1 / 500, 1 / 500), (900, 0, 0), (350, -1 / 700, -1 / 700), (500, 0, 0)]


def fit(trace, **options):
    return fit_traces([trace], **options)[0]


def radii(alignment):
    return [1 / element.k0 for element in alignment.elements if element.kind is Kind.CURVE]


def scores(road, found):
    """For each true arc, the error of the fitted curvature at its middle over the stated standard deviation."""
    middles = ((road.knots[1:] + road.knots[:-1]) / 2)[[element.kind is Kind.CURVE for element in road.elements]]
    stations = locate(found.alignment, road.point(middles)).station
    fitted = found.alignment.curvature(stations)
    return np.abs(fitted - road.curvature(middles)) / (found.radius_sd[found.alignment.index_at(stations)] * fitted**2)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_smooth_part_is_a_matern_process(order):
    nu, apart = order - 0.5, np.linspace(0.01, 5, 40)
    x = np.sqrt(2 * nu) * apart
    assert correlation(apart, order) == pytest.approx(2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x))
    lags = np.arange(0, 1500, 0.05)
    transform = 2 * 0.05 * ((correlation(lags / 50, order) * np.cos(2 * np.pi * lags / 200)).sum() - 0.5)
    assert ErrorModel.uniform(1, 0, 1, 50, order).power(200, 1) == pytest.approx(transform, rel=1e-3)


def test_whitening_inverts_the_covariance():
    errors = ErrorModel.uniform(60, 0.02, np.repeat([0.1, 0.4], 30), np.repeat([25, 70], 30), np.repeat([2, 4], 30))
    whitener = Whitener.of(STATIONS[None], errors.at((None, slice(None))), np.array([60]))
    matrix = whitener.whiten(np.eye(60)[None])[0]
    assert matrix.T @ covariance(STATIONS, errors) @ matrix == pytest.approx(np.eye(60), abs=1e-8)


@pytest.mark.parametrize(("order", "length"), [(1, 400), (2, 50), (4, 40), (4, 120)])
def test_the_banded_form_knows_a_curvature_as_well_as_the_dense_one(order, length):
    errors = ErrorModel.uniform(60, 0.02, 0.3, length, order)
    part = SmoothPart.of(STATIONS, np.zeros(60, int), errors)
    spread, links = np.zeros((60, len(part.points) + 1)), np.zeros((len(part.points), len(part.points) + 1))
    np.add.at(spread, (np.arange(60)[:, None], part.nodes), part.shares)
    np.add.at(links, (np.arange(len(links))[:, None], part.links), part.weights)
    smooth = spread[:, :-1] @ np.linalg.inv(links[:, :-1])
    design = np.vander(STATIONS - STATIONS.mean(), 3)
    banded, dense = (
        np.linalg.inv(design.T @ np.linalg.solve(each, design))[0, 0] ** 0.5
        for each in (smooth @ smooth.T + 0.02**2 * np.eye(60), covariance(STATIONS, errors))
    )
    assert banded == pytest.approx(dense, rel=0.08)


@pytest.mark.parametrize("smooth", [0.0, 0.4])
def test_segments_are_generalised_least_squares(smooth):
    values = np.random.default_rng(2).normal(0, 0.1, 60) + STATIONS**2 / 900
    found = fit_segments(STATIONS, values, np.full(60, 0.01), np.full(60, smooth**2), np.arange(60), 20, 3)
    s, u = STATIONS[30:45], values[30:45]
    whiten = np.linalg.inv(
        np.linalg.cholesky(covariance(s, ErrorModel.uniform(15, 0.1, smooth, SMOOTH_LENGTH, SMOOTH_ORDER)))
    )
    for degree in (1, 2, 3):
        misfit = np.linalg.lstsq(whiten @ np.vander(s - s[-1], degree + 1), whiten @ u, rcond=None)[1][0]
        assert found.misfits[degree - 1, 14, 44] == pytest.approx(misfit, rel=1e-4)


def test_a_model_changes_only_where_that_pays():
    def costs(best, gain):
        return np.where(np.arange(3) == best, 0.0, gain)[None]

    blocks = [costs(0, 20), costs(1, 8), costs(0, 20), costs(2, 20), costs(2, 20)]
    assert cheapest_models(blocks, np.zeros((1, 3)), [10] * 5, 10)[1].tolist() == [0, 0, 0, 2, 2]


@given(st.integers(2, 300), st.floats(0.5, 40))
def test_resampling_is_even_and_on_the_line(count, spacing):
    line = np.cumsum(np.random.default_rng(count).uniform(1, 9, (count, 2)) @ [1, 1j])
    distances, points = resampled(line, spacing)
    walked = np.r_[0, np.cumsum(np.abs(np.diff(line)))]
    assert np.diff(distances) == pytest.approx(walked[-1] / (len(distances) - 1))
    assert points == pytest.approx(np.interp(distances, walked, line), abs=1e-6)


@pytest.mark.parametrize("observe", [as_built, traced, steered])
def test_smooth_error_grows_no_curves_and_is_in_the_deviations(observe):
    roads = [random_road(seed=seed, curves=12) for seed in range(3)]
    fits = fit_traces([observe(road, seed) for seed, road in enumerate(roads)])
    assert sum(len(radii(found.alignment)) for found in fits) <= 38
    assert np.mean(np.concatenate([scores(*pair) for pair in zip(roads, fits)]) < 1.96) > 0.85
    assert not any(found.strays for found in fits)


def test_the_parts_of_the_error_are_measured():
    found = fit(as_built(random_road(5000, 4), 4))
    assert found.accuracy == pytest.approx(0.003, rel=0.3)
    assert 0.01 < found.drift < 0.035  # a longer, larger wave looks much the same


def test_each_stretch_has_its_own_error():
    road = Alignment.chained(ORIGIN, 0.2, TWO_BENDS)
    fine, coarse = (surveyed(road, 1, error=error).points for error in (0.01, 0.3))
    found = fit(Trace(np.r_[fine[:160], coarse[160:]]))
    assert radii(found.alignment) == pytest.approx([500, -700], rel=0.02)
    assert found.errors.white[[40, 260]] == pytest.approx([0.01, 0.3], rel=0.3)
    precise, rough = found.radius_sd[np.isfinite(found.radius_sd)]
    assert rough > 10 * precise


@settings(max_examples=12)
@given(st.integers(40, 255), st.sampled_from([0.003, 0.03]), st.sampled_from([0.2, 0.6]), st.booleans())
def test_no_curve_grows_where_two_sources_meet(seam, precise, rough, rough_first):
    road = Alignment.chained(ORIGIN, 0.2, TWO_BENDS)
    fine, coarse = (surveyed(road, seam, error=error).points for error in (precise, rough))
    is_rough = (np.arange(len(fine)) < seam) == rough_first
    found = fit(Trace(np.where(is_rough, coarse, fine)))
    assert (found.errors.white[is_rough] < rough / 2).sum() < 8
    beside = found.stations[seam] + np.arange(-300.0, 300)
    assert np.abs(found.alignment.curvature(beside)).max() < 1 / 400 and not found.strays


def test_points_count_by_their_stated_accuracies_and_their_dilutions():
    road = Alignment.chained(ORIGIN, 0.2, TWO_BENDS)
    fine, coarse = (surveyed(road, 1, error=error).points for error in (0.02, 0.16))
    good = np.arange(len(fine)) % 2 == 0
    points, sizes = np.where(good, fine, coarse), np.where(good, 0.02, 0.16)
    plain, stated, diluted = fit_traces(
        [Trace(points, True), Trace(points, True, accuracies=sizes), Trace(points, True, dilutions=sizes * 30)]
    )
    assert stated.errors.white == pytest.approx(sizes)
    assert diluted.errors.white == pytest.approx(sizes, rel=0.25)
    assert np.nanmax(stated.radius_sd) < 0.5 * np.nanmax(plain.radius_sd)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_lane_change_is_no_curve(reverse):
    path = steered(Alignment.chained(ORIGIN, 0.2, TWO_BENDS), 3, lane_changes=[400, 1600]).points
    found = fit(Trace(path[::-1] if reverse else path, measured=True))
    assert sorted(np.abs(radii(found.alignment))) == pytest.approx([500, 700], rel=0.03)
    assert np.ptp(found.errors.shift) == pytest.approx(3.5, abs=0.6)
    assert not found.strays and "lane change" in " ".join(found.notes)


def test_a_faint_lane_change_counts_between_two_that_go_the_other_way():
    def kept(*gains_and_sizes):
        steps = [Step(gain, 1000.0 * i, 120.0, size) for i, (gain, size) in enumerate(gains_and_sizes)]
        return [steps.index(step) for step in likeliest_steps(steps)]

    assert kept((20, 3.5), (-3, -3.5), (20, 3.5)) == [0, 1, 2]
    assert kept((20, 3.5), (-3, -3.5)) == kept((20, 3.5), (2, 3.5)) == [0]
    assert kept((20, 3.5), (20, 3.5)) == [0, 1]


def test_a_surveyed_taper_is_kept():
    road = Alignment.chained(ORIGIN, 0.2, [(400, 0, 0), (60, 1e-3, 1e-3), (60, -1e-3, -1e-3), (400, 0, 0)])
    found = fit(replace(surveyed(road, error=0.01), measured=True))
    assert radii(found.alignment) == pytest.approx([1000, -1000], rel=0.05)


@settings(max_examples=12)
@given(st.integers(5, 190), st.floats(0.3, 3), st.sampled_from(["pulled", "doubled", "stepped"]))
def test_a_jog_is_no_curve_and_no_corner(at, size, kind):
    road = Alignment.chained(ORIGIN, 0.2, TWO_BENDS)
    stations = np.linspace(0, road.length, 197)
    stations, aside = (
        np.insert(stations, at, stations[at : at + (kind != "pulled")]),
        np.zeros(197 + (kind != "pulled")),
    )
    aside[at + 1 : None if kind == "stepped" else at + 2] = size
    if kind == "stepped" and np.abs(road.knots - stations[at]).min() < 100:
        return  # there a step is a slightly different curve
    line = road.point(stations) + 1j * np.exp(1j * road.heading(stations)) * aside
    line += np.random.default_rng(at).normal(0, 0.02, (len(line), 2)) @ [1, 1j] * (kind != "doubled")
    assert len(split_at_corners(line)) == 1
    assert radii(fit(Trace(line)).alignment) == pytest.approx([500, -700], rel=0.02)


@pytest.mark.parametrize(("at", "size"), [(30, 0.1), (70, -0.6), (150, 2.5)])
def test_a_spur_is_no_curve_and_no_corner(at, size):
    road = Alignment.chained(ORIGIN, 0.2, TWO_BENDS)
    line = surveyed(road, at, spacing=15).points
    line = np.insert(line, at + 1, [line[at] + 1j * size * (line[at + 1] - line[at]) / 15, line[at]])
    found = fit(Trace(line))
    assert len(split_at_corners(line)) == 1 and found.outliers[at + 1] and not found.strays
    assert radii(found.alignment) == pytest.approx([500, -700], rel=0.01)


def test_a_rival_that_wins_by_a_fraction_has_a_gain():
    series = Series.observed(np.arange(30) * 10.0, np.zeros(30))
    layout = [Piece(0, 150, 0.0), Piece(150, 290, 1e-12)]
    subject = Subject(series, series, DRAWN, ErrorModel.uniform(30, 0.1), layout, *np.zeros((2, 30)))
    solver = Solver(Habits(), None, carry_on)

    def gain(margin):
        (window,) = windows_at([subject], [place_of(0, layout, 1)], solver.family)
        return next(verdicts(solver, *window, margin, simpler)).gain

    assert gain(0.0) > 8 and all(gain(margin) == pytest.approx(gain(0.0)) for margin in range(8))


def test_a_spline_is_not_followed():
    road = random_road(seed=5, curves=10)
    nodes = np.linspace(0, road.length, int(road.length / 35))
    rough = road.point(nodes) + np.random.default_rng(5).normal(0, 0.15, (len(nodes), 2)) @ [1, 1j]
    found = fit(Trace(CubicSpline(nodes, rough)(np.arange(0, road.length, 2.0))))
    assert len(radii(found.alignment)) == 10 and "smooth path" in found.notes[-1]


def test_pavement_that_undulates_has_the_designs_vertical_curves():
    profiles = [random_profile(4000, seed) for seed in range(3)]
    fits = fit_levels([undulating(profile, seed) for seed, profile in enumerate(profiles)])
    true, found = (
        sum(bool(e.rate) for p in each for e in p.elements) for each in (profiles, [f.profile for f in fits])
    )
    assert found == pytest.approx(true, abs=2)
    assert not any(each.strays for each in fits)


def test_barometric_heights_give_the_long_grades():
    stations = np.arange(0, 6000, 5.0)
    heights = 500 + 0.06 * np.minimum(stations, 6000 - stations) + waves(stations, 1, 1.0, 50.0)
    (found,) = fit_heights([Heights(stations, heights)])
    assert len(found.profile.elements) <= 5
    assert found.profile.grade(np.array([1500, 4500])) == pytest.approx([0.06, -0.06], abs=0.003)
    assert found.status == "poor" and "long grades" in found.notes[0] and not found.suspect


def test_the_model_survives_its_table():
    errors = ErrorModel.uniform(4, [0.1, 0.1, 0.3, 0.3], [0, 0, 0.5, 0.5], [500, 500, 70, 70], [1, 1, 4, 4])
    errors = errors._replace(shift=np.array([0, 0, 0, 3.5]))
    columns = error_columns(errors)
    rows = [dict(zip(columns, values)) for values in zip(*columns.values())]
    assert np.array(stored_errors(rows, {})) == pytest.approx(np.array(errors))


def test_a_layer_of_format_1_gets_the_model_of_its_fit():
    rows = [{"station": 12.0 * i, "offset": (-1) ** i * 0.3, "outlier": False} for i in range(20)]
    errors = stored_errors(rows, {"accuracy": 0.3, "drift": 1.5})
    assert np.array(errors.at(7)).tolist() == [0.3, 1.5, 500, 1, 0]


def test_a_programming_error_is_not_blamed_on_the_points(monkeypatch):
    def broken(*_):
        return np.zeros(2) + np.zeros(3)

    monkeypatch.setattr(plan, "split_at_inflections", broken)
    error = fit(surveyed(random_road(500)))
    assert isinstance(error, InternalError) and isinstance(error.__cause__, ValueError)
    assert "fault in Alignfit" in str(error) and "test_error_model.py" in str(error)


def test_one_failure_costs_a_batch_one_more_solution_each():
    solved = []

    def solve(inputs):
        solved.extend(inputs)
        if 13 in inputs:
            raise ArithmeticError("diverged")
        return inputs

    outcomes = isolating_failures(solve, list(range(64)))
    assert outcomes[:13] + outcomes[14:] == [*range(13), *range(14, 64)] and "diverged" in str(outcomes[13])
    assert max(map(solved.count, range(64))) == 2
