"""The design that every archive in tests/layers holds. Add to it, but change nothing."""

from dataclasses import replace

from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.measures import Measures
from alignfit.core.geometry.profile import Form
from alignfit.core.geometry.pvis import Pvi, profile_from_pvis
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.geometry.transitions import Family

ROWS = [(100, 0, 0), (60, 0, 0.004), (90, 0.004, 0.004), (70, 0.004, 0), (80, -0.002, -0.002), (100, 0, 0)]
PLANS = {
    family.value: replace(
        Alignment.chained(300 - 200j, 2.0, ROWS, family, -50), equations=(StationEquation(200, 1200),)
    )
    for family in Family
}
PROFILE = profile_from_pvis(
    [
        Pvi(-50, 100),
        Pvi(50, 103, 40, 40),
        Pvi(150, 101, 30, 50),
        Pvi(270, 104, 50, 30, Form.EQUAL_ARC),
        Pvi(380, 103),
        Pvi(450, 101),
    ]
)
MEASURES = Measures.observed([-50, 150, 150, 450], [12.0, 12.2, 0.0, 0.3])  # the first archive has none
