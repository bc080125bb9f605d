"""A railway of each transition family, surveyed to 2 mm, gives back its design."""

import numpy as np
import pytest
from roads import ORIGIN, surveyed
from running import TEMPORARY, line_layer

from alignfit.core.fitting.plan import fit_traces
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.element import Element, Kind
from alignfit.core.geometry.transitions import Family, can_make

FAMILIES = [Family.CLOTHOID, Family.CUBIC, Family.HALF_SINE, Family.BLOSS]


def railway(family, seed):
    """Five bends of 300 to 2,000 m radius. Every other one has unequal transitions."""
    rng = np.random.default_rng(seed)
    rows = [(rng.uniform(150, 400), 0.0, 0.0)]
    for bend in range(5):
        k = rng.choice([-1, 1]) / np.exp(rng.uniform(np.log(300), np.log(2000)))
        entry, other = rng.uniform(80, 160, 2)
        rows += [(entry, 0.0, k), (rng.uniform(150, 400), k, k), (other if bend % 2 else entry, k, 0.0)]
        rows.append((rng.uniform(150, 400), 0.0, 0.0))
    return Alignment.chained(ORIGIN, rng.uniform(0, 6), rows, family)


def sizes(alignment):
    radii = [1 / element.k0 for element in alignment.elements if element.kind is Kind.CURVE]
    return radii, [element.length for element in alignment.elements if element.kind is Kind.SPIRAL]


@pytest.mark.parametrize("family", FAMILIES)
def test_radii_and_transition_lengths_come_back(family):
    designs = [railway(family, seed) for seed in range(8)]
    traces = [surveyed(design, seed, spacing=5.0, error=0.002) for seed, design in enumerate(designs)]
    for design, fit in zip(designs, fit_traces(traces, transition=family)):
        assert [element.kind for element in fit.alignment.elements] == [element.kind for element in design.elements]
        assert {element.family for element in fit.alignment.elements if element.kind is Kind.SPIRAL} == {family}
        (radii, lengths), (true_radii, true_lengths) = sizes(fit.alignment), sizes(design)
        assert radii == pytest.approx(true_radii, rel=0.001)
        assert lengths == pytest.approx(true_lengths, rel=0.02)


@pytest.mark.parametrize(
    "bend",
    [
        [(80, 0, 0.001), (200, 0.001, 0.001), (100, 0.001, 0.004), (200, 0.004, 0.004), (80, 0.004, 0)],
        [(40, 0, 0.0125), (60, 0.0125, 0.0125), (70, 0.0125, 0)],
    ],
    ids=["between two arcs", "past its limit"],
)
def test_a_fit_says_what_it_used_where_there_is_no_cubic_parabola(run, bend):
    elements, start, heading = [], ORIGIN, 0.3
    for row in [(200, 0, 0), *bend, (200, 0, 0)]:
        elements.append(
            Element(start, heading, *row, Family.CUBIC if can_make(Family.CUBIC, *row) else Family.CLOTHOID)
        )
        start, heading = elements[-1].end, elements[-1].end_heading
    line = surveyed(Alignment(tuple(elements)), spacing=5.0, error=0.002).points
    results = run("fitalignment", INPUT=line_layer([line]), TRANSITION=2, ROUTES=TEMPORARY)
    spirals = [element for element in elements if element.kind is Kind.SPIRAL]
    assert [(row["spiral"], row["length"]) for row in results.rows() if row["spiral"]] == [
        (spiral.family.value, pytest.approx(spiral.length, rel=0.02)) for spiral in spirals
    ]
    assert "clothoid" in results.rows("ROUTES")[0]["message"].lower()
