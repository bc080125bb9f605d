"""Puts a run's layers into the project: dressed, in one group, and with only the plan switched on."""

from __future__ import annotations

import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import Any

from qgis import utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsLayerTree,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...core.tables.schema import Table
from .. import compat, fit_layers
from . import field_formats
from .styles import Style, dress

_GROUP_PROPERTY = "alignfit/group"  # of a group of the layer tree: the run that it holds, and when it began


def _now() -> str:
    """As text of one width, which sorts, and which every version of QGIS stores whole."""
    return f"t{time.time_ns():020d}"


def receive(layer: QgsVectorLayer) -> None:
    """For a layer that has just come into the project, and so is of the latest fit."""
    layer.setCustomProperty(fit_layers.TIME_PROPERTY, _now())
    _drop_undefined_crs(layer)


def _drop_undefined_crs(layer: QgsVectorLayer) -> None:
    """A GeoPackage calls no CRS an undefined geographic one, which QGIS would try to reproject."""
    if layer.crs().isValid() and not compat.crs_text(layer.crs()):
        layer.setCrs(QgsCoordinateReferenceSystem())


def read_again(layer: QgsVectorLayer, source: str) -> None:
    """From a file, keeping the layer's style and its place."""
    layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    _drop_undefined_crs(layer)
    layer.triggerRepaint()


@dataclass
class Arrangement:
    """Where the layers of one run go. They arrive one by one, in any order."""

    title: str
    outputs: list[str] = field(default_factory=list)  # from the top down
    run: str = field(default_factory=lambda: f"{_now()}-{uuid.uuid4().hex}")

    def place(self, layer: QgsVectorLayer, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        if (node := root.findLayer(layer.id())) is None:
            return
        group, former = self._group(root), node.parent()
        # QGIS may have put it in this group already, beside the active layer.
        below = (n for n, each in enumerate(group.children()) if self._rank(each) > self._rank(node))
        group.insertChildNode(next(below, len(group.children())), node.clone())
        former.removeChildNode(node)
        if former.customProperty(_GROUP_PROPERTY) and not former.children():
            former.parent().removeChildNode(former)
        nodes = group.findLayers()
        show_only_the_plan([each.layer() for each in nodes], project)
        if utils.iface is not None and project is QgsProject.instance():
            utils.iface.setActiveLayer(nodes[0].layer())

    def _rank(self, node: Any) -> int:
        output = node.layer().customProperty(fit_layers.TABLE_PROPERTY) if QgsLayerTree.isLayer(node) else None
        return self.outputs.index(output) if output in self.outputs else len(self.outputs)

    def _group(self, root: QgsLayerTree) -> Any:
        groups = root.findGroups()
        if own := [group for group in groups if group.customProperty(_GROUP_PROPERTY) == self.run]:
            return own[0]
        titles = (f"{self.title} ({number})" if number > 1 else self.title for number in count(1))
        taken = {group.name() for group in groups}
        # A model's later steps go above its earlier ones, whichever is loaded first.
        later = takewhile(lambda node: (node.customProperty(_GROUP_PROPERTY) or "") > self.run, root.children())
        group = root.insertGroup(len(list(later)), next(title for title in titles if title not in taken))
        group.setCustomProperty(_GROUP_PROPERTY, self.run)
        return group


def show_only_the_plan(layers: list[QgsVectorLayer], project: QgsProject) -> None:
    """If Elements is among them, switch the others off, since they would hide it and crowd out its radii."""
    if plans := fit_layers.layers_of("OUTPUT", layers):
        for layer in layers:
            if layer not in plans and (node := project.layerTreeRoot().findLayer(layer.id())) is not None:
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)


class _Loader(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, table: Table, style: Style | None, properties: Mapping[str, str], place: Arrangement) -> None:
        super().__init__()
        self.table, self.style, self.properties, self.place = table, style, properties, place

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if not isinstance(layer, QgsVectorLayer):
            return
        if layer.customProperty(fit_layers.TIME_PROPERTY) and layer.providerType() == "ogr":
            # QGIS found the file open in the project, from before it was written again.
            read_again(layer, layer.source())
        field_formats.register()
        dress(layer, self.table, self.style)
        field_formats.revive(layer)
        for key, value in self.properties.items():
            layer.setCustomProperty(key, value)
        receive(layer)
        self.place.place(layer, context.project() or QgsProject.instance())


# QGIS keeps no reference to the Python half of a post-processor, which would be collected before it ran.
_loaders: list[_Loader] = []


def arrange_when_loaded(
    details: Any, table: Table, style: Style | None, properties: Mapping[str, str], place: Arrangement
) -> None:
    """`details` are the context's, for a layer that it will load."""
    loader = _Loader(table, style, properties, place)
    _loaders[:] = [*(waiting for waiting in _loaders if not sip.isdeleted(waiting)), loader]
    details.setPostProcessor(loader)
