"""How outputs look when they are loaded."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.palette import COLOURS, GREEN, GREY, ORANGE, PURPLE, VERMILION
from ...core.tables.display import LOOSE_RADIUS, WHOLE_RADIUS
from ...core.tables.schema import Table
from .. import compat
from .field_formats import set_formats

Style = Callable[[QgsVectorLayer], None]

_RADIUS = f"""'R ' || round("radius", if("radius" < {WHOLE_RADIUS}, 1, 0))"""
_LOOSE_RADIUS = """'R ≈ ' || round(round("radius", 1 - floor(log10("radius"))), 2) || '?'"""
_IS_LOOSE = f'"radius_sd" > {LOOSE_RADIUS} * "radius"'
# As `stationing.marked`, in hundredths. An expression works without the plugin, and keeps Python out of drawing.
_STATION = """with_variable('all', to_int(round(abs("station") * 100)), with_variable('digits', if("units" = 'm', 3, 2),
    if("station" < 0 and @all > 0, '-', '') || (@all // 10 ^ (@digits + 2)) || '+'
    || lpad(to_int((@all // 100) % 10 ^ @digits), @digits, '0') || '.' || lpad(@all % 100, 2, '0')))"""
# Label positions by compass point: outside the curve, then to either side of that, then inside.
_OUTSIDE_FIRST = """with_variable('out',
    round(("az_start" + if("turn" = 'left', 1, -1) * (90 - "deflection" / 2)) / 45) + 16,
    array_to_string(array_foreach(array(0, 1, 7, 4),
        array_get(array('T', 'TR', 'R', 'BR', 'B', 'BL', 'L', 'TL'), to_int(@out + @element) % 8))))"""
_DRAWN_LENGTH = """"length" * if("units" = 'm', 1000, 304.8) / @map_scale"""  # mm
# With no CRS, QGIS's scale means nothing, so the map is taken to be as wide as a page.
_DRAWN_LENGTH_WITHOUT_CRS = '"length" * 300 / @map_extent_width'
_SHORTEST_LABELLED = 2.0  # mm of curve; labels on shorter ones would bury the road
_RADII_PRIORITY = 10  # QGIS's highest
_OTHERS_PRIORITY = 2
_OVERRUN = 8.0  # mm that a label may run past each end of its line, or a short curve would have none
_DETAIL_SCALE = 10000  # points would bury the elements at smaller scales
_FINE_SCALE = 2500  # likewise for every input point, and for labels that would crowd the radii
_BAND = 2.4  # mm; a pale line this wide leaves the elements visible whether it is drawn above or below them


def _is_points(layer: QgsVectorLayer) -> bool:
    return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry)


def _symbol(layer: QgsVectorLayer, colour: str, width: float) -> Any:
    if _is_points(layer):
        return QgsMarkerSymbol.createSimple({"color": colour, "size": str(2 * width), "outline_color": "white"})
    return QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "flat"})


def colour_by(layer: QgsVectorLayer, expression: str, colours: Mapping[str, str], width: float = 0.9) -> None:
    """Colour points or lines by a field or expression. `width` is in millimetres."""
    if layer.isSpatial():
        categories = [QgsRendererCategory(key, _symbol(layer, colour, width), key) for key, colour in colours.items()]
        layer.setRenderer(QgsCategorizedSymbolRenderer(expression, categories))


def draw_beside(layer: QgsVectorLayer) -> None:
    """After `colour_by`: a thin dashed line to the right of the plan, so that it neither hides nor mimics it."""
    renderer = layer.renderer()
    for index, category in enumerate(renderer.categories()):
        line = {"color": category.symbol().color().name(), "width": "0.4", "offset": str(_BAND), "line_style": "dash"}
        renderer.updateCategorySymbol(index, QgsLineSymbol.createSimple(line))
    _only_close_up(layer)


def label_with(layer: QgsVectorLayer, expression: str, smallest_scale: float = 0) -> None:
    text = QgsTextFormat()
    text.setSize(9)
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setColor(QColor("white"))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.setFormat(text)
    placement = QgsPalLayerSettings.Placement
    settings.placement = placement.AroundPoint if _is_points(layer) else placement.Line
    line = settings.lineSettings()
    line.setOverrunDistance(_OVERRUN)
    settings.setLineSettings(line)
    settings.dist, settings.priority = 1, _OTHERS_PRIORITY
    obstacles = settings.obstacleSettings()
    obstacles.setIsObstacle(False)
    settings.setObstacleSettings(obstacles)
    settings.scaleVisibility, settings.minimumScale = bool(smallest_scale), smallest_scale
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _only_close_up(layer: QgsVectorLayer, scale: float = _DETAIL_SCALE) -> None:
    layer.setScaleBasedVisibility(True)
    layer.setMinimumScale(scale)


def elements(layer: QgsVectorLayer) -> None:
    colour_by(layer, "type", {kind: COLOURS[kind] for kind in ("tangent", "curve", "spiral")})
    # GeoJSON leaves out a field that is NULL in every row.
    loose = _IS_LOOSE if layer.fields().lookupField("radius_sd") >= 0 else "false"
    label_with(layer, f"if({loose}, {_LOOSE_RADIUS}, {_RADIUS})")
    settings = layer.labeling().settings()
    # Level and beside the curve's middle, since a hairpin is shorter than its label.
    settings.geometryGenerator = "line_interpolate_point($geometry, length($geometry) / 2)"
    settings.geometryGeneratorEnabled, settings.geometryGeneratorType = True, QgsWkbTypes.GeometryType.PointGeometry
    settings.placement, settings.dist = QgsPalLayerSettings.Placement.OrderedPositionsAroundPoint, 2.0
    settings.priority = _RADII_PRIORITY
    rules, key = settings.dataDefinedProperties(), QgsPalLayerSettings.Property
    rules.setProperty(key.Color, QgsProperty.fromExpression(f"if({loose}, '{GREY}', '#111111')"))
    rules.setProperty(key.Italic, QgsProperty.fromExpression(f"if({loose}, true, false)"))
    rules.setProperty(key.PredefinedPositionOrder, QgsProperty.fromExpression(_OUTSIDE_FIRST))
    drawn = _DRAWN_LENGTH if compat.crs_text(layer.crs()) else _DRAWN_LENGTH_WITHOUT_CRS
    shown = f"""{drawn} >= if({loose}, {2 * _SHORTEST_LABELLED}, {_SHORTEST_LABELLED})"""
    rules.setProperty(key.Show, QgsProperty.fromExpression(shown))
    # Where radii compete for room, the sure and sharp ones get it.
    rank = f'{_RADII_PRIORITY} - if({loose}, 3, 0) - clamp(0, log10("radius") - 1, 3)'
    rules.setProperty(key.Priority, QgsProperty.fromExpression(rank))
    settings.setDataDefinedProperties(rules)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))


def curves(layer: QgsVectorLayer) -> None:
    colour_by(layer, "kind", {"simple": VERMILION, "spiralled": GREEN, "compound": PURPLE}, _BAND)
    layer.setOpacity(0.25)
    label_with(layer, """'C' || "curve" """, _FINE_SCALE)


def key_points(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, "#222222", 0.9)))
    station = '"sta_text"' if layer.fields().lookupField("sta_text") >= 0 else _STATION
    label_with(layer, f"""trim(concat("label", ' ', {station}))""", _FINE_SCALE)
    _only_close_up(layer)


def offsets(layer: QgsVectorLayer) -> None:
    colour_by(layer, """if("outlier", 'rejected', 'used')""", {"used": GREY, "rejected": VERMILION}, 0.5)
    _only_close_up(layer, _FINE_SCALE)


def headings(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, GREY, 0.5)))
    _only_close_up(layer, _FINE_SCALE)


def routes(layer: QgsVectorLayer) -> None:
    colour_by(layer, "status", {"ok": "187,187,187,80", "poor": ORANGE, "skipped": PURPLE, "failed": "#cc0000"}, _BAND)
    layer.setOpacity(0.35)


def dress(layer: QgsVectorLayer, table: Table, style: Style | None) -> None:
    """Set the aliases, which most formats do not store, the fields' formats and the style."""
    for field in table.fields:
        if (index := layer.fields().lookupField(field.name)) >= 0:
            layer.setFieldAlias(index, field.alias)
    set_formats(layer, table)
    if style and layer.isSpatial():
        style(layer)
        layer.triggerRepaint()
