"""The wireframe with its layout given."""

import numpy as np
import pytest
from roads import levelled
from wireframe_examples import example

from alignfit.core.errors import AlignfitError, Cancelled
from alignfit.core.fitting.results import Levels
from alignfit.core.fitting.wireframe.fit import fit_layout, parse_layout
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.vertical_curve import vertical_curves

CREST = profile_from_pvis([Pvi(0, 10), Pvi(200, 16, 90, 90), Pvi(400, 12)])


@pytest.mark.parametrize(
    ("number", "layout", "power", "objective", "stations"),
    [
        (1, "traditional", 2, 0.01828, [105.82, 149.29, 217.55]),
        (1, "traditional", 1, 0.3701, [107.91, 149.66, 213.32]),
        (1, "equal-arc", 2, 0.01510, [102.47, 165.77, 229.07]),
        (1, "symmetric", 2, 0.03079, [94.14, 197.94]),
        (2, "reverse", 2, 0.02389, [97.15, 204.72, 252.00]),
        (3, "traditional,symmetric", 2, 0.03532, [105.98, 148.47, 215.22, 296.19, 425.03]),
    ],
)
def test_easa_and_kikuchis_optima(number, layout, power, objective, stations):
    fit = fit_layout(example(number), parse_layout(layout), least_absolute=power == 1)
    assert np.sum(np.abs(fit.residuals) ** power) == pytest.approx(objective, rel=1e-3)
    assert fit.profile.knots[1:-1] == pytest.approx(stations, abs=0.05)
    assert not fit.outliers.any() and not fit.strays


def test_best_is_the_papers_choice():
    (curve,) = vertical_curves(fit_layout(example(1), [None]).profile)
    assert (curve.form, curve.pvi.station) == (Form.EQUAL_ARC, pytest.approx(149.70, abs=0.05))


def test_best_is_symmetric_where_the_others_gain_nothing():
    assert vertical_curves(fit_layout(levelled(CREST, error=0), [None]).profile)[0].form is Form.SYMMETRIC


def test_the_halves_of_a_reverse_curve_share_a_pcc():
    crest, sag = vertical_curves(fit_layout(example(2), [Form.REVERSE]).profile)
    assert (crest.kind, sag.kind, crest.number, sag.number) == ("crest", "sag", 1, 2)
    assert crest.pcc == crest.pvt == sag.pvc == sag.pcc


def test_a_complex_profile_far_along_the_road_with_touching_curves():
    pvis = [
        Pvi(250000, 1500),
        Pvi(250200, 1508, 60, 110, Form.TRADITIONAL),
        Pvi(250400, 1504, 90, 90),
        Pvi(251100, 1525, 70, 70, Form.REVERSE),
        Pvi(251220, 1523, 50, 50, Form.REVERSE),
        Pvi(251500, 1530, 120, 70, Form.EQUAL_ARC),
        Pvi(251800, 1524),
    ]
    truth = profile_from_pvis(pvis)
    fit = fit_layout(levelled(truth, error=0.002), parse_layout("best, symmetric, reverse, best"))
    for curve, pvi in zip(vertical_curves(fit.profile), pvis[1:-1]):
        assert curve.form is (pvi.form or Form.SYMMETRIC)
        assert (curve.pvi.station, curve.length) == pytest.approx((pvi.station, pvi.length_in + pvi.length_out), abs=2)
    assert not fit.profile.grade_breaks


def test_curves_stay_within_the_data():
    stations = np.arange(150.0, 251, 10)
    profile = fit_layout(Levels(stations, CREST.height(stations)), [Form.SYMMETRIC]).profile
    assert (profile.start_station, profile.end_station) == pytest.approx((150, 250))
    assert vertical_curves(profile)[0].k_value == pytest.approx(36, rel=1e-4)


def test_absolute_deviations_pass_by_a_blunder():
    levels = levelled(CREST)
    levels.heights[20] += 5
    fit = fit_layout(levels, [Form.SYMMETRIC], least_absolute=True)
    assert fit.profile.height(levels.stations) == pytest.approx(CREST.height(levels.stations), abs=0.02)
    assert fit.k_sd[1] < 1


def test_the_deviation_of_k_matches_its_scatter():
    fits = [fit_layout(levelled(CREST, seed, 20.0, 0.03), [Form.SYMMETRIC]) for seed in range(12)]
    errors = [(fit.profile.elements[1].k_value - 36) / fit.k_sd[1] for fit in fits]
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.4


def test_a_wrong_layout_is_pointed_out():
    assert fit_layout(example(3), [Form.SYMMETRIC]).strays
    assert "do not fix K" in fit_layout(example(1), [Form.REVERSE]).notes[0]


@pytest.mark.parametrize("grade", [0, 0.02])
@pytest.mark.parametrize("least_absolute", [False, True])
def test_a_plain_grade_is_fitted_by_any_layout(grade, least_absolute):
    stations = np.arange(12.0) * 10
    fit = fit_layout(Levels(stations, 5 + grade * stations), [Form.TRADITIONAL], least_absolute=least_absolute)
    assert np.abs(fit.residuals).max() < 1e-6


def test_layouts_as_typed():
    assert parse_layout(" Equal arc; BEST  symmetrical,") == [Form.EQUAL_ARC, None, Form.SYMMETRIC]
    with pytest.raises(AlignfitError, match="Curve 2 .* 'circular'"):
        parse_layout("best,circular")


def test_too_few_heights_for_the_layout():
    with pytest.raises(AlignfitError, match="17 stations or more, and there are 14"):
        fit_layout(example(1), [Form.REVERSE] * 3)


def test_it_can_be_cancelled():
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        fit_layout(example(1), [None], checkpoint=cancel)
