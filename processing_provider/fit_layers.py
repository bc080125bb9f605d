"""Tells which of Alignfit's tables a layer holds, whatever it is called, and which layers belong to one fit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Any

from qgis.core import QgsFeatureRequest, QgsProject, QgsProviderRegistry, QgsVectorLayer

from ..core.tables.schema import Units
from ..core.tables.stored_plan import NEEDED
from . import compat

# Custom properties of a loaded output.
TABLE_PROPERTY = "alignfit/table"  # its parameter's name
RUN_PROPERTY = "alignfit/fit"  # an id that the outputs of one run share
TIME_PROPERTY = "alignfit/time"  # when it was loaded
ORIGIN_PROPERTY = "alignfit/origin"  # the name of the input that the work began with
OF_PROPERTY = "alignfit/of"  # the id of the Elements layer that it was made from
DEM_PROPERTY = "alignfit/dem"  # the band and the source of the DEM that gave its heights
HEIGHT_ACCURACY_PROPERTY = "alignfit/heightAccuracy"  # in metres, if it was stated
PACKAGED_PROPERTY = "alignfit/packaged"  # its file holds one whole fit

# By output, fields that only its table has together, and that are never NULL throughout.
SIGNATURES = {
    "OUTPUT": NEEDED,
    "CURVES": ("route", "curve", "kind", "sta_start", "cen_east", "chord"),
    "KEYPOINTS": ("route", "label", "station", "east", "azimuth", "work_crs"),
    "OFFSETS": ("route", "seq", "station", "offset", "outlier"),
    "ROUTES": ("route", "status", "length", "points", "curves"),
    "PROFILE": ("route", "seq", "sta_start", "z_start", "grade_in", "grade_out"),
    "PVIS": ("route", "station", "z", "length_in", "length_out", "grade_in"),
    "CROSSFALL": ("route", "sta_start", "sta_end", "pct_sd", "cant_sd"),
    "HEADINGS": ("route", "station", "azimuth", "fit_az", "fit_curv"),
    "RESIDUALS": ("route", "row", "station", "z", "z_resid"),
}
_STAKE_OUT_FIELD = "grade"  # a stake-out has every field of the key points, and more
_DRAWN_FROM_A_FIT = ("sta_start", "label", "length_in", "fit_az")


def _names(source: Any) -> set[str]:
    return {name.lower() for name in source.fields().names()}


def output_held(source: Any) -> str:
    """The name of the output whose table a layer or source holds; empty if it is none of a fit's."""
    names = _names(source)
    found = next((output for output, signature in SIGNATURES.items() if names.issuperset(signature)), "")
    return "" if found == "KEYPOINTS" and _STAKE_OUT_FIELD in names else found


def is_result(source: Any) -> bool:
    """Whether Alignfit wrote it along an alignment. Joined routes, averaged passes and fixes are inputs still."""
    names = _names(source)
    stationed = names >= {"route", "units"} and not names.isdisjoint(("station", "sta_start"))
    return stationed or bool(output_held(source))


def is_exact(source: Any) -> bool:
    """Whether its places were computed from an alignment or a profile, and so have none of the observations' error."""
    return is_result(source) and not _names(source).isdisjoint(_DRAWN_FROM_A_FIT)


def first_value(source: Any, field: str) -> Any:
    index = source.fields().lookupField(field)
    features = source.getFeatures(QgsFeatureRequest().setLimit(1)) if index >= 0 else ()
    return next((compat.plain(feature.attribute(index)) for feature in features), None)


def units_of(source: Any) -> Units | None:
    """Those that Alignfit wrote it in."""
    symbol = first_value(source, "units") if "route" in _names(source) else None
    return next((units for units in Units if units.value == symbol), None)


