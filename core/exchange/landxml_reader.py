"""Reads the alignments of a LandXML file, of version 1.0 to 2.0 or a national profile such as Inframodel."""

from __future__ import annotations

import math
import os
from collections import Counter

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.alignment import Alignment
from ..geometry.profile import Profile
from .assembly import named_apart, parts
from .japanese_zones import japanese_zone
from .landxml_crossfall import PIECES_FEATURE, STATION_TAGS, read_crossfall
from .landxml_elements import ELEMENT_TAGS, Note
from .landxml_pis import PI_PARTS
from .landxml_plan import read_plans
from .landxml_profile import PVI_TAGS, read_profile
from .landxml_values import LINEAR_UNITS, Values, same_but_for_the_foot
from .route import Route
from .xml_reading import Node, read_xml

_WANTED = {
    "LandXML": {"Units", "CoordinateSystem", "Alignments"},
    "Units": {"Metric", "Imperial"},
    "Alignments": {"Alignment"},
    "Alignment": {"Start", "CoordGeom", "AlignPIs", "StaEquation", "Profile", "Cant", "Superelevation"},
    "AlignPIs": {"AlignPI"},
    "AlignPI": {"Station", "PI", *PI_PARTS},
    **{part: {tag} for part, tag in PI_PARTS.items()},
    "StaEquation": {"Feature"},
    "Feature": {"Property"},
    "Cant": {"CantStation"},
    "Superelevation": {"FullSuperelev", "AdverseSE", *STATION_TAGS},
    "CoordGeom": ELEMENT_TAGS,
    "Profile": {"ProfAlign"},
    "ProfAlign": PVI_TAGS,
    **{tag: {"Start", "End", "Center", "PI", "PntList2D", "PntList3D"} for tag in ELEMENT_TAGS},
}
# These describe the file or repeat its geometry, so nothing is lost with them.
_NOT_CONTENT = {"Project", "Application", "FeatureDictionary", "Start"}
_ELEVATION_UNITS = {"meter": 1.0, "kilometer": 1000.0, "feet": 0.3048, "miles": 1609.344}


def _is_wanted(parent: str, tag: str, attributes: dict[str, str]) -> bool:
    if (parent, tag) == ("Alignment", "Feature"):
        return attributes.get("code") == PIECES_FEATURE
    return tag in _WANTED.get(parent, ())


