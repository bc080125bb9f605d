"""The fitters' linear algebra against dense or closed forms."""

import numpy as np
import pytest

from alignfit.core.fitting.adjust.banded import Rows, System
from alignfit.core.fitting.adjust.shooting import Space
from alignfit.core.fitting.heading import running_integral
from alignfit.core.fitting.search.cubic_ramp import cubic_excess
from alignfit.core.fitting.search.layout import Piece, integrals
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element
from alignfit.core.geometry.transitions import Family, turned

SHAPES = [Family.CLOTHOID, Family.HALF_SINE, Family.BLOSS]


def test_conditioned_least_squares_matches_the_dense_solution():
    rng = np.random.default_rng(0)
    design, targets, matrix, gaps = rng.normal(size=(9, 6)), rng.normal(size=9), rng.normal(size=(2, 6)), [1.0, -2.0]
    observations, conditions = Rows(), Rows()
    observations.add(np.tile(np.arange(6), (9, 1)), design, targets)
    conditions.add(np.tile(np.arange(6), (2, 1)), matrix, np.array(gaps))
    system = System(observations, conditions, np.arange(6.0))
    inverse = np.linalg.inv(np.block([[design.T @ design, matrix.T], [matrix, np.zeros((2, 2))]]))
    assert system.solution() == pytest.approx((inverse @ [*design.T @ targets, *gaps])[:6], abs=1e-8)
    assert system.covariance_times(np.eye(6)) == pytest.approx(inverse[:6, :6], abs=1e-8)


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("curvatures", [(0.0, 0.01), (0.01, 0.004)])
def test_derivatives_of_position_match_differences(family, curvatures):
    def point(values):
        return Element(complex(*values[:2]), *values[2:], family).point(55.0)

    values = np.array([3.0, 4.0, 0.7, 80.0, *curvatures])
    shot = Space(family).shoot(values[None], np.array([55.0]), np.zeros(1, bool))
    differences = [(point(values + step) - point(values - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert shot.position[0] == pytest.approx(point(values), abs=1e-8)
    assert shot.moves[0] == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("family", SHAPES)
def test_integrated_chord_headings_are_the_layouts_second_integral(family):
    k = 1 / 150
    road = Alignment.chained(0, 0.0, [(50, 0, 0), (60, 0, k), (200, k, k), (40, k, 0), (50, 0, 0)], family)
    layout = [Piece(0, 50, 0.0), Piece(110, 310, k), Piece(350, 400, 0.0)]
    true_stations = np.arange(0, 401, 5.0)
    stations, values = running_integral(road.point(true_stations))
    assert stations == pytest.approx(true_stations, abs=1e-4)
    assert values == pytest.approx(integrals(layout, true_stations, family)[1], abs=1e-3)


@pytest.mark.parametrize("curvatures", [(0.0, 0.005), (0.005, 0.0)])
def test_the_cubic_parabolas_excess_over_a_clothoid(curvatures):
    along = np.linspace(0, 100, 2001)
    extra = turned(Family.CUBIC, along, 100.0, *curvatures) - turned(Family.CLOTHOID, along, 100.0, *curvatures)
    excess = cubic_excess(np.array([curvatures]), np.array([[[50.0, 150.0]]]), np.array([[[100.0]]]))[0, 0]
    at_end = np.mean((extra[1:] + extra[:-1]) / 2) * 100
    assert excess * np.diff(curvatures) == pytest.approx([at_end, at_end + 100 * extra[-1]], abs=2e-4)
