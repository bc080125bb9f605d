"""One run of an algorithm: its parameters as core takes them, its feedback and its outputs."""

from __future__ import annotations

import math
import os
import uuid
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsWkbTypes,
)

from ..core.errors import AlignfitError, Cancelled
from ..core.geometry.densify import TOLERANCE
from ..core.geometry.transitions import Family
from ..core.observations.crs.projection import Projector
from ..core.tables.rendering import Renderer
from ..core.tables.schema import Geometry, Units
from . import compat
from .layers import TableSink, features_of, fields_for, stores_arcs, table_fields
from .reading import text_files
from .writing.styles import RUN_PROPERTY, TABLE_PROPERTY, dress_when_loaded

# In the order of the TRANSITION parameter.
TRANSITIONS = {
    "Clothoid": Family.CLOTHOID,
    "None": None,
    "Cubic parabola": Family.CUBIC,
    "Half-sine": Family.HALF_SINE,
    "Bloss": Family.BLOSS,
}
_FINEST_TOLERANCE = 1e-5  # metres; finer drawing only fills the disk


class Job:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback = feedback or QgsProcessingFeedback()
        self.results: dict[str, Any] = {}
        self._sinks: list[TableSink] = []
        self._id = uuid.uuid4().hex

    def checkpoint(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def progress(self, done: float, total: float) -> None:
        """Also a checkpoint."""
        self.checkpoint()
        if total > 0:
            self.feedback.setProgress(min(100.0, 100 * done / total))

    def info(self, message: str) -> None:
        self.feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        self.feedback.pushWarning(message)

    def given(self, name: str) -> bool:
        value = compat.plain(self.parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = self._destination(name)
        return value is not None and not (isinstance(value, str) and not value)

    def get(self, kind: str, name: str) -> Any:
        """Any other kind of parameter: `get("RasterLayer", "DEM")` calls `parameterAsRasterLayer`."""
        kind = compat.RENAMED_GETTERS.get(kind, kind)
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        return str(self.get("String", name) or "")

    def choice(self, name: str) -> int:
        return int(self.get("Enum", name))

    def number(self, name: str) -> float | None:
        """None if it was left empty and has no default."""
        if not self.given(name) and compat.plain(self.algorithm.parameterDefinition(name).defaultValue()) is None:
            return None
        if isinstance(typed := self.parameters.get(name), str) and typed:
            try:
                float(typed)  # QGIS would take anything else for the default, without a word
            except ValueError:
                raise AlignfitError(f"{name} is '{typed}'. Give a plain number, such as 0.25.") from None
        value = float(self.get("Double", name))
        if not math.isfinite(value):
            raise AlignfitError(f"{name} is {value}. Give a finite number.")
        return value

    def length(self, name: str) -> float | None:
        """A number typed in UNITS, in metres."""
        value = self.number(name)
        return None if value is None else value * self.units.metres

    @cached_property
    def units(self) -> Units:
        return list(Units)[self.choice("UNITS")] if self._has("UNITS") else Units.METRES

    @property
    def transition(self) -> Family | None:
        return list(TRANSITIONS.values())[self.choice("TRANSITION")]

    def crs(self, name: str) -> str:
        """A CRS parameter as core takes it; empty if it was left empty."""
        text = compat.crs_text(self.get("Crs", name))
        if not text and self.given(name) and isinstance(self.parameters[name], str):
            raise AlignfitError(f"{name} is not a CRS that QGIS knows. Give a code such as EPSG:32631.")
        return text

    def source(self, name: str = "INPUT") -> Any:
        """None if it is optional and was left empty."""
        source = text_files.open_source(self.algorithm, self.parameters, name, self.context, self.feedback)
        if source is None and self.given(name):
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def field(self, name: str, source: Any) -> int | None:
        """The index in the source of the field that a parameter names, in any letter case."""
        wanted = self.text(name)
        if not wanted:
            return None
        try:
            return text_files.field_index(source.fields(), wanted)
        except AlignfitError as error:
            raise AlignfitError(f"{name}: {error}") from None

    def features(self, source: Any, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
        """With a checkpoint at each."""
        for feature in features_of(source, request):
            self.checkpoint()
            yield feature

    def projector(self, source: Any) -> Projector:
        """The working-CRS rule for a source, with WORK_CRS if the algorithm has it."""
        crs = compat.crs_text(source.sourceCrs())
        work_crs = self.crs("WORK_CRS") if self._has("WORK_CRS") else ""
        if not crs:
            unit = "those of the working CRS" if work_crs else f"plane coordinates in {self.units.value}"
            self.warn(f"'{source.sourceName()}' has no CRS, so its coordinates are taken as {unit}.")
        projector = Projector(crs, work_crs, self.units.metres)
        projector.check()
        return projector

    def sink(
        self,
        name: str,
        crs: QgsCoordinateReferenceSystem | None = None,
        carried: Iterable[QgsField] = (),
        arcs: bool = False,
        z: bool = False,
        m: bool = False,
        wkb_type: Any = None,
    ) -> TableSink | None:
        """Open the output that `add_table` declared; None if it was not asked for.

        `carried` are the input's fields. `arcs` asks for true arcs if the format stores them: pass
        `frame.native`. `wkb_type` is for rows whose shapes are ready WKB, or to leave geometry out.
        """
        if not self.given(name):
            return None
        table, destination = self.algorithm.tables[name], self._destination(name)
        self._claim(name, destination)
        crs = crs or QgsCoordinateReferenceSystem()
        arcs = arcs and table.geometry is Geometry.LINE and stores_arcs(destination)
        tolerance = (self.length("DENSIFY") if self._has("DENSIFY") else None) or TOLERANCE
        renderer = Renderer(table, self.units, arcs, max(tolerance, _FINEST_TOLERANCE), z, m)
        fields = table_fields(table, carried, destination)
        sink, self.results[name] = self.algorithm.parameterAsSink(
            self.parameters,
            name,
            self.context,
            fields_for(destination, fields),
            QgsWkbTypes.Type(renderer.wkb_type) if wkb_type is None else wkb_type,
            crs,
            compat.REGENERATE_PRIMARY_KEY,
        )
        if sink is None:
            raise QgsProcessingException(self.algorithm.invalidSinkError(self.parameters, name))
        if temporary := self.context.temporaryLayerStore().mapLayer(self.results[name]):
            temporary.setCrs(crs)  # QGIS 3.22 labels one with no CRS as EPSG:4326
            for index, field in enumerate(fields):
                temporary.setFieldAlias(index, field.alias())
        properties = {TABLE_PROPERTY: name, RUN_PROPERTY: self._id}
        dress_when_loaded(self.context, self.results[name], table, self.algorithm.styles[name], properties)
        self._sinks.append(TableSink(sink, fields, renderer, self.results[name], self.warn))
        return self._sinks[-1]

    def output(self, name: str = "OUTPUT", *arguments: Any, **options: Any) -> TableSink:
        """As `sink`, for an output that is required."""
        sink = self.sink(name, *arguments, **options)
        if sink is None:
            raise QgsProcessingException(self.algorithm.invalidSinkError(self.parameters, name))
        return sink

    def keep_off_the_map(self, name: str) -> bool:
        """Do not load an empty output that the dialog made by default. Returns whether it was such a one."""
        loading = self.context.layersToLoadOnCompletion()
        if self.results.get(name) not in loading or not self.context.temporaryLayerStore().mapLayer(self.results[name]):
            return False
        del loading[self.results[name]]
        self.context.setLayersToLoadOnCompletion(loading)
        return True

    def close(self) -> None:
        while self._sinks:
            self._sinks.pop().close()

    def _claim(self, name: str, destination: str) -> None:
        """A file is deleted when it is opened for writing, so it must not be an input or another output."""
        if not os.path.isfile(destination):
            return
        others = {other: self.results[other] for other in self.algorithm.tables if other in self.results}
        for definition in self.algorithm.parameterDefinitions():
            if definition.type() == "source" and (layer := self.get("VectorLayer", definition.name())):
                others[definition.name()] = layer.source()
        for other, place in others.items():
            path = place.partition("|")[0]
            if os.path.isfile(path) and os.path.samefile(path, destination):
                raise AlignfitError(
                    f"{name} would overwrite {other}: both are {destination}. Give each its own file, or name a layer "
                    f"of a GeoPackage: ogr:dbname='{Path(destination).with_suffix('.gpkg')}' table=\"{name}\" (geom)"
                )

    def _has(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def _destination(self, name: str) -> str:
        value = self.parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return str(value or "")
