"""A run's DEM, read at any points of a route's plane."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.errors import AlignfitError
from ..job import Job
from .alignment_layers import StoredAlignment
from .dem import Dem, height_unit


class _Surface(Dem):
    def heights(self, coordinates: np.ndarray, crs: Any) -> np.ndarray:
        return self._grid.heights(self._places(coordinates, crs))

    def cell(self, corner: np.ndarray, crs: Any) -> float:
        """In metres, from the coordinates of a point and of those a metre east and north of it."""
        here, east, north = self._places(corner, crs)
        area = abs(((east - here).conjugate() * (north - here)).imag)
        return 1 / math.sqrt(area) if 0 < area < math.inf else math.inf


class Terrain:
    """Heights in metres; NaN everywhere if there is no DEM."""

    def __init__(self, job: Job, crs: Any) -> None:
        self._job, self._crs, self._dem = job, crs, None
        self._read = self._missing = 0
        if job.given("DEM"):
            if (layer := job.get("RasterLayer", "DEM")) is None:
                raise AlignfitError("The DEM cannot be opened. Choose a raster such as a GeoTIFF.")
            self._dem = _Surface(layer, job.get("Int", "DEM_BAND"), job.context.transformContext())
            self._unit = height_unit(job, job.source("ALIGNMENT"))

    def cell(self, plan: StoredAlignment) -> float:
        corner = plan.frame.from_plane(plan.alignment.elements[0].start + np.array([0, 1, 1j]))
        return self._dem.cell(corner, self._crs) if self._dem else math.inf

    def heights(self, plan: StoredAlignment, places: np.ndarray) -> np.ndarray:
        if self._dem is None:
            return np.full(places.shape, np.nan)
        heights = self._dem.heights(plan.frame.from_plane(places.ravel()), self._crs) * self._unit
        self._read, self._missing = self._read + len(heights), self._missing + int(np.isnan(heights).sum())
        return heights.reshape(places.shape)

    def report(self) -> None:
        if self._dem and not self._dem.crs.isValid():
            self._job.warn(f"The DEM '{self._dem.name}' has no CRS, so it was taken to be the alignment's.")
        if self._missing:
            self._job.warn(
                f"{self._missing:,} of {self._read:,} points are off the DEM or on a void, and have no height."
            )
