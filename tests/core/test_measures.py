"""An input's measures, from its vertices to the element table and back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.measures import Measures, places_in, rate_along
from alignfit.core.tables.plan import PlanRows

NAN = np.nan
MILE = 1609.344
ROAD = Alignment.chained(0j, 0.0, [(300, 0, 0), (200, 0.004, 0.004), (500, 0, 0)])
VERTICES = np.arange(0.0, 1001, 20)
PROBES = np.arange(0.5, 1000, 7)


def element_rows(measures):
    return [row.values for row in PlanRows("a", ROAD, measures=measures).elements()]


def county_line(stations):
    return np.where(stations < 407, 12 + stations / MILE, (stations - 407) / MILE)


KINDS = {
    "kilometres": lambda s: 12 + s / 1000,
    "backwards": lambda s: 30 - s / MILE,
    "through zero": lambda s: s - 400,
    "restart between vertices": county_line,
    "restart, backwards": lambda s: county_line(1000 - s),
    "equation back": lambda s: np.where(s < 410, 5 + s / 1000, 4.96 + s / 1000),
    "calibrated": lambda s: np.interp(s, [0, 100, 640, 1000], [3, 3.12, 3.6, 4]),
    "two units": lambda s: np.interp(s, [0, 640, 1000], [0, 0.64, 360.64]),
    "turning round": lambda s: 2 + np.abs(s - 600) / 1000,
}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("kind", KINDS)
def test_measures_are_recovered_from_the_rows(kind, step):
    truth = KINDS[kind]
    stored = Measures.stored(ROAD, element_rows(Measures.observed(VERTICES[::step], truth(VERTICES)[::step])))
    assert stored.at(PROBES) == pytest.approx(truth(PROBES), abs=1e-6)
    index, stations, _ = places_in(stored.spans, truth(PROBES), 1e-3)
    assert set(index[np.abs(stations - PROBES[index]) < 1e-3]) == set(range(len(PROBES)))


@pytest.mark.parametrize("missing", [NAN, 0.0, -1e39, -9999.0])
def test_stretches_without_measures_stay_without(missing):
    values = np.where(((VERTICES > 340) & (VERTICES < 440)) | (VERTICES > 900), missing, 7 + VERTICES / 1000)
    values[5] = missing
    rows = element_rows(Measures.observed(VERTICES, values))
    expected = np.where(((PROBES > 340) & (PROBES < 440)) | (PROBES > 902), NAN, 7 + PROBES / 1000)
    assert Measures.stored(ROAD, rows).at(PROBES) == pytest.approx(expected, nan_ok=True)
    assert np.isnan(rows[-1]["m_end"])
    assert not Measures.observed(VERTICES, np.full(len(VERTICES), missing))


def test_a_jump_at_a_joint_gives_each_element_its_own_side():
    measures = Measures.observed([0, 300, 300, 1000], [5, 5.3, 0, 0.7])
    rows = PlanRows("a", ROAD, measures=measures)
    found = [(row["m_start"], row["m_end"], row["m_breaks"]) for row in element_rows(measures)]
    assert found == [pytest.approx(each) for each in [(5, 5.3, None), (0, 0.2, None), (0.2, 0.7, None)]]
    assert [(row.values["m_start"], row.values["m_end"]) for row in rows.curves()] == [pytest.approx((0, 0.2))]
    assert [row.values["measure"] for row in rows.key_points()] == pytest.approx([5, 0, NAN, 0.2, 0.7], nan_ok=True)


def test_a_piece_that_is_only_a_restart_has_no_measures():
    rate = rate_along(VERTICES + 0j, county_line(VERTICES))
    assert rate == pytest.approx(1 / MILE)
    assert not Measures.observed([400, 420], county_line(np.array([400, 420])), rate)
    assert Measures.observed([380, 400], county_line(np.array([380, 400])), rate).at(390) == pytest.approx(
        12 + 390 / MILE
    )


def test_rounded_measures_fit_a_shapefiles_field():
    stations = np.arange(0.0, 1001)
    rows = element_rows(Measures.observed(stations, np.round(stations / MILE, 3)))
    assert max(len(row["m_breaks"] or "") for row in rows) <= 254
    assert Measures.stored(ROAD, rows).at(PROBES) == pytest.approx(PROBES / MILE, abs=0.001)


def test_measures_stay_on_the_ground_when_stations_move():
    moved = Measures.observed(VERTICES, county_line(VERTICES)).moved([0, 1000], [50, 1050])
    assert moved.at(PROBES + 50) == pytest.approx(county_line(PROBES))


@pytest.mark.parametrize("text", ["10=1;20=", "ten=1;", "900=1;"])
def test_damaged_breaks_are_refused(text):
    with pytest.raises(AlignfitError, match="m_breaks"):
        Measures.stored(ROAD, [{"m_breaks": text}, {}, {}])


@given(st.lists(st.tuples(st.integers(0, 50), st.sampled_from([NAN, 0.0, 0.1, 0.2, 0.3, 7.0, np.inf])), max_size=12))
def test_any_measures_are_stored_as_they_were_read(vertices):
    measures = Measures.observed([20 * n for n, _ in vertices], [value for _, value in vertices])
    stored = Measures.stored(ROAD, element_rows(measures))
    assert stored.at(PROBES) == pytest.approx(measures.at(PROBES), abs=0.01, nan_ok=True)
