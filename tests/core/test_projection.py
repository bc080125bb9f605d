"""The working-CRS rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignfit.core.errors import AlignfitError
from alignfit.core.observations.crs.projection import (
    Projector,
    crs_facts,
    crs_proj,
    crs_wkt,
    frame_of,
    is_true_to_scale,
)
from alignfit.core.observations.limits import LONGEST_TEXT

CUSTOM = "+proj=tmerc +lat_0=42 +lon_0=1.5 +k=1.0002 +x_0=5000 +y_0=9000 +ellps=GRS80 +units=ft"


@pytest.mark.parametrize(
    ("crs", "place", "native"),
    [
        ("EPSG:32631", 400e3 + 4700e3j, True),
        ("EPSG:32631", 1130e3 + 4700e3j, True),  # 0.45 % too large
        ("EPSG:32631", 1200e3 + 4700e3j, False),  # 0.56 %
        ("EPSG:2272", 2.2e6 + 3.4e5j, True),  # US survey feet
        ("EPSG:31467", 3.5e6 + 5.5e6j, True),  # northing first
        ("EPSG:7405", 400e3 + 300e3j, True),  # with a vertical CRS
        ("EPSG:3857", 1e6 + 1e3j, False),  # true to scale along the equator, but not across it
        ("EPSG:6933", 1e5 + 5e6j, False),  # equal-area
        ("EPSG:2053", 5e4 + 2.9e6j, True),  # west and south, a half turn
        ("EPSG:32661", 2.1e6 + 1.4e6j, True),  # polar: both axes run south
        ("EPSG:4326", 1.5 + 42.5j, False),
    ],
)
def test_a_crs_is_used_only_where_it_is_true_to_scale(crs, place, native):
    frame = Projector(crs).frame([place])
    assert frame.native == native and (frame.work_crs == crs) == native


@pytest.mark.parametrize(
    ("grid", "place"),
    [("EPSG:5513", 14.4 + 50j), ("EPSG:2065", 14.4 + 50j), ("EPSG:8352", 19 + 49j), (f"{CUSTOM} +axis=wnu", 1.5 + 42j)],
)
def test_a_mirrored_grid_keeps_the_grounds_hand_and_north(grid, place):
    degrees = place + np.array([0, 1e-3, 1e-3j])
    coordinates = frame_of("EPSG:4326", grid).to_plane(degrees) / crs_facts(grid).unit
    for projector, given_as in ((Projector(grid), coordinates), (Projector("EPSG:4326", grid), degrees)):
        frame, (origin, east, north) = projector.project(given_as)
        assert np.degrees(np.angle([east - origin, north - origin])) == pytest.approx([0, 90], abs=9)
        assert (frame.grid, frame.native) == (grid, projector.crs == grid)
        assert frame_of(projector.crs, frame.work_crs) == frame and is_true_to_scale(frame, origin)
        assert frame.from_plane([origin, east, north]) == pytest.approx(given_as, abs=1e-6)


def test_krovak_is_worked_in_as_its_east_north_twin():
    assert Projector("EPSG:5513").project([1_050_000 + 740_000j])[1] == [-740_000 - 1_050_000j]
    twin = Projector("EPSG:5514", "EPSG:5513").project([-740_000 - 1_050_000j])[1]
    assert twin == pytest.approx([-740_000 - 1_050_000j], abs=1e-3)


def test_a_layer_stored_in_a_mirrored_plane_keeps_that_plane():
    assert frame_of("EPSG:5513", "EPSG:5513").to_plane(1_050_000 + 740_000j) == 1_050_000 + 740_000j


@given(st.floats(-179.9, 179.9), st.floats(-85, 85))
def test_a_local_plane_is_true_to_the_ellipsoid_and_comes_back_from_its_text(longitude, latitude):
    step, middle = 1e-3, np.radians(latitude + 5e-4)
    coordinates = complex(longitude, latitude) + np.array([0, step * 1j])
    frame, points = Projector("EPSG:4326").project(coordinates)
    meridian_radius = 6335439.327 / (1 - 0.00669437999 * np.sin(middle) ** 2) ** 1.5
    assert abs(points[1] - points[0]) == pytest.approx(meridian_radius * np.radians(step), rel=1e-6)
    assert np.abs(frame_of("EPSG:4326", frame.work_crs).from_plane(points) - coordinates).max() < 1e-11


def test_a_crs_with_no_code_is_stored_short_and_still_recognised():
    wkt = crs_wkt(CUSTOM)
    frame = Projector(wkt).frame([5000 + 9000j])
    assert len(frame.work_crs) <= LONGEST_TEXT < len(wkt)
    assert frame_of(wkt, frame.work_crs) == frame and (frame.native, frame.unit) == (True, 0.3048)


def test_a_crs_as_a_proj_string():
    assert crs_proj("EPSG:32631") == "+proj=utm +zone=31 +datum=WGS84 +units=m"


def test_one_wild_fix_does_not_change_the_frame():
    for crs, track in (
        ("EPSG:4326", 1.5 + 42.5j + np.arange(50) * 1e-4),
        ("EPSG:2272", 2.2e6 + 3.4e5j + np.arange(50)),
    ):
        assert Projector(crs).frame([*track, -1e7j]) == Projector(crs).frame(track)


@pytest.mark.parametrize(
    ("projector", "cause"),
    [(Projector("EPSG:4978"), "geocentric"), (Projector("EPSG:4326"), "outside"), (Projector("no such"), "cannot be")],
)
def test_what_cannot_be_projected_is_refused(projector, cause):
    with pytest.raises(AlignfitError, match=cause):
        projector.project([4e5 + 4e6j])
