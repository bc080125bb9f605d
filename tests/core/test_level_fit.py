"""The profile fitter, with no layout given, against profiles of known design."""

import numpy as np
import pytest
from roads import chained_profile, levelled, random_profile

from alignfit.core.fitting.free_profile import fit_levels
from alignfit.core.fitting.results import Levels
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.vertical_curve import vertical_curves


def observed(profile, error=0.003, seed=0):
    stations = np.arange(profile.start_station, profile.end_station + 1e-6, 5.0)
    return Levels(stations, profile.height(stations) + np.random.default_rng(seed).normal(0, error, len(stations)))


@pytest.mark.parametrize(
    ("form", "lengths"), [(Form.SYMMETRIC, (100, 100)), (Form.TRADITIONAL, (70, 160)), (Form.EQUAL_ARC, (160, 90))]
)
def test_each_form_is_recognised(form, lengths):
    design = profile_from_pvis([Pvi(1000, 50), Pvi(1400, 66, *lengths, form), Pvi(1800, 54)])
    (found,) = fit_levels([observed(design)])
    (curve,) = vertical_curves(found.profile)
    assert curve.form is form
    assert (curve.length_in, curve.length_out) == pytest.approx(lengths, abs=2.5)
    assert curve.pvi == pytest.approx((1400, 66), abs=0.1)


def test_a_profile_may_start_and_end_in_curves_and_is_carried_to_its_span():
    design = chained_profile([(200, 0.04, -0.01), (200, -0.01, -0.01), (200, -0.01, 0.03)])
    levels = observed(design)
    (found,) = fit_levels([Levels(levels.stations[2:-2], levels.heights[2:-2], (0.0, 600.0))])
    assert [element.kind for element in found.profile.elements] == ["crest", "grade", "sag"]
    assert found.profile.height([0, 600]) == pytest.approx(design.height([0, 600]), abs=0.01)


def test_a_slight_break_of_grade_is_a_short_curve():
    design = chained_profile([(600, 0.01, 0.01), (600, 0.0108, 0.0108)])
    (found,) = fit_levels([observed(design, 0.01)])
    (curve,) = vertical_curves(found.profile)
    assert curve.length < 30
    assert curve.pvi[0] == pytest.approx(600, abs=15)


def test_standard_deviations_of_k_are_honest():
    design = random_profile(30_000, seed=1)
    (found,) = fit_levels([levelled(design)])
    arcs = [element for element in design.elements if element.curve]
    index = found.profile.index_at([element.start_station + element.length / 2 for element in arcs])
    scores = np.abs([(found.profile.elements[i].k_value - arc.k_value) / found.k_sd[i] for i, arc in zip(index, arcs)])
    assert np.mean(scores < 1.96) > 0.88
    assert np.median(scores) > 0.3


def test_absolute_deviations_are_smaller_under_their_own_criterion():
    design = chained_profile([(300, 0.03, 0.03), (200, 0.03, -0.02), (300, -0.02, -0.02)])
    stations = np.arange(0, 801, 10.0)
    levels = Levels(stations, design.height(stations) + np.random.default_rng(2).laplace(0, 0.02, len(stations)))
    (squares,), (absolute,) = fit_levels([levels]), fit_levels([levels], least_absolute=True)
    assert np.abs(absolute.residuals).sum() < np.abs(squares.residuals).sum()
    assert (absolute.residuals**2).sum() > (squares.residuals**2).sum()


def test_a_spike_is_rejected_but_a_sharp_break_is_not():
    levels = observed(chained_profile([(300, 0.05, 0.05), (300, -0.05, -0.05)]))
    levels.heights[30] += 0.2
    (found,) = fit_levels([levels])
    assert np.flatnonzero(found.outliers).tolist() == [30]


def test_a_profile_does_not_depend_on_its_companions():
    """With 32-bit integers, keys packed by shifting once made the routes of a batch share their unknowns."""
    series = [levelled(random_profile(1500, seed), seed) for seed in range(3)]
    for levels, together in zip(series, fit_levels(series)):
        (alone,) = fit_levels([levels])
        assert together.profile.height(levels.stations) == pytest.approx(
            alone.profile.height(levels.stations), abs=1e-4
        )
