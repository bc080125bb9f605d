"""An IFC model's units, and the way from an alignment's own coordinates to the map."""

from __future__ import annotations

import cmath
import math
from typing import Callable, NamedTuple

from ..errors import AlignfitError
from .landxml_values import LARGEST, same_but_for_the_foot
from .step_reading import Entity, StepFile

OPERATIONS = ("IFCMAPCONVERSION", "IFCMAPCONVERSIONSCALED", "IFCRIGIDOPERATION")
MAX_CHAIN = 64  # of placements within placements, or units defined by units
_PREFIXES = {"": 1.0, "KILO": 1e3, "HECTO": 1e2, "DECA": 10.0, "DECI": 0.1, "CENTI": 0.01, "MILLI": 1e-3, "MICRO": 1e-6}
_GRID_SCALE = 0.01  # a scale that is further from 1 is not a map projection's
_LEVEL = 1e-9  # rad


class Placing(NamedTuple):
    """In metres: a point goes to origin + turn * point."""

    origin: complex = 0j
    turn: complex = 1 + 0j  # with any scale
    height: float = 0.0

    def within(self, outer: Placing) -> Placing:
        return Placing(outer.origin + outer.turn * self.origin, outer.turn * self.turn, outer.height + self.height)


class Measures(NamedTuple):
    """The model's units, in metres and radians."""

    unit: float
    angle: float

    def length(self, entity: Entity, index: int, default: float | None = None) -> float:
        return self._metres(entity, entity.number(index, default))

    def curvature(self, entity: Entity, index: int) -> float:
        """Of a radius, for which 0 stands for infinite."""
        radius = entity.number(index, 0.0) * self.unit
        if 0 < abs(radius) < 0.002:
            raise entity.fault("has a radius that is too small")
        return 1 / radius if 0 < abs(radius) < 10 * LARGEST else 0.0

    def point(self, entity: Entity, index: int) -> tuple[complex, float]:
        point = entity.entity(index, "IFCCARTESIANPOINT")
        x, y, z = (self._metres(point, value) for value in _three(point))
        return complex(x, y), z

    def _metres(self, entity: Entity, value: float) -> float:
        if abs(value * self.unit) > LARGEST:
            raise entity.fault(f"has {value:g}, which is too large for a length or a coordinate")
        return value * self.unit


def measures_of(file: StepFile) -> Measures:
    project = next(file.all("IFCPROJECT"), None)
    units = {unit.text(1): unit for unit in project.entity(8).entities(0)} if project and project.has(8) else {}
    if "LENGTHUNIT" not in units:
        raise AlignfitError("its IfcProject does not state a unit of length")
    return Measures(_size(units["LENGTHUNIT"]), _size(units["PLANEANGLEUNIT"]) if "PLANEANGLEUNIT" in units else 1.0)


def _size(unit: Entity) -> float:
    size = 1.0
    for _ in range(MAX_CHAIN):
        if unit.kind == "IFCSIUNIT":
            size *= _PREFIXES.get(unit.text(2), math.nan)
            break
        factor = unit.entity(3, "IFCMEASUREWITHUNIT")
        size, unit = size * factor.number(0), factor.entity(1)
    if unit.kind != "IFCSIUNIT" or not 1e-7 < size < 1e4:
        raise unit.fault("is not a unit that can be used")
    return size


def placing_of(product: Entity, measures: Measures) -> Placing:
    """From a product's coordinates to the model's."""
    placing, owner, index = Placing(), product, 5
    for _ in range(MAX_CHAIN):
        if not owner.has(index):
            return placing
        owner, index = owner.entity(index, "IFCLOCALPLACEMENT"), 0
        placing = placing.within(_axes(owner.entity(1, "IFCAXIS2PLACEMENT3D", "IFCAXIS2PLACEMENT2D"), measures))
    raise product.fault(f"has placements more than {MAX_CHAIN} deep, or in a circle")


def _axes(axes: Entity, measures: Measures) -> Placing:
    solid = axes.kind.endswith("3D")
    if solid and axes.has(1):
        x, y, z = _three(axes.entity(1))
        if z <= 0 or math.hypot(x, y) > _LEVEL * z:
            raise axes.fault("is tilted, so the plan is not level")
    ahead = _three(axes.entity(1 + solid)) if axes.has(1 + solid) else [1.0, 0.0]
    origin, height = measures.point(axes, 0)
    return Placing(origin, cmath.rect(1, math.atan2(ahead[1], ahead[0])), height)


def _three(entity: Entity) -> list[float]:
    values = entity.numbers(0)
    if len(values) not in (2, 3):
        raise entity.fault("needs two or three numbers")
    return [*values, 0.0][:3]


def map_placing(file: StepFile, measures: Measures, grid_unit: float | None, note: Callable[[str], None]) -> Placing:
    """From the model's coordinates to the grid's. `grid_unit` is that of the CRS, if it is known."""
    operation = next(file.all(*OPERATIONS), None)
    if operation is None:
        return Placing()
    crs, rigid = operation.entity(1), operation.kind == "IFCRIGIDOPERATION"
    if crs.kind != "IFCPROJECTEDCRS":
        note(f"The model is placed by {crs}, which is not a map grid, so its own coordinates were kept.")
        return Placing()
    stated = 1.0 if rigid else operation.number(7, 1.0)
    if operation.kind == "IFCMAPCONVERSIONSCALED":
        if not math.isclose(operation.number(8), operation.number(9), rel_tol=1e-7):
            raise operation.fault("scales x and y differently, so its arcs would not be arcs on the map")
        stated *= operation.number(8)
    # With no MapUnit the standard means the model's unit, but no grid is in millimetres, and programs mean the grid's.
    unit = _size(crs.entity(6)) if crs.has(6) else measures.unit
    if not crs.has(6) and (stated != 1 or unit < 0.1) and max(abs(operation.number(n)) for n in (2, 3)) < LARGEST:
        unit = grid_unit or 1.0
    if grid_unit and same_but_for_the_foot(unit, grid_unit):
        unit = grid_unit
    # Scale should convert the model's unit to the map's, but many programs leave that out of it.
    scale = next((s for s in (stated * unit / measures.unit, stated) if abs(s - 1) <= _GRID_SCALE), None)
    if scale is None:
        note(f"{operation} has a scale of {stated:g}, which does not fit the file's units. It was not applied.")
    scale = 1.0 if scale is None or abs(scale - 1) < 1e-9 else scale
    on_map = Measures(unit, 1.0)
    angle = 0.0 if rigid else math.atan2(operation.number(6, 0.0), operation.number(5, 1.0))
    origin = complex(on_map.length(operation, 2), on_map.length(operation, 3))
    to_map, context = Placing(origin, cmath.rect(scale, angle), on_map.length(operation, 4, 0.0)), operation.entity(0)
    if context.kind != "IFCGEOMETRICREPRESENTATIONCONTEXT" or not context.has(4):
        return to_map
    # The conversion starts from the context's own axes.
    world = _axes(context.entity(4, "IFCAXIS2PLACEMENT3D", "IFCAXIS2PLACEMENT2D"), measures)
    return Placing(-world.origin / world.turn, 1 / world.turn, -world.height).within(to_map)
