"""Reads the alignments of an IFC 4.3 file, from their layouts, which hold the designer's own figures."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.stationing import StationEquation
from .assembly import named_apart, parts, with_equations
from .ifc_layouts import read_cant, read_plans, read_profile
from .ifc_placing import OPERATIONS, Measures, Placing, map_placing, measures_of, placing_of
from .ifc_stationing import Properties, read_stationing
from .landxml_elements import Note
from .landxml_values import AGREEMENT, same_but_for_the_foot
from .regrid import regridded
from .route import Route
from .step_reading import Entity, StepFile

_RELATIONS = ("IFCRELNESTS", "IFCRELAGGREGATES", "IFCRELPOSITIONS", "IFCRELDEFINESBYPROPERTIES")
_LISTED = ("IFCPROJECT", "IFCALIGNMENT", "IFCPROJECTEDCRS", "IFCWELLKNOWNTEXT", *OPERATIONS, *_RELATIONS)
_EPSG = re.compile(r"EPSG\D{0,3}(\d{4,6})", re.IGNORECASE)
_MOST_SHARED = 100  # property sets that one relation gives to several things
# What a user may miss, among the hundreds of kinds that only support them.
_CONTENT = (
    "BRIDGE",
    "COURSE",
    "EARTHWORKSCUT",
    "EARTHWORKSFILL",
    "KERB",
    "PAVEMENT",
    "RAIL",
    "SIGN",
    "SIGNAL",
    "TRACKELEMENT",
)


@contextmanager
def _or_else(note: Note, what: str) -> Iterator[None]:
    try:
        yield
    except AlignfitError as error:
        note(f"{what}, because {error}")


@contextmanager
def _for_the_whole_file() -> Iterator[None]:
    try:
        yield
    except AlignfitError as error:
        raise AlignfitError(f"The file cannot be used, because {error}. Export it again.") from None


class IfcFile:
    """Opening reads the file. `routes` then builds the geometry, once the caller has settled the CRS."""

    def __init__(self, path: str | os.PathLike[str], checkpoint: Checkpoint = carry_on) -> None:
        self.warnings: list[str] = []  # everything that was changed, doubted or left out
        self._file = file = StepFile(path, "IFC4X3", _LISTED, checkpoint)
        if not file.counts["IFCALIGNMENT"]:
            raise AlignfitError("The file has no IfcAlignment. Export it again with the alignments selected.")
        with _for_the_whole_file():
            self._measures, self._alignments = measures_of(file), list(file.all("IFCALIGNMENT"))
            operation = next(file.all(*OPERATIONS), None)
            crs = operation.entity(1) if operation else next(file.all("IFCPROJECTEDCRS"), None)
            texts = [text.text(0) for text in file.all("IFCWELLKNOWNTEXT")]
            self._nested, self._parents = self._related("IFCRELNESTS"), self._related("IFCRELAGGREGATES", 5, 4)
            self._positioned = self._related("IFCRELPOSITIONS")
        # The code belongs in the CRS's name, but one program puts it where the datum's should be.
        words = [crs.text(index) for index in range(3)] if crs else []
        codes = [f"EPSG:{code[1]}" for text in words if "[" not in text and (code := _EPSG.search(text))]
        # What the file says of its CRS, best first, and words that may help a person to find it.
        self.crs_definitions = [*texts, *(text for text in words[:1] if "[" in text), *codes]
        self.crs_name = " ".join(filter(None, words[:2]))
        self.unit = self._measures.unit  # metres

    @property
    def not_imported(self) -> str:
        """The kinds of built things that the file also has, with counts."""
        counts = ((f"IFC{kind}", self._file.counts[f"IFC{kind}"]) for kind in _CONTENT)
        return ", ".join(f"{kind} ({count})" for kind, count in counts if count)

    def routes(self, grid_unit: float | None = None) -> list[Route]:
        """In metres on the map. `grid_unit` is the CRS's unit. An alignment that cannot be read gets a warning."""
        measures = self._measures
        if grid_unit and same_but_for_the_foot(measures.unit, grid_unit):
            measures = measures._replace(unit=grid_unit)
        with _for_the_whole_file():
            to_map = map_placing(self._file, measures, grid_unit, self.warnings.append)
        scale = abs(to_map.turn)
        routes = []
        for number, alignment in enumerate(self._alignments, 1):
            name = alignment.text(2).strip() or f"alignment {number}"

            def note(text: str, name: str = name) -> None:
                self.warnings.append(f"Alignment '{name}': {text}.")

            with _or_else(note, "left out"):
                placing = placing_of(alignment, measures).within(
                    Placing(turn=to_map.turn / scale, height=to_map.height)
                )
                if abs(scale - 1) < 1e-12:
                    routes += self._routes_of(alignment, name, measures, placing.within(Placing(to_map.origin)), note)
                else:
                    found = self._routes_of(alignment, name, measures, placing, note)
                    routes += [regridded(route, lambda points: to_map.origin + scale * points)[0] for route in found]
        if not routes:
            raise AlignfitError("No alignment in the file could be read. " + " ".join(self.warnings[:5]))
        if abs(scale - 1) >= 1e-12:
            self.warnings.append(
                f"The model is scaled by {scale:.7f} onto the map, so lengths, radii and stations differ from its own "
                f"by {abs(scale - 1) * 1000:.3f} m in a kilometre."
            )
        return named_apart(routes, self.warnings)

    def _routes_of(self, alignment: Entity, name: str, measures: Measures, placing: Placing, note: Note) -> list[Route]:
        # Several profiles share one plan as the children of its alignment.
        family = [alignment, *(e for e in self._entities(self._parents, alignment) if e.kind == "IFCALIGNMENT")]
        horizontal = next(filter(None, (self._layout(member, "HORIZONTAL", note) for member in family)), None)
        if horizontal is None:
            raise alignment.fault("has no horizontal layout. Export it with its design parameters, or fit its line")
        equations: list[StationEquation] = []
        start, profile, track = 0.0, None, None
        with _or_else(note, "its stations start at 0"):
            referents = next(filter(None, map(self._referents, family)), [])
            start, equations = read_stationing(referents, measures, note)
        length = sum(abs(measures.length(segment, 6)) for segment in horizontal[1])

        def shift(first: float, last: float, what: str) -> float:
            """The standard asks for distances along the plan, but some programs write stations."""
            if abs(start) > AGREEMENT >= max(abs(first - start), abs(last - start - length)):
                note(f"its {what} runs from the first station to the last, so its distances were taken as stations")
                return 0.0
            return start

        with _or_else(note, "its profile was left out"):
            vertical = self._layout(alignment, "VERTICAL", note)
            if vertical and (found := read_profile(vertical[1], measures, placing.height, note)):
                profile = found.shifted(shift(found.start_station, found.end_station, "profile"))
        with _or_else(note, "its cant was left out"):
            layout = self._layout(alignment, "CANT", note)
            if layout and (cant := read_cant(*layout, measures, note)):
                moved = shift(cant.cant.knots[0], cant.cant.knots[-1], "cant")
                track = cant.restationed(lambda along: along + moved)
        plans = read_plans(horizontal[1], start, track, measures, placing, note)
        if not plans:
            raise horizontal[0].fault("has no segment that can be used")
        return parts(name, with_equations(plans, equations), profile, track)

    def _layout(self, alignment: Entity, kind: str, note: Note) -> tuple[Entity, list[Entity]] | None:
        """With the design parameters of its segments, in order."""
        layouts = [e for e in self._entities(self._nested, alignment) if e.kind == f"IFCALIGNMENT{kind}"]
        for other in layouts[1:]:
            note(f"{other} was left out, because an alignment has one such layout")
        if not layouts:
            return None
        segments = [e for e in self._entities(self._nested, layouts[0]) if e.kind != "IFCREFERENT"]
        if not segments:
            raise layouts[0].fault("has no segments nested in it")
        return layouts[0], [segment.entity(7, f"IFCALIGNMENT{kind}SEGMENT") for segment in segments]

    def _referents(self, alignment: Entity) -> list[tuple[Entity, Properties]]:
        numbers = dict.fromkeys([*self._nested[alignment.id], *self._positioned[alignment.id]])
        referents = (entity for entity in map(self._file.entity, numbers) if entity.kind == "IFCREFERENT")
        return [(referent, self._properties(referent)) for referent in referents]

    def _properties(self, referent: Entity) -> Properties:
        sets = (each for each in self._entities(self._property_sets, referent) if each.kind == "IFCPROPERTYSET")
        values = (value for each in sets for value in each.entities(4))
        return {value.text(0): value for value in values if value.kind == "IFCPROPERTYSINGLEVALUE" and value.has(2)}

    @cached_property
    def _property_sets(self) -> dict[int, list[int]]:
        return self._related("IFCRELDEFINESBYPROPERTIES")

    def _related(self, kind: str, source: int = 4, target: int = 5) -> dict[int, list[int]]:
        related: dict[int, list[int]] = defaultdict(list)
        for relation in self._file.all(kind):
            sources, targets = relation.ids(source), relation.ids(target)
            if len(sources) > 1 and len(targets) > _MOST_SHARED:
                raise relation.fault("relates many things to many")
            for number in sources:
                related[number] += targets
        return related

    def _entities(self, related: dict[int, list[int]], owner: Entity) -> list[Entity]:
        return [self._file.entity(number) for number in related[owner.id]]
