"""Where a run's tables go: to their own destinations, to its package, and into the project."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ...core.errors import AlignfitError
from .. import compat, fit_layers
from ..layers import fields_for
from ..reading.stand_ins import layer_given
from . import package
from .loading import Arrangement, arrange_when_loaded
from .styles import dress

if TYPE_CHECKING:
    from ..job import Job

_TEMPORARY = ("TEMPORARY_OUTPUT", "memory:")


class Outputs:
    def __init__(self, job: Job) -> None:
        self._job, self._context, self._tables = job, job.context, job.algorithm.tables
        self._run = uuid.uuid4().hex
        self._scratch: Path | None = None
        self._drafts: dict[str, Path] = {}  # by output; tables are written side by side, which one file would not allow
        self._unloaded: set[str] = set()

    def packaged(self, name: str) -> bool:
        """A package has the tables that the dialog ticks, and any other that was asked for."""
        if name not in self._tables or not self._job.typed("PACKAGE") or not self._job.has("PACKAGE"):
            return False
        return self._job.typed(name) or bool(self._job.algorithm.parameterDefinition(name).createByDefault())

    def destination(self, name: str) -> str:
        """Empty if the table has none of its own."""
        value = compat.plain(self._job.parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return str(value or "")

    def open(self, name: str, fields: QgsFields, wkb_type: Any, crs: QgsCoordinateReferenceSystem) -> list[Any]:
        """The QGIS sinks that take a table's rows."""
        destination, sinks = self.destination(name), []
        if self.packaged(name):
            sinks.append(self._open_draft(name, fields, wkb_type, crs))
            # The package's layer is loaded in place of a temporary one, so that corrections are kept.
            if destination.startswith(_TEMPORARY) and self._project_for(name) is not None:
                return sinks
        return [*sinks, self._open_own(name, fields, wkb_type, crs)] if destination else sinks

    def keep_off_the_map(self, name: str) -> bool:
        temporary = self._context.temporaryLayerStore().mapLayer(self._job.results.get(name, "")) is not None
        self._unloaded.add(name)
        return self._do_not_load(name) if temporary else self.packaged(name) and name not in self._job.results

    def finish(self) -> None:
        """Once every sink is closed, and only if the run was whole."""
        if not self._drafts:
            return
        layers = {}
        for name in (name for name in self._tables if name in self._drafts):
            layers[name] = layer = QgsVectorLayer(str(self._drafts[name]), self._tables[name].title, "ogr")
            dress(layer, self._tables[name], self._job.algorithm.styles[name])
            for key, value in self._properties(name).items():
                layer.setCustomProperty(key, value)
        package.write_package(self._package, layers, self._job.checkpoint)
        self._job.results["PACKAGE"] = str(self._package)
        for name in layers:
            source = f"{self._package}|layername={fit_layers.package_table(name)}"
            self._job.results.setdefault(name, source)
            if name not in self._unloaded and (project := self._project_for(name)) is not None:
                title, vector = self._tables[name].title, QgsProcessingUtils.LayerHint.Vector
                details = QgsProcessingContext.LayerDetails(title, project, name, vector)
                details.forceName = True
                self._context.addLayerToLoadOnCompletion(source, details)
                self._arrange(name, source)

    def discard_drafts(self) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    @cached_property
    def _package(self) -> Path:
        path = package.package_path(self._job.get("FileOutput", "PACKAGE"))
        project = self._context.project()
        package.refuse_if_edited(path, fit_layers.vector_layers(project) if project else ())
        for name in self._tables:
            own = self.destination(name)
            own = own.partition("dbname='")[2].partition("'")[0] if own.startswith("ogr:") else own.partition("|")[0]
            if own and os.path.realpath(own) == os.path.realpath(path):
                raise AlignfitError(f"{name} and PACKAGE are both {path}. The package holds {name}, so leave it out.")
        return path

    def _open_draft(self, name: str, fields: QgsFields, wkb_type: Any, crs: QgsCoordinateReferenceSystem) -> Any:
        self._scratch = self._scratch or Path(tempfile.mkdtemp(prefix="alignfit-"))
        self._drafts[name] = self._scratch / f"{name}{self._package.suffix}"
        options = package.file_options(name)
        options.layerOptions = ["SPATIAL_INDEX=NO"]
        transforms = self._context.transformContext()
        writer = QgsVectorFileWriter.create(str(self._drafts[name]), fields, wkb_type, crs, transforms, options)
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise AlignfitError(f"The package cannot be begun in {self._scratch}. {writer.errorMessage()}")
        return writer

    def _open_own(self, name: str, fields: QgsFields, wkb_type: Any, crs: QgsCoordinateReferenceSystem) -> Any:
        job, destination = self._job, self.destination(name)
        self._claim(name, destination)
        sink, job.results[name] = job.algorithm.parameterAsSink(
            job.parameters,
            name,
            self._context,
            fields_for(destination, fields),
            wkb_type,
            crs,
            compat.REGENERATE_PRIMARY_KEY,
        )
        if sink is None:
            raise QgsProcessingException(job.algorithm.invalidSinkError(job.parameters, name))
        if (temporary := self._context.temporaryLayerStore().mapLayer(job.results[name])) is not None:
            temporary.setCrs(crs)  # QGIS 3.22 labels one with no CRS as EPSG:4326
            for index, field in enumerate(fields):
                temporary.setFieldAlias(index, field.alias())
            for key, value in self._properties(name).items():
                temporary.setCustomProperty(key, value)
        if self.packaged(name):
            self._do_not_load(name)
        elif self._context.willLoadLayerOnCompletion(job.results[name]):
            self._arrange(name, job.results[name])
        return sink

    def _arrange(self, name: str, destination: str) -> None:
        details, table = self._context.layerToLoadOnCompletionDetails(destination), self._tables[name]
        if details.name.rpartition(":")[2] == name:  # a model names its layers by their parameters
            details.name = table.title
        arrange_when_loaded(details, table, self._job.algorithm.styles[name], self._properties(name), self._place)

    def _do_not_load(self, name: str) -> bool:
        loading = self._context.layersToLoadOnCompletion()
        if loading.pop(self._job.results[name], None) is None:
            return False
        self._context.setLayersToLoadOnCompletion(loading)
        return True

    def _project_for(self, name: str) -> Any:
        """None unless the output is to be loaded."""
        return getattr(self._job.parameters.get(name), "destinationProject", None)

    def _claim(self, name: str, destination: str) -> None:
        """A file is deleted when it is opened for writing, so it must not be an input or another output."""
        if not os.path.isfile(destination):
            return
        job = self._job
        others = {other: job.results[other] for other in self._tables if other in job.results}
        for definition in job.algorithm.parameterDefinitions():
            if definition.type() == "source" and (layer := job.get("VectorLayer", definition.name())):
                others[definition.name()] = layer.source()
        for other, place in others.items():
            path = place.partition("|")[0]
            if os.path.isfile(path) and os.path.samefile(path, destination):
                raise AlignfitError(
                    f"{name} would overwrite {other}: both are {destination}. Give each its own file, or name a layer "
                    f"of a GeoPackage: ogr:dbname='{Path(destination).with_suffix('.gpkg')}' table=\"{name}\" (geom)"
                )

    def _properties(self, name: str) -> dict[str, str]:
        packaged = {fit_layers.PACKAGED_PROPERTY: "yes"} if self.packaged(name) else {}
        return {fit_layers.TABLE_PROPERTY: name, **packaged, **self._shared_properties}

    @cached_property
    def _shared_properties(self) -> dict[str, str]:
        job, properties = self._job, {fit_layers.RUN_PROPERTY: self._run, fit_layers.ORIGIN_PROPERTY: self._origin}
        if (plan := self._given_layer("ALIGNMENT")) is not None:
            properties[fit_layers.OF_PROPERTY] = plan.id()
        if job.has("DEM_BAND") and job.given("DEM") and (dem := job.get("RasterLayer", "DEM")) is not None:
            properties[fit_layers.DEM_PROPERTY] = f"{job.get('Int', 'DEM_BAND')} {dem.source()}"
        if job.has("HEIGHT_ACCURACY") and (accuracy := job.length("HEIGHT_ACCURACY")):
            properties[fit_layers.HEIGHT_ACCURACY_PROPERTY] = repr(accuracy)
        return properties

    def _given_layer(self, name: str) -> QgsVectorLayer | None:
        return layer_given(self._job.parameters.get(name), self._context, load=False)

    @cached_property
    def _first_input(self) -> str:
        return next((name for name in ("ALIGNMENT", "INPUT", "PROFILE") if self._is_input(name)), "")

    def _is_input(self, name: str) -> bool:
        job = self._job
        return job.has(name) and job.typed(name) and not job.algorithm.parameterDefinition(name).isDestination()

    @cached_property
    def _origin(self) -> str:
        """An earlier run's output, such as Joined routes or Elements, stands for the input that it came from."""
        if (layer := self._given_layer(self._first_input)) is None:
            named = self._job.parameters.get(self._first_input)
            return Path(named.partition("|")[0]).stem if isinstance(named, str) else ""
        if origin := layer.customProperty(fit_layers.ORIGIN_PROPERTY):
            return str(origin)
        in_project = self._context.project() and self._context.project().mapLayer(layer.id()) is not None
        return str(layer.name() if in_project else Path(fit_layers.file_of(layer)).stem or layer.name())

    @cached_property
    def _place(self) -> Arrangement:
        algorithm = self._job.algorithm
        parts = [self._origin] if self._origin and self._job.has("PACKAGE") else [self._origin, algorithm.displayName()]
        return Arrangement(" – ".join(filter(None, parts)), list(self._tables))
