"""Where a parameter is given the wrong layer of a fit, finds the right one."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from .. import fit_layers

# The output that a source of each name takes.
TAKES = {"ALIGNMENT": "OUTPUT"} | {name: name for name in fit_layers.SIGNATURES if name != "OUTPUT"}


def layer_given(value: Any, context: Any, load: bool = True) -> QgsVectorLayer | None:
    """The layer behind a source parameter's value. Unless `load`, only one that is open already."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    if value and isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context, load, QgsProcessingUtils.LayerHint.Vector)
    return value if isinstance(value, QgsVectorLayer) else None


def stand_in(name: str, value: Any, source: Any, context: Any) -> QgsVectorLayer | None:
    """The layer that should have been given, held by the context or the project; None if there is none better."""
    output = TAKES.get(name)
    if output is None or fit_layers.output_held(source) == output or not fit_layers.is_result(source):
        return None
    if (given := layer_given(value, context)) is None:
        return None
    store = context.temporaryLayerStore()
    among = [layer for layer in store.mapLayers().values() if isinstance(layer, QgsVectorLayer)]
    among = (fit_layers.vector_layers(context.project()) if context.project() else []) + among
    found = fit_layers.sibling(given, output, among)
    if found is None and (file := fit_layers.file_of(given)).endswith(".gpkg"):
        found = fit_layers.open_packaged(file, output)
        if found is not None:
            store.addMapLayer(found)
    narrowed = given.subsetString() or source.featureCount() != given.featureCount()
    if found is not None and narrowed:
        routes = sorted(str(route) for route in source.uniqueValues(source.fields().lookupField("route")))
        listed = ", ".join(map(QgsExpression.quotedString, routes)) or "NULL"
        # IN would take '07' and '7' for the same number.
        chosen = f'array_contains(array({listed}), to_string("route"))'
        found = found.materialize(QgsFeatureRequest().setFilterExpression(chosen))
        store.addMapLayer(found)
    return found
