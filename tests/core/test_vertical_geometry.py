import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis, pvis_of
from alignfit.core.geometry.vertical_curve import key_points, vertical_curves


def one_curve(length_in, length_out, form=None, grades=(0.02, -0.03)):
    middle = Pvi(1000, 50, length_in, length_out, form)
    return profile_from_pvis([Pvi(0, 50 - 1000 * grades[0]), middle, Pvi(2000, 50 + 1000 * grades[1])])


def test_tuffours_table():
    profile = profile_from_pvis([Pvi(6280.314, 229.881), Pvi(6480.314, 235.881, 180, 180), Pvi(6680.314, 233.881)])
    stations = [6350, 6400, 6450, 6500, 6550, 6600, 6650]
    heights = [231.834, 232.920, 233.727, 234.256, 234.508, 234.482, 234.178]
    assert profile.height(stations) == pytest.approx(heights, abs=5e-4)
    assert [(label, round(station, 3), round(height, 3)) for label, (station, height) in key_points(profile)] == [
        ("PVC", 6300.314, 230.481),
        ("HIGH", 6570.314, 234.531),
        ("PVT", 6660.314, 234.081),
    ]
    assert vertical_curves(profile)[0].k_value == pytest.approx(90)


def test_tuffours_formula_for_the_first_arc_of_an_asymmetrical_curve():
    common = (300 * 0.02 - 500 * 0.03) / 800
    along = np.linspace(0, 300, 7)
    direct = (common - 0.02) / 600 * along**2 - 0.02 * (300 - along) + 50
    assert one_curve(300, 500).height(700 + along) == pytest.approx(direct)


@pytest.mark.parametrize(
    ("form", "pcc", "rates"),
    [(Form.TRADITIONAL, 1000, (0.625 / 0.375, 0.375 / 0.625)), (Form.EQUAL_ARC, 1100, (3 - 1.5, 1.5 - 1))],
)
def test_easa_and_kikuchis_rates(form, pcc, rates):
    (curve,) = vertical_curves(one_curve(300, 500, form))
    assert [-arc.rate * 800 / 0.05 for arc in curve.arcs] == pytest.approx(rates)
    assert (curve.pcc.station, *curve.pvi, curve.length_in, curve.length_out) == pytest.approx(
        (pcc, 1000, 50, 300, 500)
    )


def test_a_curve_that_is_nowhere_level_has_no_turning_point():
    assert vertical_curves(one_curve(50, 50, grades=(0.01, 0.04)))[0].turning_point is None


def test_equal_grades_need_no_curve():
    profile = one_curve(50, 50, grades=(0.01, 0.01))
    assert not vertical_curves(profile)
    assert sum(element.length for element in profile.elements) == pytest.approx(2000)


def test_a_bare_grade_break_is_a_key_point():
    assert key_points(one_curve(0, 0)) == [("PVI", (1000, 50))]


@st.composite
def designs(draw):
    pvis, grade = [Pvi(-100.0, 20.0)], 0.01
    for _ in range(draw(st.integers(1, 5))):
        form = draw(st.sampled_from([None, Form.SYMMETRIC, Form.TRADITIONAL, Form.EQUAL_ARC]))
        before = draw(st.floats(10, 200)) if form else 0
        after = before if form is Form.SYMMETRIC else before * draw(st.floats(0.4, 2.5))
        run = pvis[-1].length_out + before + draw(st.sampled_from([0, 80] if form else [80]))
        pvis.append(Pvi(pvis[-1].station + run, pvis[-1].height + grade * run, before, after, form))
        grade += draw(st.sampled_from([-0.03, 0.02]))
    return [*pvis, Pvi(pvis[-1].station + 600, pvis[-1].height + 600 * grade)]


@given(designs(), st.sampled_from([tuple(Form), (Form.SYMMETRIC,)]))
def test_pvis_give_the_profile_back(pvis, forms):
    profile = profile_from_pvis(pvis)
    for before, after in zip(profile.elements, profile.elements[1:]):
        assert (before.end_station, before.end_height) == pytest.approx((after.start_station, after.start_height))
    found = pvis_of(profile, forms)
    assert {pvi.form for pvi in found} <= {None, *forms}
    stations = np.linspace(profile.start_station, profile.end_station, 200)
    assert profile_from_pvis(found).height(stations) == pytest.approx(profile.height(stations), abs=1e-7)


def test_overlap_by_rounding_is_mended_and_more_is_refused():
    def pair(half):
        return profile_from_pvis([Pvi(0, 0), Pvi(200, 4, 100, 100), Pvi(400, 0, half, half), Pvi(700, 3)])

    assert not pair(100.001).grade_breaks
    with pytest.raises(AlignfitError, match=r"PVI 2 and PVI 3 .* 30\.000 too short"):
        pair(130)


@pytest.mark.parametrize(
    ("lengths", "form", "cause"),
    [((50, 60), Form.SYMMETRIC, "unequal"), ((50, 150), Form.EQUAL_ARC, "three times"), ((0, 50), None, "both sides")],
)
def test_impossible_curves_are_refused(lengths, form, cause):
    with pytest.raises(AlignfitError, match=f"PVI 2 .*{cause}"):
        one_curve(*lengths, form)
