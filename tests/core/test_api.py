"""The public Python API."""

import re

import numpy as np
import pytest
from checkout import ROOT
from shapely.geometry import LineString

from alignfit import api
from alignfit.core import example

ROAD = example.survey()[:71]  # a tangent, the first curve with its spirals, and part of the next tangent
CORNER = [(0, 0), (150, 0), (300, 0), (300, 200), (300, 400)]


@pytest.fixture(scope="module")
def fit():
    return api.fit_alignment(ROAD, example.CRS, start_station=1000)


def test_coordinates_in_and_an_alignment_out(fit):
    assert [element.kind for element in fit.alignment.elements] == ["tangent", "spiral", "curve", "spiral", "tangent"]
    assert fit.table("CURVES")[0]["radius"] == pytest.approx(300, abs=1)
    assert fit.profile.height(1100) == pytest.approx(414, abs=0.02)
    stations = [row["station"] for row in fit.table("OFFSETS")]
    assert np.abs(fit.coordinates(stations) - ROAD[:, :2]).max() < 4 * example.ERROR
    assert (fit.status, fit.message, repr(fit)) == ("ok", "", "<Fit '1': ok, 5 elements>")


@pytest.mark.parametrize("line", [[(0, 0), (30, 40)], np.array([0, 30 + 40j]), LineString([(0, 0), (30, 40)])])
def test_lines_may_be_rows_complex_numbers_or_shapely(line):
    fit = api.fit_alignment(line)
    assert fit.alignment.length == pytest.approx(50) and fit.profile is None


def test_degrees_are_measured_on_the_ellipsoid():
    fit = api.fit_alignment([(0, 0), (0.01, 0)], 4326)
    assert fit.alignment.length == pytest.approx(6378137 * np.radians(0.01), abs=1e-3)
    assert fit.coordinates(fit.alignment.end_station) == pytest.approx([0.01, 0], abs=1e-9)


def test_a_network_names_every_route_and_survives_bad_roads():
    fits = list(api.fit_network({"A": CORNER, 7: [(0, 0)], "B": "text", "C": [(0, 0), (np.nan, 1), (90, 0)]}))
    assert [(fit.name, fit.status) for fit in fits] == [
        ("A#1", "ok"),
        ("A#2", "ok"),
        ("7", "skipped"),
        ("B", "skipped"),
        ("C", "skipped"),
    ]
    assert all(fit.message and fit.alignment is None and fit.table() == [] for fit in fits[2:])


@pytest.mark.parametrize(
    ("line", "options", "cause"),
    [
        (CORNER, {}, "2 routes"),
        ([(5, 5)], {}, "no length"),
        (ROAD, {"crs": "EPSG:0"}, "CRS cannot be used"),
        (ROAD, {"accuracy": -1}, "positive length"),
        (ROAD, {"transition": "euler"}, "no transition"),
        (ROAD, {"kind": "gps"}, "no kind"),
    ],
)
def test_bad_input_is_refused_with_its_cause(line, options, cause):
    with pytest.raises(api.AlignfitError, match=cause):
        api.fit_alignment(line, **options)


@pytest.mark.parametrize("layout", ["", "symmetric"])
def test_a_profile_is_fitted_from_stations_and_heights(layout):
    stations = np.arange(0, 1000, 10.0)
    fit = api.fit_profile(stations, example.design_profile().height(stations), layout=layout)
    assert [element.length for element in fit.profile.elements] == pytest.approx([430, 240, 320], abs=0.5)


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if not re.search(f"`{name}[`(]", page)] == []
