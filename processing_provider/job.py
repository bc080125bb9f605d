"""One run of an algorithm: its parameters as core takes them, its feedback and its outputs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsWkbTypes,
)

from ..core.errors import AlignfitError, Cancelled
from ..core.geometry.densify import TOLERANCE
from ..core.geometry.transitions import Family
from ..core.observations.crs.projection import Projector, crs_facts
from ..core.tables.rendering import Renderer
from ..core.tables.schema import Geometry, Units
from . import compat, fit_layers, parameter_units
from .layers import TableSink, features_of, stores_arcs, table_fields
from .reading import text_files
from .reading.stand_ins import stand_in
from .writing.outputs import Outputs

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
        self._outputs = Outputs(self)
        self._looked_at: set[str] = set()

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

    def has(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def given(self, name: str) -> bool:
        """Whether a parameter has a value; an output counts if the package will hold it."""
        return self.typed(name) or self._outputs.packaged(name)

    def typed(self, name: str) -> bool:
        value = compat.plain(self.parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = self._outputs.destination(name)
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
        return list(Units)[self.choice("UNITS")] if self.has("UNITS") else Units.METRES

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
        if source is not None and name not in self._looked_at:
            self._looked_at.add(name)
            if (layer := stand_in(name, self.parameters.get(name), source, self.context)) is not None:
                self.info(f"{name} is '{source.sourceName()}', so the same fit's '{layer.name()}' is used.")
                self.parameters = {**self.parameters, name: layer.id()}
                source = self.get("Source", name)
            self._remark_on(name, source)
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
        work_crs = self.crs("WORK_CRS") if self.has("WORK_CRS") else ""
        if not crs:
            unit = "those of the working CRS" if work_crs else f"plane coordinates in {self.units.value}"
            self.warn(f"'{source.sourceName()}' has no CRS, so its coordinates are taken as {unit}.")
        projector = Projector(crs, work_crs, self.units.metres)
        projector.check()
        if crs and work_crs:
            self.info(f"Lengths and coordinates are those of the working CRS, {crs_facts(work_crs).name}.")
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
        return self.output(name, crs, carried, arcs, z, m, wkb_type) if self.given(name) else None

    def output(
        self,
        name: str = "OUTPUT",
        crs: QgsCoordinateReferenceSystem | None = None,
        carried: Iterable[QgsField] = (),
        arcs: bool = False,
        z: bool = False,
        m: bool = False,
        wkb_type: Any = None,
    ) -> TableSink:
        """As `sink`, for an output that is always written. If it may be left out, and is, its rows go nowhere."""
        if not (self.given(name) or self.algorithm.parameterDefinition(name).flags() & compat.OPTIONAL):
            raise QgsProcessingException(self.algorithm.invalidSinkError(self.parameters, name))
        table, destination = self.algorithm.tables[name], self._outputs.destination(name)
        arcs = arcs and table.geometry is Geometry.LINE and stores_arcs(destination)
        tolerance = (self.length("DENSIFY") if self.has("DENSIFY") else None) or TOLERANCE
        renderer = Renderer(table, self.units, arcs, max(tolerance, _FINEST_TOLERANCE), z, m)
        fields = table_fields(table, carried, destination)
        wkb_type = QgsWkbTypes.Type(renderer.wkb_type) if wkb_type is None else wkb_type
        sinks = self._outputs.open(name, fields, wkb_type, crs or QgsCoordinateReferenceSystem())
        self._sinks.append(TableSink(sinks, fields, renderer, self.results.get(name, ""), self.warn))
        return self._sinks[-1]

    def keep_off_the_map(self, name: str) -> bool:
        """Do not load an empty output that was made by default. Returns whether it was such a one."""
        return self._outputs.keep_off_the_map(name)

    def finish(self) -> None:
        """After a whole run. Only this writes the package."""
        self._close_sinks()
        self._outputs.finish()

    def close(self) -> None:
        try:
            self._close_sinks()
        finally:
            self._outputs.discard_drafts()

    def _close_sinks(self) -> None:
        while self._sinks:
            self._sinks.pop().close()

    def _remark_on(self, name: str, source: Any) -> None:
        """On what is allowed, but seldom meant."""
        if name == "INPUT" and self.algorithm.takes_observations() and fit_layers.is_exact(source):
            self.warn(
                f"'{source.sourceName()}' is Alignfit's own output. It has none of the error of the data that it was "
                "fitted to, so a fit of it will seem far surer than it is. Choose the original lines or points."
            )
        # An optional UNITS, as the exports have, follows the layer when it is left empty.
        if name in ("INPUT", "ALIGNMENT", "PROFILE") and self.has("UNITS"):
            follows = self.algorithm.parameterDefinition("UNITS").flags() & compat.OPTIONAL and not self.given("UNITS")
            stored = fit_layers.units_of(source)
            own = stored or parameter_units.units_of_crs(compat.crs_text(source.sourceCrs()))
            if own and not follows and own is not self.units:
                words = parameter_units.NAMES
                (self.warn if stored and not self.given("UNITS") else self.info)(
                    f"'{source.sourceName()}' is in {words[own]}, but this run's lengths are in {words[self.units]}. "
                    "UNITS changes that."
                )
