"""The closed forms of Camacho-Torregrosa et al. (2015), against our headings and the benchmarks' baseline."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.benchmarks.heading_search import fit_curve, fit_curves, resampled
from alignfit.core.geometry.alignment import Alignment

lengths = st.floats(5, 200)
curvatures = st.builds(lambda radius, side: side / radius, st.floats(30, 3000), st.sampled_from([-1, 1]))
bends = st.tuples(lengths, lengths, lengths, lengths, curvatures)


def paper_polynomials(before, after, s1, s2, s3, s4):
    """Equations 23 to 30, which 41 to 48 repeat for each curve of a sequence."""
    span = (s1 + s2) - (s3 + s4)
    entry, leaving = span * (s2 - s1), span * (s3 - s4)
    return (
        [(before - after) / entry, 2 * (after - before) * s1 / entry, before + (before - after) * s1**2 / entry],
        [2 * (before - after) / span, (after * (s1 + s2) - before * (s3 + s4)) / span],
        [(before - after) / leaving, 2 * (after - before) * s4 / leaving, after + (before - after) * s4**2 / leaving],
    )


def rows_of(tangent, entry, arc, leaving, k):
    return [(tangent, 0, 0), (entry, 0, k), (arc, k, k), (leaving, k, 0)]


@given(st.lists(bends, min_size=1, max_size=4), st.floats(-3, 3))
def test_isolated_reverse_and_broken_back_curves(sequence, heading):
    road = Alignment.chained(0j, heading, [*(row for bend in sequence for row in rows_of(*bend)), (50, 0, 0)])
    for first in range(0, 4 * len(sequence), 4):
        points = road.knots[first + 1 : first + 5]
        tangents = road.elements[first].start_heading, road.elements[first + 4].start_heading
        for polynomial, start, end in zip(paper_polynomials(*tangents, *points), points, points[1:]):
            stations = np.linspace(start, end, 7)
            assert road.heading(stations) == pytest.approx(np.polyval(polynomial, stations), abs=1e-9)
            inside = stations[1:-1]
            assert road.curvature(inside) == pytest.approx(np.polyval(np.polyder(polynomial), inside), abs=1e-11)


@given(lengths, lengths, curvatures, st.floats(-3, 3))
def test_a_curve_without_spirals(s1, arc, k, before):
    road = Alignment.chained(0j, before, [(s1, 0, 0), (arc, k, k), (50, 0, 0)])
    s2, after = s1 + arc, road.elements[2].start_heading
    b2 = (after - before) / (s2 - s1)  # equation 38
    c2 = before - (after - before) / (s2 - s1) * s1  # equation 39
    stations = np.linspace(s1, s2, 7)
    assert road.heading(stations) == pytest.approx(b2 * stations + c2, abs=1e-9)


def test_the_baseline_finds_what_trying_every_combination_by_the_paper_finds():
    stations = np.arange(20) + 0.5
    road = Alignment.chained(0j, 1.0, [*rows_of(3, 5, 4, 4, 0.03), (4, 0, 0)])
    headings = road.heading(stations) + np.random.default_rng(0).normal(0, 0.004, 20)

    def squares(points):
        before, after = headings[: points[0]].mean(), headings[points[3] :].mean()
        pieces = [[before], *paper_polynomials(before, after, *points), [after]]
        model = np.choose(np.searchsorted(points, stations), [np.polyval(piece, stations) for piece in pieces])
        return np.sum((model - headings) ** 2)

    allowed = [s for s in itertools.combinations(range(1, 20), 4) if s[1] - s[0] >= 2 and s[3] - s[2] >= 2]
    best, found = min(allowed, key=squares), fit_curve(headings)
    assert (found.points, found.squares) == (best, pytest.approx(squares(best)))


@pytest.mark.parametrize("exhaustive", [True, False])
def test_the_baseline_recovers_exact_curves_with_and_without_spirals(exhaustive):
    rows = [*rows_of(20, 15, 30, 20, 1 / 80), (40, 0, 0), (35, -1 / 120, -1 / 120), (21, 0, 0)]
    road = Alignment.chained(0j, 3.0, rows)
    positions = resampled(road.point(np.arange(0, road.length, 0.25)))
    spiralled, plain = fit_curves(positions, np.array([0, 105, 180]), exhaustive)
    assert (spiralled.points, plain.points) == ((20, 35, 65, 85), (20, 20, 55, 55))
    assert (1 / spiralled.curvature, 1 / plain.curvature) == pytest.approx((80, -120), rel=1e-4)
