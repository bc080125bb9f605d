"""Cross-fall and cant recovered from generated roads and railways whose design is known."""

from dataclasses import replace

import numpy as np
import pytest
from banked import CROWN, HALF, Railway, Road, arcs, misses
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.fitting.crossfall import Tilted, fit_crossfalls
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.crossfall import carried_stations
from alignfit.core.geometry.element import Kind
from alignfit.core.observations.tilt.rails import sample_rails
from alignfit.core.observations.tilt.samples import Shots
from alignfit.core.observations.tilt.sections import sample_points
from alignfit.core.observations.tilt.surface import sample_dem

STRAIGHT = Alignment.chained(0j, 0.0, [(300, 0, 0)])


def from_dem(road, width=None):
    return Tilted(road.plan, sample_dem(road.plan, road.dem(), 0.5, width))


def from_rails(line, **survey):
    return Tilted(line.plan, sample_rails(line.shots(**survey), 1.5), 1.435)


def scored(made, routes):
    return np.vstack([misses(each.truth, fit) for each, fit in zip(made, fit_crossfalls(routes))]).T


def on_straight(surface, width=None, cell=0.5):
    """Samples of a surface that is a function of station and offset."""

    def read(starts, ends, shares):
        places = starts[:, None] + (ends - starts)[:, None] * shares
        return surface(places.real, places.imag)

    return sample_dem(STRAIGHT, read, cell, width)


@pytest.mark.parametrize(
    "scene",
    [
        {"verges": ("kerb", "ditch")},
        {"verges": ("barrier", "shoulder"), "off": 1.0},
        {"verges": ("kerb", "kerb"), "cars": 0.3, "off": -1.0},
        {"median": True},
        {"wander": 1.0},
    ],
    ids=str,
)
def test_full_superelevation_is_right_to_a_fifth_of_a_point_whatever_lines_the_road(scene):
    road = Road(1, 1500, **scene)
    route = from_dem(road)
    (fit,) = fit_crossfalls([route])
    level, banked, error, _ = misses(road.truth, fit).T
    assert banked.sum() >= 6 and np.abs(error[banked > 0]).max() < 0.002
    assert abs(error[(level > 0) & (banked == 0)].mean()) < 0.001
    assert np.median(route.samples.widths.sum(0)) == pytest.approx(2 * HALF, abs=0.8)
    assert len(fit.left.pieces) + len(fit.right.pieces) <= 1.15 * len(error)


