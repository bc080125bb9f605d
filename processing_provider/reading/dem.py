"""Where an algorithm's heights come from: the parameters, and a DEM read along a plan."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
    QgsProcessingParameterBand,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
    QgsRectangle,
)

from ...core.errors import AlignfitError
from ...core.fitting.profile import COARSE_CELL, Ground
from ...core.geometry.alignment import Alignment
from ...core.observations.crs.projection import crs_facts
from ...core.observations.heights.grid import Grid
from ...core.tables.schema import Units
from .. import compat
from ..base import Algorithm
from ..job import Job

FINEST_SPACING = 2.0  # m; closer heights add time and nothing to a road's profile
_CELL_TYPES = {
    getattr(Qgis.DataType, name): dtype
    for name, dtype in zip(
        ("Byte", "Int8", "UInt16", "Int16", "UInt32", "Int32", "Float32", "Float64"),
        ("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"),
    )
    if hasattr(Qgis.DataType, name)
}


def add_height_parameters(algorithm: Algorithm) -> None:
    field = QgsProcessingParameterField("HEIGHT_FIELD", "Height field", parentLayerParameterName="INPUT", optional=True)
    algorithm.add(field, "Heights of points, in place of their Z.")
    algorithm.add(
        QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True),
        "A terrain model in any CRS, read along the fitted plan in place of Z. Vertical curves need cells of a few "
        "metres or less.",
    )
    algorithm.add(QgsProcessingParameterBand("DEM_BAND", "DEM band", 1, "DEM", optional=True), advanced=True)
    algorithm.add_choice(
        "HEIGHT_UNITS",
        "Height units",
        ["Automatic", "Metres", "International feet", "US survey feet"],
        "Automatic takes Z and a DEM to be in the unit of their projected CRS, or else in metres, and a height "
        "field to be in Units.",
        advanced=True,
    )
    help = "Standard deviation of the heights. It is estimated for each route if it is not set."
    algorithm.add_number("HEIGHT_ACCURACY", "Height accuracy", help, minimum=0, advanced=True)


def height_unit(job: Job, source: Any) -> float:
    """Metres in a unit of the heights, wherever they come from."""
    if choice := job.choice("HEIGHT_UNITS"):
        return list(Units)[choice - 1].metres
    dem = job.get("RasterLayer", "DEM") if job.given("DEM") else None
    crs = compat.crs_text(dem.crs() if dem else source.sourceCrs())
    if not crs or (job.text("HEIGHT_FIELD") and not dem):
        return job.units.metres
    facts = crs_facts(crs)
    if facts.kind != "projected" or facts.unit == 1:
        return 1.0
    job.info(f"Heights are taken to be in the unit of {facts.name}, {facts.unit:.4f} m. If not, set HEIGHT_UNITS.")
    return facts.unit


class Dem:
    """It reads through its own copy of the layer's provider, so it is safe in the algorithm's thread."""

    def __init__(self, layer: Any, band: int, transform_context: Any) -> None:
        self._provider, self._band, self._context = layer.dataProvider().clone(), band or 1, transform_context
        self.name, self.crs = layer.name(), layer.crs()
        provider, bands = self._provider, layer.bandCount()
        if not 1 <= self._band <= bands:
            raise AlignfitError(f"The DEM '{self.name}' has no band {band}. Choose one from 1 to {bands}.")
        if provider.dataType(self._band) not in _CELL_TYPES or not provider.xSize():
            raise AlignfitError(f"'{self.name}' is a picture, not a grid of heights. Choose a DEM such as a GeoTIFF.")
        extent = provider.extent()
        self._left, self._top = extent.xMinimum(), extent.yMaximum()
        self._across, self._down = extent.width() / provider.xSize(), extent.height() / provider.ySize()
        self._grid = Grid(provider.xSize(), provider.ySize(), self._read)
        self._transforms: dict[str, QgsCoordinateTransform] = {}
        self.coarsest_cell = 0.0  # m, on the routes read so far

    @property
    def warnings(self) -> list[str]:
        """For the log, once the routes have been read."""
        found = [] if self.crs.isValid() else [f"The DEM '{self.name}' has no CRS, so it was taken to be the input's."]
        if self.coarsest_cell > COARSE_CELL:
            found.append(
                f"The DEM '{self.name}' has cells of {self.coarsest_cell:.0f} m, too coarse for vertical curves to "
                "mean anything. Its profiles are marked poor; use only their long grades, or find a finer DEM."
            )
        return found

    def along(
        self, alignment: Alignment, to_crs: Callable[[np.ndarray], np.ndarray], crs: QgsCoordinateReferenceSystem
    ) -> Ground:
        """A height for about every cell. `to_crs` turns the plan's points into coordinates in `crs`."""
        here, east, north = self._places(to_crs(alignment.elements[0].start + np.array([0, 1, 1j])), crs)
        area = abs(((east - here).conjugate() * (north - here)).imag)
        if not 0 < area < math.inf:
            return Ground(alignment.knots[[0, -1]], np.full(2, np.nan), math.nan)
        cell = 1 / math.sqrt(area)
        steps = math.ceil(alignment.length / max(cell, FINEST_SPACING))
        stations = np.linspace(alignment.start_station, alignment.end_station, steps + 1)
        heights = self._grid.heights(self._places(to_crs(alignment.point(stations)), crs))
        if np.isfinite(heights).any():
            self.coarsest_cell = max(self.coarsest_cell, cell)
        return Ground(stations, heights, cell)

    def _places(self, points: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """Column + 1j * row."""
        if crs != self.crs and (key := compat.crs_text(crs)) and compat.crs_text(self.crs):
            if key not in self._transforms:
                self._transforms[key] = QgsCoordinateTransform(crs, self.crs, self._context)
            line = QgsLineString(points.real.tolist(), points.imag.tolist())
            try:
                line.transform(self._transforms[key])
            except QgsCsException:
                return np.full(len(points), complex(math.nan, math.nan))
            points = np.frombuffer(bytes(line.asWkb())[-16 * len(points) :], complex)
        with np.errstate(invalid="ignore"):
            return (points.real - self._left) / self._across + 1j * (self._top - points.imag) / self._down

    def _read(self, column: int, row: int, width: int, height: int) -> np.ndarray:
        left, top = self._left + column * self._across, self._top - row * self._down
        extent = QgsRectangle(left, top - height * self._down, left + width * self._across, top)
        block = self._provider.block(self._band, extent, width, height)
        if not block.isValid() or block.isEmpty():
            return np.full((height, width), np.nan)
        cells = np.frombuffer(bytes(block.data()), _CELL_TYPES[block.dataType()]).reshape(height, width).astype(float)
        if block.hasNoDataValue():
            cells[cells == block.noDataValue()] = np.nan
        for declared in self._provider.userNoDataValues(self._band):
            cells[(cells >= declared.min()) & (cells <= declared.max())] = np.nan
        return cells
