import numpy as np
import pytest

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.crossfall import CrossFall, Piece, Pivot, Ramps
from alignfit.core.geometry.stationing import StationEquation
from alignfit.core.tables.crossfall import crossfall_from_rows, crossfall_rows

ROAD = CrossFall(Ramps.through([(0, -0.02), (100, -0.02), (180, 0.06)]), Ramps((Piece(0, 150, -0.02, -0.05, 0.001),)))
TRACK = CrossFall(cant=Ramps.through([(0, 0), (100, 0.15), (100, -0.05), (200, -0.05)]), pivot=Pivot.LOW_RAIL)
OVERLAP = (StationEquation(120.0, 70.0),)


def test_a_road_rises_by_its_own_side():
    assert ROAD.rise(150, [4, 0, -2]) == pytest.approx([0.12, 0, -0.1])
    assert np.isnan(ROAD.rise(170, -2)) and ROAD.rise(900, 0) == 0


def test_the_low_rail_keeps_the_height_of_the_profile():
    assert TRACK.rise(50, [0.75, -0.75]) == pytest.approx([0, 0.075])
    assert TRACK.rise(150, [0.75, -0.75]) == pytest.approx([0.05, 0])
    assert (TRACK.cant.value(100, back=True), TRACK.cant.value(100)) == pytest.approx((0.15, -0.05))


@pytest.mark.parametrize("crossfall", [ROAD, TRACK])
def test_rows_come_back_in_any_order_across_an_overlap(crossfall):
    rows = [row.values for row in crossfall_rows("a", crossfall, OVERLAP)]
    assert crossfall_from_rows(rows[::-1], OVERLAP) == crossfall


def test_a_typed_row_needs_few_fields():
    typed = crossfall_from_rows([{"sta_start": 10, "sta_end": 200, "side": " Left", "pct_start": -2.5}], OVERLAP)
    assert typed.left.pieces == (Piece(10, 250, -0.025, -0.025),)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"side": "up"}, "'left' or 'right'"),
        ({"sta_end": 20}, "backwards"),
        ({"sta_end": 100}, "occurs twice"),
        ({"sta_start": 5}, "overlap"),
        ({"pct_start": 250}, "percent"),
        ({"cant_start": 50}, "both"),
        ({"gauge": 1.435}, "millimetres"),
    ],
)
def test_a_bad_row_is_explained(changes, cause):
    first = {"sta_start": 0, "sta_end": 30, "side": "left", "pct_start": 2}
    with pytest.raises(AlignfitError, match=cause):
        crossfall_from_rows([first, first | {"sta_start": 30, "sta_end": 60} | changes], OVERLAP)
