"""How the lines of a fitted cross-fall look when they are loaded."""

from __future__ import annotations

from qgis.core import QgsPalLayerSettings, QgsProperty, QgsVectorLayer, QgsVectorLayerSimpleLabeling

from ...core.palette import BLUE, GREEN, VERMILION
from ..fit_layers import first_value
from .styles import colour_by, label_with

_LABEL_SCALE = 2500  # at smaller scales slopes would crowd the radii
_BAND = 2.4  # mm; a pale line this wide leaves the elements visible


def lines(layer: QgsVectorLayer) -> None:
    if first_value(layer, "side") == "track":
        colour_by(layer, "form", {"level": BLUE, "canted": VERMILION, "ramp": GREEN}, _BAND)
        layer.setOpacity(0.5)
        label_with(layer, """if("form" = 'canted', round(abs("tilt_start")) || ' mm', NULL)""", _LABEL_SCALE)
        return
    colour_by(layer, "form", {"falls": BLUE, "rises": VERMILION, "ramp": GREEN}, 0.6)
    label_with(layer, """if("form" = 'ramp', NULL, format_number("tilt_start", 1) || ' %')""", _LABEL_SCALE)
    # Each label goes outside its own edge: above or below the line as it runs, not as the map is turned.
    settings = layer.labeling().settings()
    rules, outside = settings.dataDefinedProperties(), """if("side" = 'left', 'AL,LO', 'BL,LO')"""
    rules.setProperty(QgsPalLayerSettings.Property.LinePlacementOptions, QgsProperty.fromExpression(outside))
    settings.setDataDefinedProperties(rules)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