def test_road_intervals_hold_on_an_undulating_pavement_among_cars_and_are_not_idly_wide():
    verges = [("kerb", "ditch"), ("shoulder", "barrier")]
    roads = [Road(n, 1800, verges[n % 2], off=(-1) ** (n // 2), undulation=0.003, cars=0.15) for n in range(2, 10)]
    level, banked, error, sd = scored(roads, list(map(from_dem, roads)))
    for kind in (level > 0, level == 0, banked > 0):
        assert kind.sum() > 50 and np.mean(np.abs(error[kind]) < 1.96 * sd[kind]) >= 0.92
    assert np.std(error[level > 0] / sd[level > 0]) > 0.55


@pytest.mark.parametrize("shots", [Road.cloud, Road.sections])
def test_points_give_a_roads_cross_fall_in_any_order(shots):
    roads = [Road(n, 1500, off=1.0, undulation=0.002) for n in range(4)]
    shuffled = [own.subset(np.random.default_rng(0).permutation(len(own.stations))) for own in map(shots, roads)]
    _, banked, error, sd = scored(roads, [Tilted(r.plan, sample_points(own)) for r, own in zip(roads, shuffled)])
    assert np.abs(error[banked > 0]).max() < 0.002 and np.mean(np.abs(error) < 1.96 * sd) >= 0.92


def test_intervals_allow_for_ruts_that_no_length_of_road_averages_out():
    roads = [Road(n, 1500, ruts=0.012) for n in range(3)]
    level, banked, error, sd = scored(roads, list(map(from_dem, roads)))
    assert np.mean(np.abs(error[level > 0]) < 1.96 * sd[level > 0]) >= 0.92 and np.abs(error[banked > 0]).max() < 0.002


def test_a_gentle_curves_inner_side_is_found_from_its_outer_side():
    road = Road(103)
    (fit,) = fit_crossfalls([Tilted(road.plan, sample_dem(road.plan, road.dem(1.0), 1.0))])
    _, banked, error, _ = misses(road.truth, fit).T
    assert np.abs(error[banked > 0]).max() < 0.004


def test_the_crown_of_a_survey_is_not_merely_its_nearest_shot():
    road = Road(0, 300, off=1.0)
    samples = sample_points(road.sections(across=(-HALF, -1.8, 0, 1.8, HALF), noise=0))
    assert samples.slopes[:, :5] == pytest.approx(np.full((2, 5), -CROWN), abs=5e-4)


def test_an_exact_surface_gives_its_slopes_and_one_row_a_side():
    samples = on_straight(lambda s, x: 0.07 * s + np.where(x > 0, -0.02 * x, 0.03 * x) + 0.15 * (np.abs(x) > 4))
    (fit,) = fit_crossfalls([Tilted(STRAIGHT, samples)])
    assert [piece[:4] for piece in fit.left.pieces] == [pytest.approx((0, 300, -0.02, -0.02), abs=1e-5)]
    assert [piece[:4] for piece in fit.right.pieces] == [pytest.approx((0, 300, -0.03, -0.03), abs=1e-5)]
    assert np.median(samples.widths) == pytest.approx(4)


def test_a_given_width_is_measured_across_though_the_surface_breaks_within_it():
    def surface(s, x):
        return -0.01 * np.abs(x) - 0.04 * np.maximum(np.abs(x) - 3, 0) + 0.15 * (np.abs(x) > 6)

    assert np.median(on_straight(surface).slopes) == pytest.approx(-0.01, abs=1e-4)
    wide = on_straight(surface, 12.0)
    assert np.median(wide.widths.sum(0)) == 12 and -0.032 < np.median(wide.slopes) < -0.022


def test_a_void_has_no_rows():
    samples = on_straight(lambda s, x: np.where((s > 100) & (s < 200), np.nan, -0.02 * np.abs(x)))
    (fit,) = fit_crossfalls([Tilted(STRAIGHT, samples)])
    assert [piece[:2] for piece in fit.left.pieces] == [pytest.approx((0, 100)), pytest.approx((200, 300))]


def test_a_coarse_dem_is_refused_with_the_cell_that_is_needed():
    with pytest.raises(AlignfitError, match=r"cells of 2 m, too coarse.*cells of 1 m or less"):
        on_straight(lambda s, x: 0 * s, cell=2.0)
    assert np.median(on_straight(lambda s, x: 0.03 * x, 14.0, 2.0).slopes, 1) == pytest.approx([0.03, -0.03])


@pytest.mark.parametrize("survey", [{}, {"stagger": 5.0, "off": 0.75}], ids=str)
def test_cant_is_right_to_a_millimetre_from_two_millimetre_shots(survey):
    lines = [Railway(n) for n in range(8)]
    level, banked, error, sd = scored(lines, [from_rails(line, **survey) for line in lines])
    assert banked.sum() > 25 and np.mean(np.abs(error[level > 0]) < 0.001) >= 0.9
    assert np.sqrt(np.mean(error[banked > 0] ** 2)) < 0.0006 and np.mean(np.abs(error) < 1.96 * sd) >= 0.92


def test_cant_intervals_hold_on_uneven_track():
    lines = [Railway(n, twist=0.002) for n in range(10)]
    level, _, error, sd = scored(lines, list(map(from_rails, lines)))
    assert np.mean(np.abs(error[level > 0]) < 1.96 * sd[level > 0]) >= 0.92
    assert np.std(error[level > 0] / sd[level > 0]) > 0.55


@pytest.mark.parametrize("late", [0.0, 15.0])
def test_ramps_are_the_transitions_unless_the_shots_say_otherwise(late):
    lines, gaps = [Railway(n, late=late) for n in range(4)], []
    for line, fit in zip(lines, fit_crossfalls(list(map(from_rails, lines)))):
        spirals = [i + end for i, each in enumerate(line.plan.elements) if each.kind is Kind.SPIRAL for end in (0, 1)]
        gaps += [np.abs(fit.cant.knots - knot - late).min() for knot in line.plan.knots[spirals]]
    assert len(gaps) > 40 and np.mean(np.less(gaps, late / 2 if late else 1e-6)) >= 0.9


def test_sleepers_another_track_and_blunders_do_not_tilt_the_cant():
    line = Railway(3)
    s, x, z = line.shots()
    wild = z + 0.1 * (np.arange(len(z)) % 61 == 30)
    shots = Shots(np.r_[s, s, s[x > 0]], np.r_[x, x + 4, 0 * x[x > 0]], np.r_[wild, z + 0.3, z[x > 0] - 0.2])
    (fit,) = fit_crossfalls([Tilted(line.plan, sample_rails(shots, 1.5), 1.435)])
    level, _, error, _ = misses(line.truth, fit).T
    assert np.abs(error[level > 0]).max() < 0.0015 and len(fit.cant.pieces) == len(error)
    for _, start, end, k in arcs(line.plan):
        assert fit.cant.value((start + end) / 2) * k > 0  # the right rail is the higher on a left-hand curve


def test_a_route_with_too_little_does_not_spoil_the_others():
    line = Railway(0, 500)
    few = Tilted(line.plan, sample_rails(line.shots(spacing=1000), 1.5), 1.435)
    refused, fitted = fit_crossfalls([few, from_rails(line)])
    assert "Fewer than 3" in str(refused) and fitted.is_railway


@given(st.integers(0, 10**6), st.integers(0, 2500), st.sampled_from([0, 1e-3, 0.1, 30]), st.booleans(), st.booleans())
def test_any_points_give_ordered_finite_rows_or_a_reason(seed, count, noise, railway, sectioned):
    rng = np.random.default_rng(seed)
    stations = rng.uniform(0, 300 * rng.random(), count // (20 if sectioned else 1))
    stations = stations.round(-1) if sectioned else stations
    offsets = rng.choice([-3.5, -0.75, 0, 0.75, 3.5], len(stations)) + rng.normal(0, rng.choice([0, 1]), len(stations))
    shots = Shots(stations, offsets, 0.02 * offsets * (stations > 90) + rng.normal(0, noise, len(stations)))
    samples = sample_rails(shots, 1.5) if railway else sample_points(shots)
    (fit,) = fit_crossfalls([Tilted(STRAIGHT, samples, 1.435 if railway else None)])
    if isinstance(fit, AlignfitError):
        assert "Fewer than" in str(fit)
        return
    assert fit
    for ramps in (fit.left, fit.right, fit.cant):
        table = np.reshape(ramps.pieces, (-1, 5))
        assert np.isfinite(table).all() and (np.diff(table[:, :2].ravel()) >= 0).all() and (table[:, 4] > 0).all()


def test_stations_move_with_the_ground_and_ends_stay_ends():
    longer = replace(STRAIGHT, elements=(replace(STRAIGHT.elements[0], length=304.0),))
    moved = carried_stations(np.array([0, 150, 300]), np.array([200.0, 100]), np.array([203.0, 101]), STRAIGHT, longer)
    assert moved == pytest.approx([0, 152, 304])
