"""Ordinary roads come back ok and right, and a fit that does not explain its input does not."""

from dataclasses import replace

import numpy as np
import pytest
from dirt import dirtied
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import ORIGIN, Terrain, digitised, driven, random_road, surveyed
from sections import sectioned

from alignfit.core.fitting.noise.model import ErrorModel
from alignfit.core.fitting.results import PlanFit
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.bends import bends
from alignfit.core.geometry.nearest import locate
from alignfit.core.network import last_check, plans
from alignfit.core.network.corrected import corrected, editable
from alignfit.core.network.fit import fit_network
from alignfit.core.network.roads import Origin, Part, Road, Settings, Status
from alignfit.core.network.stretches import stretches_of
from alignfit.core.observations.tracks.provenance import Source

PLAIN = Terrain(radius=(150, 500), arc=(130, 250), spiral=(40, 60), tangent=(120, 300))
BEND = Alignment.chained(ORIGIN, 0.2, [(300, 0, 0), (200, 1 / 300, 1 / 300), (300, 0, 0)])


def routes(points, origin=Origin.POINTS, times=None, **options):
    (found,) = fit_network([Road("a", (Part(points, times=times),), origin)], Settings(**options))
    return found


def observed(kind, road, seed):
    if kind == "track":
        dirty = dirtied(driven(road, seed).points, seed, logged=1)
        return dirty.points, Origin.POINTS, dirty.times
    if kind == "line":
        return digitised(road, seed).points, Origin.LINE
    return sectioned(road, seed=seed)[0] if kind == "edges" else surveyed(road, seed).points, Origin.UNORDERED_POINTS


@pytest.mark.parametrize(
    ("kind", "source", "within"),
    [("line", "drawn line", 0.1), ("survey", "survey", 0.01), ("edges", "survey", 0.01), ("track", "track", 0.2)],
)
@settings(max_examples=6)
@given(seed=st.integers(0, 9999))
def test_an_ordinary_road_is_ok_and_right(kind, source, within, seed):
    road = random_road(seed=seed, terrain=PLAIN, curves=3)
    (route,) = routes(*observed(kind, road, seed))
    assert (route.status, route.source) == (Status.OK, source) and route.coverage > 0.98
    assert route.plan.alignment.length == pytest.approx(road.length, rel=0.02)
    # A receiver's drift can bend a tangent by a few degrees.
    found = [bend for bend in bends(route.plan.alignment) if kind != "track" or abs(bend.deflection) > np.radians(6)]
    assert [bend.radius for bend in found] == pytest.approx([bend.radius for bend in bends(road)], rel=within)


@settings(max_examples=100)
@given(st.integers(0, 9999), st.integers(1, 8), st.booleans())
def test_shots_at_key_points_pass_cleaning_whole(seed, curves, mid_tangent):
    road = random_road(seed=seed, terrain=Terrain((60, 900), (60, 300), (0.01, 0.01), (60, 600)), curves=curves)
    spans = [(start, each) for start, each in zip(road.knots, road.elements) if each.length > 1]
    shots = [
        start + each.length * share for start, each in spans for share in (0, 0.5)[: 1 + bool(mid_tangent or each.k0)]
    ]
    cut = stretches_of(Part(road.point([*shots, road.length])), Origin.UNORDERED_POINTS)
    assert [run.tolist() for run in cut.runs] == [list(range(len(shots) + 1))] and cut.source is Source.SURVEY


@pytest.fixture
def fitter(monkeypatch):
    """Puts in the fitter's place one that gives this alignment, is content with it, and claims a huge error."""

    def install(alignment, rejected=slice(0)):
        def fit(trace):
            found, outliers = locate(alignment, trace.points), np.zeros(len(trace.points), bool)
            outliers[rejected] = True
            errors = ErrorModel.uniform(len(outliers), 20.0, 50.0)
            return PlanFit(alignment, np.ones(len(alignment.elements)), found.station, found.offset, outliers, errors)

        monkeypatch.setattr(plans, "fit_traces", lambda traces, *_: list(map(fit, traces)))

    return install


