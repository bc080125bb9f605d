"""Numbers and stations as people type them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.observations.text.level_table import read_level_table
from alignfit.core.observations.text.typed import read_numbers


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ([" 12.5 ", "1e3", "+4", ".5", 7, 2.25], [12.5, 1000, 4, 0.5, 7, 2.25]),
        (["12,5", "101,234", "\u22123,25"], [12.5, 101.234, -3.25]),
        (["1.234,5", "1.240", "980"], [1234.5, 1240, 980]),
        (["1,234.5", "1,240"], [1234.5, 1240]),
        (["1\u00a0234,5", "1'234.5", "1 240"], [1234.5, 1234.5, 1240]),
        (["980", "1.000", "1.020"], [980, 1000, 1020]),
        (["980", "1,000"], [980, 1000]),
        (["100", "105.821", "200"], [100, 105.821, 200]),
        (["1.234", "1.250"], [1.234, 1.25]),
        (["12.5 m", "13m", "'14", '="15"', "１６"], [12.5, 13, 14, 15, 16]),
        (["6+480.314", "K6+480", "km 6 + 480,5", "DK6+20"], [6480.314, 6480, 6480.5, 6020]),
        (["64+80.31", "Sta. 65+00", "-1+50"], [6480.31, 6500, -150]),
        (["6+400", "64+80.31", "6+500", "6500.5"], [6400, 6480.31, 6500, 6500.5]),
        (["5+980", "6+0", "6+20"], [5980, 6000, 6020]),
        (["-0+050", "0-040", "Ch 120"], [-50, -40, 120]),
    ],
)
def test_readings(cells, values):
    column = read_numbers(cells, stations=True)
    assert (column.values.tolist(), column.problems) == (pytest.approx(values), {})


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["12O.5"], "'12O.5' is not a number"),
        (["1.2.3"], "not a number"),
        (["1_000"], "not a number"),
        (["1e999"], "not finite"),
        (["6+4800"], "not a number or a station"),
        (["1,234", "1,250"], "could be 1.234 or 1234"),
        (["1+20", "0+000", "2+000"], "could be 120.000 or 1020.000"),
        (["3 ft", "4 m", "5 m"], "in ft and others are in m"),
    ],
)
def test_doubtful_cells_are_not_guessed(cells, cause):
    column = read_numbers(cells, stations=True)
    assert np.isnan(column.values[0]) and cause in column.problems[0]


def test_blanks_are_no_problem():
    column = read_numbers(["", " ", None, "N/A", "-", float("nan")])
    assert np.isnan(column.values).all() and not column.problems


@given(st.lists(st.text("0123456789.,+-Ke ", max_size=9), max_size=6))
def test_any_text_is_a_finite_number_or_left_out(cells):
    column = read_numbers(cells, stations=True)
    assert not np.isinf(column.values).any()
    assert np.isnan(column.values[list(column.problems)]).all()


def test_one_column_settles_the_other():
    ((table,), _) = read_level_table([1, 2], ["10,000", "20,000"], ["412,345", "412,845"])
    assert (table.stations.tolist(), table.heights.tolist()) == ([10, 20], [412.345, 412.845])


@pytest.mark.parametrize(
    ("ids", "sizes"),
    [
        (["A", None, "B", None], {"A": 2, "B": 2}),
        (["A", "A ", None, "B"], {"A": 2, "(no id)": 1, "B": 1}),
        ([7.0, 7.0, 7.5, 7.5], {"7": 2, "7.5": 2}),
    ],
)
def test_rows_are_grouped_into_routes(ids, sizes):
    tables, _ = read_level_table([1, 2, 3, 4], [0, 1, 2, 3], [5, 5, 5, 5], ids)
    assert {table.name: len(table.rows) for table in tables} == sizes
