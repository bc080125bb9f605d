"""Places on a route's plane as a GPS receiver or a web map takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..observations.crs.projection import Frame, crs_facts

_WGS84 = "EPSG:4326"


def in_wgs84(frame: Frame | None, points: Any) -> np.ndarray:
    """Longitude + i latitude; NaN with no CRS. The way is through the layer's CRS, which knows its datum."""
    if frame is None or not frame.georeferenced:
        return np.full(np.shape(points), complex(np.nan, np.nan))
    crs = frame.crs or frame.grid
    return Frame(crs, _WGS84, native=crs == _WGS84).to_plane(frame.from_plane(points))


def is_local(work_crs: str) -> bool:
    """Whether it is a projection that a fit made for its route. National stereographic grids have false origins."""
    return work_crs.startswith("+proj=sterea ") and "+x_0=" not in work_crs


def grid_near(frame: Frame, point: complex) -> str:
    """The UTM zone of a point of the plane, by code and name."""
    place = complex(in_wgs84(frame, [point])[0])
    if not np.isfinite(place):
        return "the national grid"
    code = f"EPSG:{(32601 if place.imag >= 0 else 32701) + int((place.real + 180) % 360 // 6)}"
    return f"{code} ({crs_facts(code).name})"
