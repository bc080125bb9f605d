"""The inspector's presence on the map: a marker at the cursor's station and a band along the selection."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsWkbTypes,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand, QgsVertexMarker
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..core.diagrams import Window
from ..core.geometry.alignment import Alignment
from ..core.geometry.nearest import Locator
from ..core.observations.crs.projection import Frame
from .painting import faded

_REACH = 14  # pixels from the route within which the mouse is on it
_BAND_STEP = 2.0  # metres between the band's vertices
_MOST_VERTICES = 4000
_SURROUND = 1.6  # the map's extent over that of what it zooms to
_LEAST_STRETCH = 40.0  # metres, so that zooming to one point still shows its road


class MapLink(QObject):
    hovered = pyqtSignal(object)  # a station, or None when the mouse leaves the route

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._alignment: Alignment | None = None
        self._frame, self._crs = Frame(), QgsCoordinateReferenceSystem()
        self._locator: Locator | None = None
        self._stretch: Window | None = None
        self._on_route = False
        self.marker = QgsVertexMarker(canvas)
        self.marker.setIconType(QgsVertexMarker.IconType.ICON_CIRCLE)
        self.marker.setIconSize(12)
        self.marker.setPenWidth(2)
        self.marker.setColor(QColor("black"))
        self.marker.setFillColor(QColor("white"))
        self.marker.hide()
        self.band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self.band.setColor(faded(QColor("#3daee9"), 0.35))
        self.band.setWidth(14)
        canvas.xyCoordinates.connect(self._mouse_moved)
        canvas.destinationCrsChanged.connect(self._draw_band)

    def follow(self, alignment: Alignment, frame: Frame, crs: QgsCoordinateReferenceSystem) -> None:
        self.clear()
        self._alignment, self._frame, self._crs = alignment, frame, crs

    def clear(self) -> None:
        self._alignment = self._locator = None
        self.mark(None)
        self.highlight(None)

    def close(self) -> None:
        self._canvas.xyCoordinates.disconnect(self._mouse_moved)
        self._canvas.destinationCrsChanged.disconnect(self._draw_band)
        for item in (self.marker, self.band):
            self._canvas.scene().removeItem(item)

    def mark(self, station: float | None) -> None:
        places = [] if station is None else self._on_map(np.array([station]))
        if places:
            self.marker.setCenter(places[0])
        self.marker.setVisible(bool(places))

    def highlight(self, stretch: Window | None) -> None:
        self._stretch = stretch
        self._draw_band()

    def zoom_to(self, stretch: Window) -> None:
        spare = max(0.0, _LEAST_STRETCH - (stretch[1] - stretch[0])) / 2
        if places := self._along((stretch[0] - spare, stretch[1] + spare)):
            extent: QgsRectangle = QgsGeometry.fromPolylineXY(places).boundingBox()
            extent.grow(max(extent.width(), extent.height()) * 0.01)  # a road due east has no height
            extent.scale(_SURROUND)
            self._canvas.setExtent(extent)
            self._canvas.refresh()

    def reveal(self, stretch: Window) -> None:
        """Pan to a stretch that is out of view."""
        places, extent = self._along(stretch), self._canvas.extent()
        if places and not any(map(extent.contains, places)):
            self._canvas.setCenter(places[len(places) // 2])
            self._canvas.refresh()

    def _draw_band(self) -> None:
        self.band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        if self._stretch and (places := self._along(self._stretch)):
            self.band.setToGeometry(QgsGeometry.fromPolylineXY(places), None)

    def _along(self, stretch: Window) -> list[QgsPointXY]:
        count = min(int((stretch[1] - stretch[0]) / _BAND_STEP) + 2, _MOST_VERTICES)
        return self._on_map(np.linspace(*stretch, count))

    def _transform(self) -> QgsCoordinateTransform:
        return QgsCoordinateTransform(self._crs, self._canvas.mapSettings().destinationCrs(), QgsProject.instance())

    def _on_map(self, stations: np.ndarray) -> list[QgsPointXY]:
        """Empty where the map's CRS cannot show them."""
        if self._alignment is None:
            return []
        inside = np.clip(stations, self._alignment.start_station, self._alignment.end_station)
        transform, places = self._transform(), self._frame.from_plane(self._alignment.point(inside)).tolist()
        try:
            return [transform.transform(QgsPointXY(place.real, place.imag)) for place in places]
        except QgsCsException:
            return []

    def _mouse_moved(self, place: QgsPointXY) -> None:
        station = self._station_near(place)
        if station is not None or self._on_route:
            self.hovered.emit(station)
        self._on_route = station is not None

    def _station_near(self, place: QgsPointXY) -> float | None:
        if self._alignment is None:
            return None
        transform, back = self._transform(), Qgis.TransformDirection.Reverse
        beside = QgsPointXY(place.x() + _REACH * self._canvas.mapUnitsPerPixel(), place.y())
        try:
            pair = [transform.transform(point, back) for point in (place, beside)]
        except QgsCsException:
            return None
        mouse, edge = self._frame.to_plane([complex(point.x(), point.y()) for point in pair])
        if not np.isfinite([mouse, edge]).all():
            return None
        self._locator = self._locator or Locator([self._alignment])
        station = float(self._locator.locate(mouse, within=abs(edge - mouse)).station[0])
        return station if np.isfinite(station) else None
