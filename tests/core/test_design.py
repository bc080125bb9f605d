"""Plans from PIs, against the textbook formulas and roads of known design."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roads import random_road

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.bends import bends, key_points
from alignfit.core.geometry.transitions import Family
from alignfit.core.survey.design import Pi, design_alignment


def corner(degrees, *curve, leg=1000):
    return [Pi(0j), Pi(leg + 0j, *curve), Pi(leg + cmath.rect(leg, math.radians(degrees)))]


def labels(alignment):
    return [key.label for key in key_points(alignment)]


def test_a_simple_curve_has_the_tangent_length_r_tan_half_delta():
    plan = design_alignment(corner(-40, 500), start_station=100).alignment
    tangent, arc = 500 * math.tan(math.radians(20)), 500 * math.radians(40)
    assert plan.knots == pytest.approx(100 + np.cumsum([0, 1000 - tangent, arc, 1000 - tangent]))
    assert (labels(plan), plan.elements[1].k0) == (["POB", "PC", "PT", "POE"], -1 / 500)


def test_a_spiralled_curve_has_the_textbook_shift():
    radius, length = 400, 80
    shift = length**2 / (24 * radius) - length**4 / (2688 * radius**3)
    lead = length / 2 - length**3 / (240 * radius**2) + length**5 / (34560 * radius**4)
    plan = design_alignment(corner(50, radius, length, length)).alignment
    assert labels(plan) == ["POB", "TS", "SC", "CS", "ST", "POE"]
    assert plan.knots[1] == pytest.approx(1000 - lead - (radius + shift) * math.tan(math.radians(25)), abs=1e-6)
    assert plan.elements[2].length == pytest.approx(radius * math.radians(50) - length)


@given(st.integers(0, 1000), st.sampled_from(list(Family)))
def test_a_road_comes_back_from_its_pis(seed, family):
    rows = [(element.length, element.k0, element.k1) for element in random_road(seed=seed, curves=5).elements]
    road = Alignment.chained(500_000 + 5_200_000j, 2.9, rows, family)
    pis = [Pi(road.elements[0].start)]
    for bend in bends(road):
        spirals = [bend.elements[0].length, bend.elements[-1].length] if bend.kind == "spiralled" else []
        pis.append(Pi(bend.intersection, bend.radius, *spirals))
    plan, notes = design_alignment([*pis, Pi(road.elements[-1].end)], family)
    stations = np.linspace(0, road.length, 100)
    assert plan.knots == pytest.approx(road.knots, abs=1e-5)
    assert plan.point(stations) == pytest.approx(road.point(stations), abs=1e-5)
    assert np.ptp(plan.heading(stations) - road.heading(stations)) < 1e-7
    assert not notes


def test_curves_that_touch_but_for_rounding_have_no_tangent_between():
    plan = design_alignment([Pi(0j), Pi(300 + 0j, 100), Pi(300 + 199.999j, 100), Pi(600 + 199.999j)]).alignment
    assert labels(plan) == ["POB", "PC", "PRC", "PT", "POE"]


def test_spirals_that_meet_but_for_rounding_have_no_arc_between():
    plan = design_alignment(corner(math.degrees(0.2), 500, 100.001, 100.001)).alignment
    assert labels(plan) == ["POB", "TS", "SS", "ST", "POE"]
    assert plan.elements[2].end == pytest.approx(plan.elements[3].start, abs=1e-9)
    assert plan.elements[2].end_heading == pytest.approx(0.2, abs=1e-12)


def test_a_radius_of_zero_is_an_angle_point():
    assert labels(design_alignment(corner(3, 0)).alignment) == ["POB", "PI", "POE"]


def test_curves_that_are_not_built_are_noted():
    plan, notes = design_alignment([Pi(0j, 50), Pi(100 + 0.001j, 300, 40, 40), Pi(150 + 0j), Pi(200 + 0j)])
    assert labels(plan) == ["POB", "POE"]
    assert ["PI 1 is an end" in notes[0], "PI 2 is in line" in notes[1], len(notes)] == [True, True, 2]


@pytest.mark.parametrize(
    ("pis", "message"),
    [
        (
            [Pi(0j), Pi(300 + 0j, 100, name="A"), Pi(300 + 180j, 120, name="B"), Pi(600 + 180j)],
            "curves at PI A and PI B overlap: the PIs are 180.000 apart, which is 40.000 too short",
        ),
        (corner(90, 1200), "curve at PI 2 does not fit between PI 1 and PI 2.* 200.000 too short"),
        (corner(math.degrees(0.1), 500, 60, 60), "transitions at PI 2 turn 6.8755°.*by about 20.000"),
        (corner(10), "PI 2 turns 10.0000° but has no radius"),
        (corner(10, 0, 30), "transition but no radius"),
        (corner(10, -300), "negative"),
        (corner(10, math.inf), "impossible"),
        (corner(10, 300, -1), "transition length that is negative"),
        (corner(180, 300), "doubles back at PI 2"),
        ([Pi(0j), Pi(0j), Pi(9j)], "PI 1 and PI 2 are at the same place"),
        ([Pi(0j), Pi(5e6 + 0j)], "1,000 km"),
        ([Pi(0j), Pi(complex("nan"))], "PI 2 has no position"),
        ([Pi(0j)], "at least two"),
    ],
)
def test_an_impossible_design_names_its_pis(pis, message):
    with pytest.raises(AlignfitError, match=message):
        design_alignment(pis)


def test_a_cubic_parabola_past_its_limit_is_refused():
    with pytest.raises(AlignfitError, match="PI 2 cannot have its transition.*at most 0.693.. times"):
        design_alignment(corner(120, 100, 70, 70), Family.CUBIC)


lengths = st.one_of(st.just(0.0), st.floats(0, 1), st.floats(0, 80))
places = st.builds(complex, st.floats(-3000, 3000), st.floats(-3000, 3000))


@settings(max_examples=200)
@given(
    st.lists(st.builds(Pi, places, st.floats(0, 500), lengths, lengths), min_size=3, max_size=4),
    st.sampled_from(list(Family)),
)
def test_any_pis_give_a_reason_or_an_unbroken_line_from_end_to_end(pis, family):
    try:
        plan = design_alignment(pis, family).alignment
    except AlignfitError as error:
        assert "PI " in str(error)
        return
    starts = [*(element.start for element in plan.elements), pis[-1].point]
    assert starts == pytest.approx([pis[0].point, *(element.end for element in plan.elements)], abs=0.0021)
