"""How outputs look when they are loaded."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from ...core.palette import COLOURS, GREEN, GREY, ORANGE, PURPLE, VERMILION
from ...core.tables.schema import Table

Style = Callable[[QgsVectorLayer], None]

# Custom properties of a loaded output: its parameter's name, and an id that the outputs of one run share.
TABLE_PROPERTY, RUN_PROPERTY = "alignfit/table", "alignfit/fit"
_RADIUS_LABEL = """'R ' || round("radius", if("radius" < 100, 1, 0))"""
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
    settings.dist = 1
    settings.scaleVisibility, settings.minimumScale = bool(smallest_scale), smallest_scale
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _only_close_up(layer: QgsVectorLayer, scale: float = _DETAIL_SCALE) -> None:
    layer.setScaleBasedVisibility(True)
    layer.setMinimumScale(scale)


def elements(layer: QgsVectorLayer) -> None:
    colour_by(layer, "type", {kind: COLOURS[kind] for kind in ("tangent", "curve", "spiral")})
    label_with(layer, _RADIUS_LABEL)


def curves(layer: QgsVectorLayer) -> None:
    colour_by(layer, "kind", {"simple": VERMILION, "spiralled": GREEN, "compound": PURPLE}, _BAND)
    layer.setOpacity(0.25)
    label_with(layer, """'C' || "curve" """, _FINE_SCALE)


def key_points(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, "#222222", 0.9)))
    label_with(layer, """"label" || ' ' || round("station", 2)""", _FINE_SCALE)
    _only_close_up(layer)


def offsets(layer: QgsVectorLayer) -> None:
    colour_by(layer, """if("outlier", 'rejected', 'used')""", {"used": GREY, "rejected": VERMILION}, 0.5)
    _only_close_up(layer, _FINE_SCALE)


def routes(layer: QgsVectorLayer) -> None:
    colour_by(layer, "status", {"ok": "187,187,187,80", "poor": ORANGE, "skipped": PURPLE, "failed": "#cc0000"}, _BAND)
    layer.setOpacity(0.35)


def dress(layer: QgsVectorLayer, table: Table, style: Style | None) -> None:
    """Set the aliases, which most formats do not store, and the style."""
    for field in table.fields:
        if (index := layer.fields().lookupField(field.name)) >= 0:
            layer.setFieldAlias(index, field.alias)
    if style and layer.isSpatial():
        style(layer)
        layer.triggerRepaint()


class _Dresser(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, table: Table, style: Style | None, properties: Mapping[str, str]) -> None:
        super().__init__()
        self.table, self.style, self.properties = table, style, properties

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if isinstance(layer, QgsVectorLayer):
            dress(layer, self.table, self.style)
            for key, value in self.properties.items():
                layer.setCustomProperty(key, value)


# QGIS keeps no reference to the Python half of a post-processor, which would be collected before it ran.
_dressers: list[_Dresser] = []


def dress_when_loaded(
    context: Any, destination: str, table: Table, style: Style | None, properties: Mapping[str, str]
) -> None:
    if context.willLoadLayerOnCompletion(destination):
        dresser = _Dresser(table, style, properties)
        _dressers[:] = [*(waiting for waiting in _dressers if not sip.isdeleted(waiting)), dresser]
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(dresser)
