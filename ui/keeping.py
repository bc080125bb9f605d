"""Saves a fit as one GeoPackage, and opens one."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from qgis.core import QgsProject, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ..core.errors import AlignfitError
from ..processing_provider import fit_layers
from ..processing_provider.writing import loading, package
from .route_rows import ALL_TABLES

_FOLDER = "alignfit/lastFolder"


def is_packaged(layers: Mapping[str, QgsVectorLayer]) -> bool:
    files = {fit_layers.file_of(layer) for layer in layers.values()}
    marked = all(layer.customProperty(fit_layers.PACKAGED_PROPERTY) for layer in layers.values())
    return marked and len(files) == 1 and "" not in files


def ask_where_to_save(parent: QWidget, leading: QgsVectorLayer) -> str:
    name = str(leading.customProperty(fit_layers.ORIGIN_PROPERTY) or leading.name())
    name = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in name)
    offered = str(Path(_folder(), f"{name} fit.gpkg"))
    return _remembered(QFileDialog.getSaveFileName(parent, "Save the fit", offered, package.FILE_FILTER)[0])


def ask_which_to_open(parent: QWidget) -> str:
    return _remembered(QFileDialog.getOpenFileName(parent, "Open a fit", _folder(), package.FILE_FILTER)[0])


def save_fit(layers: Mapping[str, QgsVectorLayer], file: str) -> Path:
    """With its corrections and styles. The layers stay where they are in the project, and now read the file."""
    for layer in layers.values():
        if layer.subsetString():
            raise AlignfitError(f"'{layer.name()}' is filtered, so rows would be lost. Clear its filter.")
    path = package.package_path(file)
    others = [layer for layer in fit_layers.vector_layers() if layer not in layers.values()]
    package.refuse_if_edited(path, others)
    package.write_package(path, {output: layers[output] for output in fit_layers.SIGNATURES if output in layers})
    for layer in layers.values():
        if layer.isEditable():
            layer.rollBack()  # its edits are in the file
    for output, layer in layers.items():
        layer.removeSelection()
        loading.read_again(layer, f"{path}|layername={fit_layers.package_table(output)}")
        layer.setCustomProperty(fit_layers.PACKAGED_PROPERTY, "yes")
    file = fit_layers.file_of(next(iter(layers.values())))
    for layer in (layer for layer in others if fit_layers.file_of(layer) == file and not layer.isEditable()):
        loading.read_again(layer, layer.source())
    return path


def open_fit(file: str) -> QgsVectorLayer:
    """Adds a package's layers as a run would, and gives the first."""
    found = {output: fit_layers.open_packaged(file, output) for output in fit_layers.SIGNATURES}
    layers = {output: layer for output, layer in found.items() if layer is not None and layer.featureCount()}
    if not layers.keys() & {"OUTPUT", "PROFILE"}:
        raise AlignfitError(f"{Path(file).name} holds no fit. Choose a file that Save fit or PACKAGE wrote.")
    project, place = QgsProject.instance(), loading.Arrangement(Path(file).stem, list(layers))
    for output, layer in layers.items():
        layer.setName(ALL_TABLES[output].title if output in ALL_TABLES else layer.name())
        layer.setCustomProperty(fit_layers.TABLE_PROPERTY, output)
        loading.receive(layer)
        place.place(project.addMapLayer(layer), project)
    return next(iter(layers.values()))


def _folder() -> str:
    return str(QgsProject.instance().homePath() or QgsSettings().value(_FOLDER, "") or Path.home())


def _remembered(file: str) -> str:
    if file:
        QgsSettings().setValue(_FOLDER, str(Path(file).parent))
    return file
