"""What a dialog offers before the user has chosen, by parameter name. Scripts keep the declared defaults."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from ..core.errors import AlignfitError
from ..core.observations.crs.projection import Projector, frame_on, is_true_to_scale, to_degrees
from ..core.tables.schema import Units
from . import compat, fit_layers
from .parameter_units import units_of_crs
from .reading.stand_ins import TAKES

LEADING = ("ALIGNMENT", "INPUT", "PROFILE")  # the sources that the other choices follow, the first that is given
_IMPERIAL = {"SPEED_UNITS": 1, "SPEED": 50}  # mph, and about the default's 80 km/h
_METRIC = {"SPEED_UNITS": 0, "SPEED": 80}


def sources(algorithm: Any) -> dict[str, Any]:
    return {each.name(): each for each in algorithm.parameterDefinitions() if each.type() == "source"}


def first_layers(algorithm: Any, active: Any) -> dict[str, QgsVectorLayer | None]:
    """The fit that is being worked on, and an input that is not one of its results."""
    definitions, among = sources(algorithm), fit_layers.vector_layers()
    chosen: dict[str, QgsVectorLayer | None] = {}
    if "INPUT" in definitions:
        chosen["INPUT"] = _input(definitions["INPUT"], active, among)
    if "ALIGNMENT" in definitions:
        fits = fit_layers.leading_layers(among)
        if not _is_optional(definitions["ALIGNMENT"]) or "PROFILE" not in definitions:
            fits = fit_layers.layers_of("OUTPUT", fits)
        own = [fit_layers.sibling(active, output, among) for output in ("OUTPUT", "PROFILE")] if active in among else []
        fit = next((layer for layer in own if layer in fits), fit_layers.latest(fits))
        planless = fit is not None and fit_layers.output_held(fit) == "PROFILE"
        chosen |= {"ALIGNMENT": None, "PROFILE": fit} if planless else {"ALIGNMENT": fit}
    return chosen


def following(algorithm: Any, layers: Mapping[str, QgsVectorLayer | None]) -> dict[str, Any]:
    """The values that suit the layers chosen for the LEADING sources."""
    name, layer = next(((name, layers[name]) for name in LEADING if layers.get(name) is not None), ("", None))
    values: dict[str, Any] = {}
    if name != "INPUT":
        for other in sources(algorithm).keys() & TAKES.keys() - {"ALIGNMENT", name}:
            output = "RESIDUALS" if (name, other) == ("PROFILE", "OFFSETS") else TAKES[other]
            found = None if layer is None else fit_layers.sibling(layer, output)
            values[other] = found if found is not None and found.featureCount() else None
    if layer is None:
        return values
    if name == "ALIGNMENT" and (elements := fit_layers.sibling(layer, "OUTPUT")) is not None:
        layer = elements
    units, grid = fit_layers.units_of(layer), None
    with suppress(AlignfitError):  # a CRS that cannot be used is reported by the run
        units = units or units_of_crs(compat.crs_text(layer.crs()))
        if name == "INPUT" or str(fit_layers.first_value(layer, "work_crs")).startswith("+proj=sterea"):
            grid = grid_for(layer, QgsProject.instance().crs(), own=name != "INPUT")
    values["WORK_CRS" if name == "INPUT" else "CRS"] = grid
    values |= _METRIC if units in (None, Units.METRES) else _IMPERIAL
    # An optional UNITS, as the exports have, already follows the layer.
    if (definition := algorithm.parameterDefinition("UNITS")) is not None and not _is_optional(definition):
        values["UNITS"] = list(Units).index(units or Units.METRES)
    return {key: value for key, value in values.items() if algorithm.parameterDefinition(key) is not None}


def grid_for(
    layer: QgsVectorLayer, project_crs: QgsCoordinateReferenceSystem, own: bool = False
) -> QgsCoordinateReferenceSystem | None:
    """The project's CRS or else the UTM zone, if it is true to scale all over the layer.

    None if neither is; and, unless `own`, if the layer's own CRS will serve.
    """
    crs, box = compat.crs_text(layer.crs()), layer.extent()
    if not crs or not layer.isSpatial() or box.isNull() or not box.isFinite():
        return None
    corners = np.add.outer([box.xMinimum(), box.xMaximum()], [1j * box.yMinimum(), 1j * box.yMaximum()]).ravel()
    if not own and Projector(crs).frame(corners).native:
        return None
    middle = complex(to_degrees(crs, [corners.mean()])[0])
    grids = [project_crs]
    if np.isfinite(middle):
        zone = int((middle.real + 180) % 360 // 6) + 1
        grids.append(QgsCoordinateReferenceSystem(f"EPSG:{(32600 if middle.imag >= 0 else 32700) + zone}"))
    return next((grid for grid in grids if _is_true_over(crs, compat.crs_text(grid), corners)), None)


def _is_true_over(crs: str, grid: str, corners: np.ndarray) -> bool:
    try:
        frame = frame_on(crs, grid)
        places = frame.to_plane(np.append(corners, corners.mean()))
        return bool(np.isfinite(places).all()) and all(is_true_to_scale(frame, place) for place in places.tolist())
    except AlignfitError:  # it is not projected
        return False


def _input(definition: Any, active: Any, among: list[QgsVectorLayer]) -> QgsVectorLayer | None:
    kinds = definition.dataTypes() or [QgsProcessing.SourceType.TypeVectorAnyGeometry]
    suitable = QgsProcessingUtils.compatibleVectorLayers(QgsProject.instance(), kinds, False)
    inputs = [layer for layer in among if layer in suitable and not fit_layers.is_result(layer)]
    return active if active in inputs else next(iter(inputs), None)


def _is_optional(definition: Any) -> bool:
    return bool(definition.flags() & compat.OPTIONAL)
