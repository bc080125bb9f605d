import numpy as np
import pytest
from roads import ORIGIN

from alignfit.core.errors import AlignfitError
from alignfit.core.observations import limits
from alignfit.core.observations.crs.diagnosis import check_coordinates
from alignfit.core.observations.text.times import read_times

STEPS = np.arange(50) * (1 + 0.5j)


def degrees(longitude, latitude):
    return complex(longitude, latitude) + STEPS * 1e-4


@pytest.mark.parametrize(
    ("coordinates", "crs", "cause"),
    [
        (degrees(37.4, -122.1), "EPSG:4326", "swapped"),
        (degrees(1.5, 42.5), "EPSG:32631", "look like degrees.*UTM zone 31N"),
        (degrees(1.5, 42.5), "EPSG:3857", "look like degrees"),
        (np.append(degrees(-122.1, 37.4), 0), "", "look like degrees.*no CRS"),
        (ORIGIN + STEPS, "EPSG:4326", "too large to be degrees"),
    ],
)
def test_impossible_coordinates_name_their_cause(coordinates, crs, cause):
    with pytest.raises(AlignfitError, match=cause):
        check_coordinates(coordinates, crs)


@pytest.mark.parametrize(
    ("coordinates", "crs"), [(degrees(40.3, -76.8), "EPSG:4326"), (degrees(50.9, 4.5), "EPSG:4258")]
)
def test_an_unlikely_place_suggests_a_swap(coordinates, crs):
    (warning,) = check_coordinates(coordinates, crs)
    assert "swapped" in warning


@pytest.mark.parametrize(
    ("coordinates", "crs"),
    [
        (degrees(-76.8, 40.3), "EPSG:4269"),
        (degrees(179.9, -16.8), "EPSG:4326"),
        (ORIGIN + STEPS * 10, "EPSG:32632"),
        (STEPS, ""),
        (np.array([0, 30 + 0j]), ""),
        (np.array([np.nan + 0j]), "EPSG:4326"),
    ],
)
def test_sound_coordinates_pass(coordinates, crs):
    assert check_coordinates(coordinates, crs) == []


@pytest.mark.parametrize(("where", "origin"), [(0, ORIGIN), (20, ORIGIN), (49, ORIGIN), (20, 150_000 + 170_000j)])
def test_a_stray_vertex_is_named(where, origin):
    line = origin + STEPS * 10
    line[where] = 0
    with pytest.raises(AlignfitError, match=rf"Vertex {where + 1} is [\d,]+ km from"):
        limits.check_line(line)


def test_limits_lie_above_real_use():
    limits.check_line(np.arange(0, 1.2e6, 10) + 0j)
    limits.check_line(np.array([0, 478_000 + 0j]))
    with pytest.raises(AlignfitError, match="limit is 3,000 km"):
        limits.check_line(np.arange(0, 4e6, 1000) + 0j)
    with pytest.raises(AlignfitError, match="limit is 2,000,000"):
        limits.check_line(np.zeros(limits.MOST_POINTS + 1, complex))


@pytest.mark.parametrize(
    "text",
    [
        "2022-01-14T13:45:25",
        "2022-01-14 13:45:25.000Z",
        "2022-01-14T14:45:25+01:00",
        "2022/01/14 08:45:25-05",
        "14.01.2022 13:45:25,0",
        "14/1/22 13.45.25",
        "1/14/2022 1:45:25 PM",
        "14-Jan-2022 13:45:25",
        "January 14, 2022, 1:45:25 p.m.",
        "Fri, 14 Jan 2022 13:45:25 GMT",
        "Fri Jan 14 13:45:25 2022",
        "20220114T134525Z",
    ],
)
def test_spellings_of_one_moment(text):
    assert read_times([text]).tolist() == [1_642_167_925]


def test_what_is_no_time_is_nan():
    assert np.isnan(read_times([None, "", "12.5", "P12", "6+480.314", "2022-13-45", "1,234,567"])).all()
    assert read_times(["12:00:01 AM", "23:59"]).tolist() == [1, 86_340]


def test_the_column_settles_day_and_month():
    for texts in (["31/01/2024 23:59", "01/02/2024 0:00"], ["01/02/2024 23:59", "01/03/2024 0:00"]):
        assert np.diff(read_times(texts)) == 60
    with pytest.raises(AlignfitError, match="day or the month first"):
        read_times(["01/02/2024 10:00", "02/01/2024 10:00"])