def vector_layers(project: QgsProject | None = None) -> list[QgsVectorLayer]:
    """The project's, from the top down."""
    project = project or QgsProject.instance()
    ranks = {layer_id: rank for rank, layer_id in enumerate(project.layerTreeRoot().findLayerIds())}
    found = [layer for layer in project.mapLayers().values() if isinstance(layer, QgsVectorLayer) and layer.isValid()]
    return sorted(found, key=lambda layer: ranks.get(layer.id(), -1))


def layers_of(output: str, among: Iterable[QgsVectorLayer] | None = None) -> list[QgsVectorLayer]:
    return [layer for layer in (vector_layers() if among is None else among) if output_held(layer) == output]


def leading_layers(among: list[QgsVectorLayer] | None = None) -> list[QgsVectorLayer]:
    """One for each fit: its Elements, or its Profile if it has no plan."""
    among = vector_layers() if among is None else among
    return [
        layer
        for layer in among
        if (output := output_held(layer)) == "OUTPUT"
        or (output == "PROFILE" and not layer.isSpatial() and sibling(layer, "OUTPUT", among) is None)
    ]


def latest(layers: Iterable[QgsVectorLayer]) -> QgsVectorLayer | None:
    """The last to be loaded; of those that do not say, the first."""
    return max(layers, key=lambda layer: str(layer.customProperty(TIME_PROPERTY) or ""), default=None)


def file_of(layer: QgsVectorLayer) -> str:
    """Empty if it is not in a file."""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source()) if layer.providerType() == "ogr" else {}
    return os.path.normcase(os.path.realpath(parts["path"])) if parts.get("path") else ""


def run_of(layer: QgsVectorLayer) -> str:
    """What the layers of one run share. For a package that is its file, so that a copy is a fit of its own."""
    packaged = layer.customProperty(PACKAGED_PROPERTY) and file_of(layer)
    return str(packaged or layer.customProperty(RUN_PROPERTY) or "")


def sibling(layer: QgsVectorLayer, output: str, among: list[QgsVectorLayer] | None = None) -> QgsVectorLayer | None:
    """The layer that is known to hold an output of the same fit: by its run, its file, or what it was made from."""
    if output_held(layer) == output:
        return layer
    among = vector_layers() if among is None else among
    layer = next((each for each in among if each.id() == layer.customProperty(OF_PROPERTY)), layer)
    run, file, holders = run_of(layer), file_of(layer), layers_of(output, among)
    derived = latest(each for each in holders if each.customProperty(OF_PROPERTY) == layer.id())
    of_run = [each for each in holders if run and run_of(each) == run]
    # A file that holds several fits does not say which is which.
    in_file = [each for each in holders if file and file_of(each) == file and not (run and run_of(each))]
    if len(in_file) > 1 or sum(file_of(each) == file for each in layers_of("OUTPUT", among)) > 1:
        in_file = []
    return next((each for each in (derived, *of_run, *in_file) if each is not None), None)


def candidates(leading: QgsVectorLayer, output: str) -> Iterator[tuple[QgsVectorLayer, bool]]:
    """Layers that may be this fit's, the likeliest first, and whether each is known to be."""
    among, run = vector_layers(), run_of(leading)
    taken = {run_of(layer) for layer in leading_layers(among)} - {run, ""}

    def likeness(layer: QgsVectorLayer) -> tuple[bool, int]:
        known = (bool(run) and run_of(layer) == run) or layer.customProperty(OF_PROPERTY) == leading.id()
        return known, len(os.path.commonprefix([layer.source(), leading.source()]))

    for layer in sorted(layers_of(output, among), key=likeness, reverse=True):
        known = likeness(layer)[0]
        if known or (run_of(layer) not in taken and layer.crs() == leading.crs()):
            yield layer, known


def package_table(output: str) -> str:
    return "elements" if output == "OUTPUT" else output.lower()


def open_packaged(path: str, output: str) -> QgsVectorLayer | None:
    layer = QgsVectorLayer(f"{path}|layername={package_table(output)}", package_table(output), "ogr")
    return layer if layer.isValid() and output_held(layer) == output else None
