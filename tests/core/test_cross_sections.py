import numpy as np
import pytest
from dirt import dirtied
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import HILLS, MOUNTAINS, digitised, driven, random_road, surveyed
from sections import ORDERS, sectioned

from alignfit.core.geometry.nearest import locate
from alignfit.core.network.roads import Origin, Part
from alignfit.core.network.stretches import stretches_of
from alignfit.core.observations.tracks.cross_sections import find_sections

ROAD = random_road(1000, 3)
SHAPES = [(-3.6, 3.6), (-0.75, 0.75), (-3.6, 0, 3.6), (-3, 0, 6.5), (-6, -3.5, 3.5, 6), (-9, -5, -3.5, 0, 3.5, 5, 9)]


def middles(points, origin=Origin.UNORDERED_POINTS, heights=None):
    cut = stretches_of(Part(points, heights), origin)
    assert cut.in_sections and len(cut.runs) == 1
    return cut


@settings(max_examples=150)
@given(
    st.integers(0, 999),
    st.sampled_from([HILLS, MOUNTAINS]),
    st.sampled_from(SHAPES),
    st.sampled_from(ORDERS),
    st.sampled_from([3.0, 7.2, 10.0, 25.0]),
)
def test_any_cross_sections_give_the_centreline(seed, terrain, offsets, order, spacing):
    road = random_road(700, seed, terrain)
    cut = middles(sectioned(road, offsets, order, spacing, seed=seed)[0])
    assert np.mean(cut.reasons == "") > 0.95
    assert np.abs(locate(road, cut.observed.coordinates).offset[1:-1]).max() < 0.1


def test_a_section_that_lacks_an_edge_is_left_out_and_one_that_lacks_its_crown_has_no_height():
    points, _, aside = sectioned(ROAD, (-3.6, 0, 3.6), "same")
    points, heights = np.delete(points, [30, 61]), np.delete(100 - 0.025 * np.abs(aside), [30, 61])
    cut = middles(points, heights=heights)
    assert np.flatnonzero(cut.reasons == "odd shot").tolist() == [30, 31]
    assert np.flatnonzero(cut.observed.heights != 100).tolist() == [19] and np.isnan(cut.observed.heights[19])


@pytest.mark.parametrize("lacking", [(0, 1), (0, 2), (-1, -3), (20, 21, 23)])
def test_a_few_sections_that_lack_an_edge_do_not_outvote_the_rest(lacking):
    points = sectioned(ROAD, (-3.6, 0, 3.6), "same")[0]
    cut = middles(np.delete(points, 3 * np.array(lacking)))
    assert np.count_nonzero(cut.reasons == "odd shot") == 2 * len(lacking)
    assert np.abs(locate(ROAD, cut.observed.coordinates).offset[1:-1]).max() < 0.1


@pytest.mark.parametrize("way", [1, -1])
def test_an_end_with_only_one_edge_counts_as_not_covered(way):
    points = sectioned(ROAD, order="same")[0]
    cut = middles(np.r_[points[:-30], points[-30::2]][::way])
    assert cut.uncovered == pytest.approx(140, abs=5)


@pytest.mark.parametrize("stray", [0, np.nan, 1e300, "aside", "repeat"])
def test_one_bad_shot_spoils_only_the_sections_beside_it(stray):
    points = sectioned(ROAD)[0]
    stray = {"aside": points[40] + 40j, "repeat": points[40]}.get(stray, stray)
    cut = middles(np.insert(points, 41, stray))
    assert cut.reasons[41] != "" and np.count_nonzero(cut.reasons != "") <= 5
    assert np.abs(locate(ROAD, cut.observed.coordinates).offset[1:-1]).max() < 0.1


def test_the_interval_and_the_width_may_change():
    close, wide = sectioned(ROAD, spacing=5), sectioned(ROAD, (-5.5, 5.5), spacing=25)
    cut = middles(np.r_[close[0][:160], wide[0][34:]])
    assert (cut.reasons == "").all()


def test_shots_joined_into_a_line_are_still_cross_sections():
    assert (middles(sectioned(ROAD)[0], Origin.LINE).reasons == "").all()


@settings(max_examples=60)
@given(st.integers(0, 999), st.sampled_from([(1, 1), (1, 3), (3, 3), (12, 5), (0.3, 0.3)]), st.integers(6, 200))
def test_nothing_else_is_taken_for_cross_sections(seed, sampling, count):
    road = random_road(500, seed, MOUNTAINS)
    fixes = driven(road, seed, *sampling).points
    for points in (
        fixes,
        fixes[:count],
        dirtied(fixes, logged=1).points,
        digitised(road).points,
        surveyed(road).points,
    ):
        assert find_sections(points, np.arange(len(points)), in_strings=True) is None