class LandXmlFile:
    """Opening reads the file. `routes` then builds the geometry, once the caller has settled the CRS."""

    def __init__(self, path: str | os.PathLike[str], checkpoint: Checkpoint = carry_on) -> None:
        self.warnings: list[str] = []  # everything that was changed, doubted or left out
        self._checkpoint = checkpoint
        self._root = read_xml(path, _is_wanted, self.warnings.append, checkpoint)
        if self._root.tag != "LandXML":
            raise AlignfitError(f"The file is not LandXML: its first element is <{self._root.tag}>.")
        self._alignments = [node for group in self._root.all("Alignments") for node in group.children]
        if not self._alignments:
            raise AlignfitError(
                f"The file has no alignments, only: {self.not_imported or 'a header'}. "
                "Export it again with the alignments selected."
            )
        self._system = next((node for units in self._root.all("Units") for node in units.children), None)
        self.unit = self._unit()  # metres
        self._named_points = self._read_named_points(path)

    @property
    def crs_definitions(self) -> list[str]:
        """What the file says of its CRS, best first: an EPSG code, WKT, then a zone that it names."""
        system = self._root.first("CoordinateSystem")
        if system is None:
            return []
        code = system.get("epsgCode").upper().removeprefix("EPSG:").strip()
        zone = japanese_zone(value for name, value in system.attributes.items() if name != "ogcWktCode")
        return [text for text in (f"EPSG:{code}" if code.strip("0") else "", system.get("ogcWktCode"), zone) if text]

    @property
    def crs_name(self) -> str:
        """Words that may help a person to find the CRS."""
        names = ("name", "horizontalCoordinateSystemName", "desc", "epsgCode")
        return next((s.get(name) for s in self._root.all("CoordinateSystem") for name in names if s.get(name)), "")

    @property
    def not_imported(self) -> str:
        """The kinds of content that are not alignments, with counts: `Parcels (1), ProfSurf (6)`."""
        counts: Counter[str] = Counter()
        for node in self._root.walk():
            counts.update(node.passed_over or ())
        return ", ".join(f"{tag} ({count})" for tag, count in sorted(counts.items()) if tag not in _NOT_CONTENT)

    def routes(self, grid_unit: float | None = None, easting_first: bool = False) -> list[Route]:
        """In metres. `grid_unit` is the CRS's unit in metres. An alignment that cannot be read gets a warning."""
        unit = self.unit
        if grid_unit and same_but_for_the_foot(unit, grid_unit):
            if not math.isclose(unit, grid_unit):
                self.warnings.append(
                    "One of the file and the CRS is in international feet and the other in US survey feet. "
                    "The coordinates were kept as they are, and taken to be in the CRS's feet."
                )
            unit = grid_unit
        values, routes = Values(unit, self._named_points, easting_first, self._system), []
        for number, node in enumerate(self._alignments, 1):
            routes += self._routes_of(node, node.get("name") or f"alignment {number}", values)
        if not routes:
            raise AlignfitError("No alignment in the file could be read. " + " ".join(self.warnings[:5]))
        return named_apart(routes, self.warnings)

    def _routes_of(self, node: Node, name: str, values: Values) -> list[Route]:
        def note(text: str) -> None:
            self.warnings.append(f"Alignment '{name}': {text}.")

        try:
            plans = read_plans(node, values, note, self._checkpoint)
        except AlignfitError as error:
            note(f"left out, because {error}")
            return []
        profiles = _profiles(node, plans, values, note)
        if not plans:
            note(
                "it has no lines, curves or spirals, so "
                + ("only its profile was read" if profiles else "was left out")
            )
        try:
            crossfall = read_crossfall(node, plans, values, note)
        except AlignfitError as error:
            crossfall = None
            note(f"its cross-fall was left out, because {error}")
        if not profiles:
            return parts(name, plans, None, crossfall) if plans else []
        routes = parts(name, plans, profiles[0][1], crossfall)
        for label, profile in profiles[1:]:
            note(f"its further profile '{label}' is the route '{name}/{label}', with a copy of the plan")
            routes += parts(f"{name}/{label}", plans, profile, crossfall)
        return routes

    def _unit(self) -> float:
        system = self._system
        name = system.get("linearUnit") if system else ""
        unit = {known.lower(): metres for known, metres in LINEAR_UNITS.items()}.get(name.lower())
        if system is None or unit is None:
            raise AlignfitError(
                (f"The file's linearUnit, '{name}', is not known." if name else "The file does not state its unit.")
                + ' It needs <Units><Metric linearUnit="meter"/></Units>, or Imperial with foot or USSurveyFoot.'
            )
        # The schema keeps elevationUnit for attributes such as ellipsoidHeight, and defaults it to metres in any file.
        if not same_but_for_the_foot(_ELEVATION_UNITS.get(system.get("elevationUnit"), unit), unit):
            self.warnings.append(
                f"The file's elevationUnit is {system.get('elevationUnit')}, but the heights of its profiles were "
                f"read in its linearUnit, {name}. Check one against the drawing."
            )
        return unit

    def _read_named_points(self, path: str | os.PathLike[str]) -> dict[str, Node]:
        """A second pass, made only if needed, so that a survey of millions of points is never held."""
        wanted: set[str] = set()
        for node in self._root.walk():
            if node.tag == "Chain":
                wanted.update(node.text.split())
            elif node.get("pntRef") and not node.text:
                wanted.add(node.get("pntRef"))
        if not wanted:
            return {}

        def keep(parent: str, tag: str, attributes: dict[str, str]) -> bool:
            return tag in ("CgPoints", "Survey") or (tag == "CgPoint" and attributes.get("name", "").strip() in wanted)

        root = read_xml(path, keep, lambda _: None, self._checkpoint)
        return {node.get("name"): node for node in root.walk() if node.tag == "CgPoint"}


def _profiles(node: Node, plans: list[Alignment], values: Values, note: Note) -> list[tuple[str, Profile]]:
    profiles = []
    for number, design in enumerate((child for group in node.all("Profile") for child in group.children), 1):
        label = design.get("name") or f"profile {number}"
        try:
            profiles.append((label, read_profile(design, plans[-1] if plans else None, values, note)))
        except AlignfitError as error:
            note(f"its profile '{label}' was left out, because {str(error).rstrip('.')}")
    return profiles
