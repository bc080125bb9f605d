"""The short tables that people type for a design or an adjustment: PIs, PVIs and points on tangents."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...core.errors import AlignfitError
from ...core.observations.crs.diagnosis import check_coordinates
from ...core.observations.crs.projection import Frame
from ...core.observations.text.table import name_key
from ...core.observations.text.typed import Column, read_numbers
from ...core.tables.schema import Units
from .. import compat
from ..base import Algorithm
from ..job import Job
from .point_layers import name_of, order_keys
from .text_files import field_index, open_source

# A field of this name is used when its parameter is left empty. They are the names that our own outputs have.
USUAL_NAMES = {
    "ID_FIELD": "route",
    "ORDER_FIELD": "seq",
    "NAME_FIELD": "name",
    "RADIUS_FIELD": "radius",
    "SPIRAL_IN_FIELD": "spiral_in",
    "SPIRAL_OUT_FIELD": "spiral_out",
    "STATION_FIELD": "station",
    "OFFSET_FIELD": "offset",
    "HEIGHT_FIELD": "z",
    "LENGTH_FIELD": "length",
    "LENGTH_IN_FIELD": "length_in",
    "LENGTH_OUT_FIELD": "length_out",
    "FORM_FIELD": "form",
}
_STATIONS = ("STATION_FIELD", "END_FIELD")


def add_input(algorithm: Algorithm, label: str, kind: Any, help: str) -> None:
    algorithm.add(QgsProcessingParameterFeatureSource("INPUT", label, [kind]), help)


def add_field(algorithm: Algorithm, name: str, label: str, help: str) -> None:
    usual = USUAL_NAMES.get(name)
    parameter = QgsProcessingParameterField(name, label, parentLayerParameterName="INPUT", optional=bool(usual))
    algorithm.add(parameter, f"{help} If it is not set, a field called {usual} is used." if usual else help)


class TypedRows:
    """INPUT's rows, without the wholly empty ones, and its columns by the parameters that name them."""

    def __init__(self, job: Job, needed: Sequence[str] = (), usual: Mapping[str, str] = USUAL_NAMES) -> None:
        """`needed` are parameters whose fields must exist; their names show which line of a CSV is its header."""
        self.job, self._usual = job, usual
        parameters = job.parameters | {name: job.text(name) or usual[name] for name in needed}
        self.source = open_source(job.algorithm, parameters, "INPUT", job.context, job.feedback, usual)
        self.source = self.source or job.source()
        self.features: list[Any] = []
        self.attributes: list[list[Any]] = []  # of each feature, since QGIS is slow to give them
        for feature in job.features(self.source):
            attributes = feature.attributes()
            if feature.hasGeometry() or any(map(name_of, attributes)):
                self.features.append(feature)
                self.attributes.append(attributes)
        if not self.features:
            raise AlignfitError(f"'{self.source.sourceName()}' has no rows. Clear its filter, if it has one.")
        self._failures: list[str] = []
        for name in needed:
            if self.field(name) is None:
                raise AlignfitError(
                    f"'{self.source.sourceName()}' has no field called {usual[name]}. Set {name} to one of: "
                    f"{', '.join(self.source.fields().names())}."
                )
        self._check_units()

    def field(self, parameter: str) -> int | None:
        if chosen := self.job.text(parameter):
            return field_index(self.source.fields(), chosen)
        return self._called(self._usual[parameter]) if parameter in self._usual else None

    def cells(self, parameter: str) -> list[Any]:
        """All None if there is no such field."""
        return self._cells(self.field(parameter))

    def texts(self, parameter: str) -> list[str | None]:
        """With every kind of space made a plain one, since names that look alike must group together."""
        return [name and " ".join(name.split()) for name in map(name_of, self.cells(parameter))]

    def lengths(self, *parameters: str, decimal_mark: str = "") -> list[Column]:
        """Columns in metres. They are read together, since a decimal mark that one proves settles the others."""

        cells = {name: self.cells(name) for name in parameters}

        def read(mark: str) -> list[Column]:
            return [read_numbers(cells[name], name in _STATIONS, mark) for name in parameters]

        columns = read(decimal_mark)
        if proved := next((column.decimal_mark for column in columns if column.decimal_mark), ""):
            columns = read(proved)
        for column in columns:
            self._check_unit(column.unit)
            column.values[:] *= self.job.units.metres
        return columns

    def order_keys(self) -> np.ndarray | None:
        if self.field("ORDER_FIELD") is None:
            return None
        ids = np.array([feature.id() for feature in self.features])
        keys = order_keys(self.job, self.cells("ORDER_FIELD"), ids)[0]
        if keys is not None and np.isnan(keys).any():
            raise AlignfitError(f"Feature {ids[np.isnan(keys)][0]} has no place in the order. Fill in its ORDER_FIELD.")
        return keys

    def routes(self, keys: np.ndarray | None = None) -> dict[str, list[int]]:
        """Each route's rows, sorted by `keys`. Rows with no id form one route, named by its first feature."""
        members: dict[str | None, list[int]] = {}
        for row, name in enumerate(self.texts("ID_FIELD")):
            members.setdefault(name, []).append(row)
        if None in members and len(members) > 1:
            raise AlignfitError(
                f"Feature {self.features[members[None][0]].id()} has no route, and others do. Fill in its ID_FIELD."
            )
        return {
            name or str(self.features[rows[0]].id()): rows if keys is None else sorted(rows, key=keys.__getitem__)
            for name, rows in members.items()
        }

    def positions(self, rows: Sequence[int]) -> np.ndarray:
        """In the layer's CRS; NaN for a row that has not exactly one point."""
        places = np.full(len(rows), np.nan, complex)
        for n, row in enumerate(rows):
            geometry = self.features[row].geometry()
            if not geometry.isEmpty() and geometry.constGet().nCoordinates() == 1:
                places[n] = complex(geometry.vertexAt(0).x(), geometry.vertexAt(0).y())
        return places

    def project(self, projector: Any, coordinates: np.ndarray) -> tuple[Frame, np.ndarray]:
        """One route's positions in its working plane. NaN stays NaN."""
        placed = np.isfinite(coordinates)
        if not placed.any():
            raise AlignfitError(
                "None of its rows is a point. If this is a table of coordinates, load it with Add Delimited Text "
                "Layer and choose its X and Y fields."
            )
        for warning in check_coordinates(coordinates, projector.crs):
            self.job.warn(warning)
        points = coordinates.copy()
        frame, points[placed] = projector.project(coordinates[placed])
        return frame, points

    @contextmanager
    def attempt(self, route: str) -> Iterator[None]:
        """Work on one route, whose failure does not stop the others. Call `report` after the last."""
        self.job.checkpoint()
        try:
            yield
        except AlignfitError as error:
            self._failures.append(f"Route '{route}': {error}")

    def report(self, successes: int) -> None:
        if not successes:
            raise AlignfitError("\n".join(self._failures))
        for failure in self._failures:
            self.job.warn(f"{failure} The route is left out.")

    def _called(self, name: str) -> int | None:
        keys = [name_key(own) for own in self.source.fields().names()]
        return keys.index(name_key(name)) if name_key(name) in keys else None

    def _cells(self, index: int | None) -> list[Any]:
        return [None] * len(self.features) if index is None else [compat.plain(row[index]) for row in self.attributes]

    def _check_units(self) -> None:
        """A table that we wrote says which units it is in."""
        for symbol in {name_of(cell) for cell in self._cells(self._called("units")) if cell} & {
            units.value for units in Units
        }:
            if symbol != self.job.units.value:
                raise AlignfitError(
                    f"The table's `units` are {symbol}, but UNITS is {self.job.units.value}. Set UNITS."
                )

    def _check_unit(self, written: str) -> None:
        if written and (written == "m") != (self.job.units is Units.METRES):
            raise AlignfitError(f"The table's cells are in {written}, but UNITS is {self.job.units.value}. Set UNITS.")


def cell(column: Column, row: int, owner: str, what: str) -> float | None:
    """None if it is empty."""
    if row in column.problems:
        raise AlignfitError(f"The {what} of {owner} cannot be read: {column.problems[row]}.")
    return None if np.isnan(column.values[row]) else float(column.values[row])
