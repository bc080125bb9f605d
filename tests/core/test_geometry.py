"""Elements and alignments against closed forms and the cubic parabola's reference table."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import fresnel

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry import cubic, transitions
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element, Kind
from alignfit.core.geometry.transitions import Family

CUBICS = [Family.CUBIC, Family.CUBIC_UNCORRECTED]
# R, L, K, X, Y, then the uncorrected form's Y and end radius.
CUBIC_TABLE = [
    (300, 60, 0.10144333, 59.9384, 2.0268, 1.9940, 304.80),
    (600, 100, 0.08416072, 99.9293, 2.8034, 2.7720, 606.66),
    (1000, 120, 0.06030569, 119.9564, 2.4114, 2.3974, 1005.76),
    (200, 100, 0.27726659, 99.2450, 9.1724, 8.1839, 219.90),
]


@st.composite
def spirals(draw):
    family = draw(st.sampled_from(list(Family)))
    length = draw(st.floats(5, 300))
    k = draw(st.floats(0.001, 0.69 if family in CUBICS else 8)) / length * draw(st.sampled_from([-1, 1]))
    other = 0.0 if family in CUBICS else k * draw(st.sampled_from([0, 0.4, -0.7]))
    k0, k1 = draw(st.permutations([other, k]))
    return Element(100 - 50j, draw(st.floats(-7, 7)), length, k0, k1, family)


def test_a_tangent_is_straight():
    tangent = Element(1 + 2j, math.atan2(4, 3), 50)
    assert tangent.kind is Kind.TANGENT
    assert tangent.end == pytest.approx(31 + 42j, abs=1e-12)
    assert tangent.deflection == 0


@pytest.mark.parametrize("radius", [12.0, -300.0, 1e6])
def test_an_arc_lies_on_its_circle(radius):
    arc = Element(0j, 0.0, 200, 1 / radius, 1 / radius)
    along = np.linspace(0, 200, 9)
    assert arc.kind is Kind.CURVE
    assert arc.point(along) == pytest.approx(1j * radius * (1 - np.exp(1j * along / radius)), abs=1e-9)


@pytest.mark.parametrize(("radius", "length"), [(300, 100), (5000, 20), (10, 150)])
def test_a_clothoid_is_the_fresnel_integrals(radius, length):
    scale = math.sqrt(math.pi * radius * length)
    along = np.linspace(0, length, 21)
    sine, cosine = fresnel(along / scale)
    assert Element(0j, 0.0, length, 0.0, 1 / radius).point(along) == pytest.approx(
        scale * (cosine + 1j * sine), abs=1e-8
    )


@pytest.mark.parametrize(
    ("family", "share"),
    [(Family.CLOTHOID, 0.25), (Family.HALF_SINE, (1 - math.sqrt(0.5)) / 2), (Family.BLOSS, 5 / 32)],
)
def test_curvature_at_the_quarter_point_and_whole_deflection(family, share):
    spiral = Element(0j, 0.0, 80, 0.001, 0.005, family)
    assert spiral.curvature(20) == pytest.approx(0.001 + 0.004 * share)
    assert spiral.deflection == pytest.approx(0.003 * 80)


@pytest.mark.parametrize(("radius", "length", "slope", "x", "y", "plain_y", "plain_radius"), CUBIC_TABLE)
def test_the_cubic_parabola_table(radius, length, slope, x, y, plain_y, plain_radius):
    corrected = Element(0j, 0.0, length, 0.0, 1 / radius, Family.CUBIC)
    assert math.tan(corrected.deflection) == pytest.approx(slope, abs=1e-8)
    assert (corrected.end.real, corrected.end.imag) == pytest.approx((x, y), abs=5e-5)
    assert 1 / corrected.curvature(length) == pytest.approx(radius, rel=1e-10)
    plain = Element(0j, 0.0, length, 0.0, 1 / radius, Family.CUBIC_UNCORRECTED)
    assert plain.end.imag == pytest.approx(plain_y, abs=5e-5)
    assert 1 / plain.curvature(length) == pytest.approx(plain_radius, abs=5e-3)


@pytest.mark.parametrize("ratio", [0.01, 0.3, 0.6936])
def test_every_point_of_a_cubic_parabola_is_on_its_cubic(ratio):
    along = np.linspace(0, 100, 11)
    points = Element(0j, 0.0, 100, 0.0, ratio / 100, Family.CUBIC).point(along)
    slope = cubic.end_slope(ratio / 2)
    assert points.imag == pytest.approx(slope * points.real**3 / (3 * points[-1].real ** 2), abs=1e-8)
    points = Element(0j, 0.0, 100, 0.0, ratio / 100, Family.CUBIC_UNCORRECTED).point(along)
    assert points.imag == pytest.approx(ratio * points.real**3 / 6e4, abs=1e-8)


@pytest.mark.parametrize("family", CUBICS)
def test_a_cubic_parabola_stops_where_its_curvature_peaks(family):
    limit = cubic.greatest_ratio(family is Family.CUBIC)
    longest = Element(0j, 0.0, 100, 0.0, limit / 100.000001, family)
    assert math.tan(longest.deflection) == pytest.approx(1 / math.sqrt(5))
    assert np.all(np.diff(longest.curvature(np.linspace(0, 100, 200))) > 0)
    with pytest.raises(AlignfitError, match="at most .* as long as its radius"):
        Element(0j, 0.0, 100, -limit / 99.99, 0.0, family)
    with pytest.raises(AlignfitError, match="cannot join two arcs"):
        Element(0j, 0.0, 10, 0.001, 0.002, family)


@given(spirals())
def test_heading_and_position_are_the_integrals_of_curvature(spiral):
    along = 0.83 * spiral.length
    assert spiral.heading(along) - spiral.start_heading == pytest.approx(quad(spiral.curvature, 0, along)[0], abs=1e-9)
    east = quad(lambda s: np.cos(spiral.heading(s)), 0, along)[0]
    north = quad(lambda s: np.sin(spiral.heading(s)), 0, along)[0]
    assert spiral.point(along) - spiral.start == pytest.approx(complex(east, north), abs=1e-6)


@given(spirals())
def test_a_reversed_spiral_is_the_same_line(spiral):
    along = np.linspace(0, spiral.length, 7)
    back = spiral.reversed()
    assert back.point(along[::-1]) == pytest.approx(spiral.point(along), abs=1e-6)
    assert back.curvature(along[::-1]) == pytest.approx(-spiral.curvature(along), abs=1e-12)


@pytest.mark.parametrize("family", list(Family))
def test_transitions_broadcast_over_every_argument(family):
    length = np.array([[60.0], [80.0], [50.0], [40.0], [30.0], [100.0], [20.0]])
    k0 = np.array([[0.0], [-0.004], [0.0], [0.002], [0.001], [0.0], [-0.001]])
    k1 = np.array([[0.003], [0.0], [0.0], [0.002], [0.004], [0.02], [0.001]])
    along = length * np.linspace(-2, 3, 11)
    possible = transitions.can_make(family, length, k0, k1)
    assert possible.ravel().tolist() == [True] * 4 + [family not in CUBICS] * 3
    for function in (transitions.turned, transitions.curvature):
        together = function(family, along, length, k0, k1)
        for row in range(len(length)):
            used = family if possible[row, 0] else Family.CLOTHOID
            alone = [float(function(used, s, length[row, 0], k0[row, 0], k1[row, 0])) for s in along[row]]
            assert together[row] == pytest.approx(alone, abs=1e-14)


def test_an_alignment_answers_by_station_in_any_order_and_shape():
    alignment = Alignment.chained(0j, 0.0, [(100, 0, 0), (25 * math.pi, 0.02, 0.02), (30, 0, 0)], start_station=-40)
    assert alignment.length == pytest.approx(130 + 25 * math.pi)
    stations = np.array([[alignment.end_station, -40], [60 + 25 * math.pi / 3, 10]])
    expected = np.array([[150 + 80j, 0], [125 + 50j * (1 - math.sqrt(0.75)), 50]])
    assert alignment.point(stations) == pytest.approx(expected, abs=1e-9)
    assert alignment.heading(stations) == pytest.approx(np.array([[math.pi / 2, 0], [math.pi / 6, 0]]))
    assert alignment.curvature(stations).tolist() == [[0, 0], [0.02, 0]]
    assert alignment.index_at([-99, 60, 999]).tolist() == [0, 1, 2]
    assert alignment.point([]).shape == (0,)


@pytest.mark.parametrize("family", list(Family))
def test_a_symmetrical_bend_is_its_own_mirror_image(family):
    rows = [(50, 0, 0), (70, 0, 0.004), (90, 0.004, 0.004), (70, 0.004, 0), (50, 0, 0)]
    bend = Alignment.chained(0j, 0.0, rows, family)
    stations = np.linspace(0, bend.length, 34)
    seen = (bend.point(stations) - bend.point(165)) * np.exp(-1j * bend.heading(165))
    assert seen[::-1] == pytest.approx(-seen.conj(), abs=1e-8)
    assert bend.reversed().point(stations) == pytest.approx(bend.point(stations[::-1]), abs=1e-8)
