"""How screening's outputs look when they are loaded."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)

from ...core.screening import colours
from . import styles

# Millimetres, from the worst finding to the best. With round ends, a short bend still shows on a map of a state.
_WIDTHS = (2.6, 1.8, 0.9, 0.9)
_BESIDE = 1.5  # mm
_LABEL_SCALE = 25000
_ALWAYS_LABELLED = 20  # the worst bends of a network


def curve_speeds(layer: QgsVectorLayer) -> None:
    _by_gravity(layer, "flag", colours.FLAGS)
    speed = """if("flag" = 'ok', '', floor("speed") || ' ' || "speed_unit")"""
    styles.label_with(layer, f"""trim({speed} || if("adverse", ' adverse', ''))""", _LABEL_SCALE)


def consistency(layer: QgsVectorLayer) -> None:
    """The worst are labelled with their rank at any scale; close up, so is every bend that is not good."""
    _by_gravity(layer, """coalesce("rating", 'not rated')""", {**colours.RATINGS, "not rated": colours.UNKNOWN})
    drop = """': \N{MINUS SIGN}' || round("v85_drop") || ' ' || "speed_unit" || if("doubtful", '?', '')"""
    styles.label_with(
        layer,
        f"""CASE WHEN "rating" = 'good' THEN NULL WHEN @map_scale <= {_LABEL_SCALE} THEN '#' || "rank" || {drop} """
        f"""WHEN "rank" <= {_ALWAYS_LABELLED} THEN '#' || "rank" END""",
    )
    settings = QgsPalLayerSettings(layer.labeling().settings())
    # Beside a point, since a bend is far shorter than its label on a small-scale map.
    settings.placement, settings.dist = QgsPalLayerSettings.Placement.AroundPoint, 2
    settings.geometryGenerator = "line_interpolate_point($geometry, length($geometry) / 2)"
    settings.geometryGeneratorEnabled = True
    settings.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
    priority = QgsProperty.fromExpression("""max(10 - log(2, "rank"), 0)""")
    settings.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Priority, priority)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))


def sight(layer: QgsVectorLayer) -> None:
    """Each direction is drawn to its own right, so that both show."""
    lines = {
        direction: QgsLineSymbol.createSimple({"color": colour, "width": "0.9", "offset": str(_BESIDE)})
        for direction, colour in colours.DIRECTIONS.items()
    }
    _set_categories(layer, "direction", lines)


def _by_gravity(layer: QgsVectorLayer, expression: str, inks: Mapping[str, str]) -> None:
    """`inks` are in order from the worst, which is drawn widest and on top."""
    lines = {}
    for level, ((value, colour), width) in enumerate(zip(inks.items(), _WIDTHS)):
        lines[value] = QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})
        lines[value].symbolLayer(0).setRenderingPass(len(inks) - level)
    _set_categories(layer, expression, lines)
    layer.renderer().setUsingSymbolLevels(True)


def _set_categories(layer: QgsVectorLayer, expression: str, lines: Mapping[str, QgsLineSymbol]) -> None:
    categories = [QgsRendererCategory(value, line, value) for value, line in lines.items()]
    layer.setRenderer(QgsCategorizedSymbolRenderer(expression, categories))
