"""Nearest stations against points set out from known ones, and against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.nearest import Locator, locate
from alignfit.core.geometry.transitions import Family

BENDS = [(200, 0, 0), (80, 0, 0.004), (1e-4, 0.004, 0.004), (60, 0.004, 0), (50, 0, -0.01), (150, -0.01, -0.01)]


@pytest.mark.parametrize("family", list(Family))
def test_points_set_out_from_stations_come_back(family):
    alignment = Alignment.chained(38_436_000 + 3_740_000j, 2.0, BENDS, family, start_station=-100)
    rng = np.random.default_rng(1)
    stations = np.r_[rng.uniform(-100, alignment.end_station, 2000), alignment.knots, alignment.knots[:-1] + 3e-4]
    offsets = rng.uniform(-40, 40, len(stations))
    feet, directions = alignment.point(stations), np.exp(1j * alignment.heading(stations))
    found = locate(alignment, feet + 1j * offsets * directions)
    assert found.station == pytest.approx(stations, abs=2e-5)
    assert found.offset == pytest.approx(offsets, abs=2e-6)
    assert found.foot == pytest.approx(feet, abs=2e-5)
    assert np.exp(1j * found.heading) == pytest.approx(directions, abs=1e-6)
    assert np.array_equal(found.element[:2000], alignment.index_at(stations[:2000]))
    assert not found.beyond.any()


@given(st.integers(0, 10_000), st.sampled_from([30, 300, 30_000]))
def test_no_part_of_a_tangled_network_is_nearer(seed, spread):
    rng = np.random.default_rng(seed)
    network = []
    for _ in range(3):
        k = rng.normal(0, 0.04, 5)
        rows = [(rng.uniform(1, 120), *pair) for i in range(4) for pair in ((k[i], k[i]), (k[i], k[i + 1]))]
        network.append(Alignment.chained(complex(*rng.normal(0, 50, 2)), rng.uniform(0, 7), [(400, 0, 0), *rows]))
    points = network[0].point(500) + rng.normal(0, spread, 60) + 1j * rng.normal(0, spread, 60)
    found = Locator(network).locate(points)
    dense = np.concatenate([road.point(np.linspace(0, road.length, 2000)) for road in network])
    assert np.all(np.abs(found.offset) <= np.abs(points[:, None] - dense).min(axis=1) + 1e-5)
    feet = np.array([network[number].point(station) for number, station in zip(found.alignment, found.station)])
    assert np.abs(points - feet) == pytest.approx(np.abs(found.offset), abs=1e-5)


def test_points_past_the_ends_say_how_far():
    found = locate(Alignment((Element(0j, 0.0, 100),)), [-3 + 4j, 112 - 5j, 50 + 1j])
    assert found.station == pytest.approx([0, 100, 50])
    assert found.offset == pytest.approx([5, -13, 1])
    assert found.beyond == pytest.approx([-3, 12, 0])


def test_a_point_outside_a_kink_belongs_to_the_corner():
    kinked = Alignment((Element(0j, 0.0, 100), Element(100 + 0j, np.pi / 2, 100)))
    found = locate(kinked, [103 - 4j])
    assert (found.station[0], found.offset[0], found.beyond[0]) == pytest.approx((100, -5, 0))


def test_the_centre_of_a_ring_is_a_radius_away():
    ring = Alignment((Element(0j, 0.0, 40 * np.pi, 0.05, 0.05),))
    assert locate(ring, [20j]).offset == pytest.approx([20])


def test_unusable_and_distant_points_are_not_located():
    locator = Locator([Alignment((Element(0j, 0.0, 1000),))])
    found = locator.locate([np.nan, complex(0, np.inf), 1e300, 500 + 31j, 500 - 29j], within=30)
    assert found.alignment.tolist() == [-1, -1, -1, -1, 0]
    assert np.isnan(found.station[:4]).all()
    assert len(locator.locate([]).station) == 0
    assert Locator([]).locate([1j]).alignment.tolist() == [-1]
