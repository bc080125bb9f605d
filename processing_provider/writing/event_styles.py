"""How placed events and cross sections look when they are loaded."""

from __future__ import annotations

from qgis.core import QgsLineSymbol, QgsMarkerSymbol, QgsSingleSymbolRenderer, QgsVectorLayer

from ...core.palette import GREY, ORANGE, PURPLE
from .styles import label_with

_LABEL_SCALE = 2500  # at smaller scales stations would crowd the radii


def placed_points(layer: QgsVectorLayer) -> None:
    marker = {"name": "diamond", "color": PURPLE, "size": "3", "outline_color": "white"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    label_with(layer, '"sta_text"', _LABEL_SCALE)


def placed_lines(layer: QgsVectorLayer) -> None:
    """A pale band, so that the elements show through one that is on the centreline."""
    line = {"color": ORANGE, "width": "2", "capstyle": "flat"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple(line)))
    layer.setOpacity(0.6)


def sections(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": GREY, "width": "0.3"})))
    label_with(layer, '"sta_text"', _LABEL_SCALE)


def ground(layer: QgsVectorLayer) -> None:
    marker = {"color": GREY, "size": "0.9", "outline_style": "no"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))
    layer.setScaleBasedVisibility(True)
    layer.setMinimumScale(_LABEL_SCALE)