@pytest.mark.parametrize("source", Source)
def test_a_swollen_error_model_does_not_pass_a_bad_fit(fitter, source):
    chord = BEND.point(BEND.length) - ORIGIN
    fitter(Alignment.chained(ORIGIN, np.angle(chord), [(abs(chord), 0, 0)]))
    (route,) = routes(surveyed(BEND).points, source=source)
    assert route.status is Status.POOR and last_check.MISFIT in route.message
    fitter(BEND)
    assert routes(surveyed(BEND).points, source=source)[0].status is Status.OK


@pytest.mark.parametrize(("rejected", "doubt"), [(slice(0), last_check.MISFIT), (slice(73, None), last_check.LEFT_OUT)])
def test_an_alignment_must_reach_the_end_of_its_points(fitter, rejected, doubt):
    fitter(Alignment.chained(ORIGIN, 0.2, [(300, 0, 0), (200, 1 / 300, 1 / 300), (220, 0, 0)]), rejected)
    (route,) = routes(surveyed(BEND).points)
    assert route.status is Status.POOR and doubt in route.message


def test_a_stated_accuracy_excuses_what_it_explains(fitter):
    fitter(Alignment.chained(ORIGIN + 1.5j, 0.2, [(300, 0, 0), (200, 1 / 300, 1 / 300), (300, 0, 0)]))
    shots = surveyed(BEND).points
    assert [routes(shots, accuracy=each, source=Source.SURVEY)[0].status for each in (None, 0.02, 1.0)] == [
        "poor",
        "poor",
        "ok",
    ]


@pytest.mark.parametrize("origin", Origin)
@pytest.mark.parametrize(("spacing", "half_width"), [(10, 3.6), (25, 3.6), (10, 0.75), (4, 3.6)])
def test_edges_shot_alternately_are_not_ok_unless_they_are_right(origin, spacing, half_width):
    stations = np.arange(0, BEND.length, spacing)
    aside = np.resize([half_width, -half_width], len(stations))
    for route in routes(BEND.point(stations) + 1j * np.exp(1j * BEND.heading(stations)) * aside, origin):
        assert route.status is not Status.OK and route.message


def test_two_edges_shot_one_after_the_other_at_unrelated_places_are_poor():
    left, right = (sectioned(BEND, (side,), "same", step)[0] for side, step in ((3.6, 10), (-3.6, 13)))
    found = routes(np.r_[left, right[::-1]])
    assert [(route.status, last_check.ROWS in route.message) for route in found] == [(Status.POOR, True)] * 2


def test_coverage_counts_an_outage_and_each_message_counts_its_own_points():
    fixes = driven(random_road(3000, 1)).points
    kept = np.sort(np.r_[0:100, 150 : len(fixes), 5, 6, 7, 200])
    first, second = routes(fixes[kept], times=kept.astype(float))
    assert first.coverage == second.coverage == pytest.approx(1 - 51 / len(fixes), abs=0.03)
    assert (first.status, second.status) == (Status.OK, Status.OK) and "of its length" in first.warnings[0]
    assert "Left out 3 of 103 points (repeat 3)." in first.message
    assert f"Left out 1 of {len(fixes) - 149} points (repeat 1)." in second.message


def test_a_correction_is_checked_too():
    (route,) = routes(surveyed(BEND).points)
    fit = editable(route)
    moved = Alignment.chained(ORIGIN + 5j, 0.2, [(each.length, each.k0, each.k1) for each in fit.alignment.elements])
    wrong = corrected(route, replace(fit, fit=replace(fit.fit, alignment=moved)))
    assert wrong.status is Status.POOR and last_check.MISFIT in wrong.message
    assert corrected(wrong, fit).status is Status.OK and last_check.MISFIT not in corrected(wrong, fit).message


def test_a_correction_of_cross_sections_keeps_to_their_middle():
    (route,) = routes(sectioned(BEND, (-3, 0, 6.5))[0])
    after = corrected(route, editable(route).fix_radius([1], 300.0))
    assert after.status is Status.OK
    assert np.abs(locate(BEND, after.plan.alignment.point(np.arange(10, 790, 10))).offset).max() < 0.05
