"""Writing a profile and its PVIs, for every algorithm that yields one, and reading a profile layer back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer

from ..core.errors import AlignfitError
from ..core.geometry.alignment import Alignment
from ..core.geometry.profile import Profile
from ..core.observations.crs.projection import Frame
from ..core.palette import COLOURS
from ..core.tables.profile import (
    NEEDED_TO_REBUILD,
    PROFILE,
    PROFILE_TABLE,
    PVIS,
    PVIS_TABLE,
    ProfileRows,
    rebuild_profile,
)
from ..core.tables.rendering import REPROJECTION_WARP
from ..core.tables.schema import Units
from .base import Algorithm
from .job import Job
from .layers import read_rows
from .writing import styles

_LABEL_SCALE = 10000  # labels would bury the plan's at smaller scales


def profile_style(layer: QgsVectorLayer) -> None:
    styles.colour_by(layer, "type", {kind: COLOURS[kind] for kind in ("grade", "crest", "sag")})
    styles.draw_beside(layer)
    label = """if("type" = 'grade', round("grade_in", 2) || ' %', 'K ' || round("k_value", 1))"""
    styles.label_with(layer, label, _LABEL_SCALE)


def pvi_style(layer: QgsVectorLayer) -> None:
    styles.colour_by(layer, "type", {kind: COLOURS[kind] for kind in ("crest", "sag")})
    styles.label_with(layer, """'PVI z ' || round("z", 2)""", _LABEL_SCALE)


def add_profile_outputs(algorithm: Algorithm, along_plan: bool = False, by_default: bool = True) -> None:
    """PROFILE and PVIS with geometry if `along_plan`; else OUTPUT and PVIS as plain tables."""
    if along_plan:
        algorithm.add_table("PROFILE", PROFILE, optional=True, by_default=by_default, style=profile_style)
        algorithm.add_table("PVIS", PVIS, optional=True, by_default=by_default, style=pvi_style)
    else:
        algorithm.add_table("OUTPUT", PROFILE_TABLE)
        algorithm.add_table("PVIS", PVIS_TABLE, optional=True)


class ProfileSinks:
    """The outputs that `add_profile_outputs` declared. Give `crs` for those along a plan."""

    def __init__(self, job: Job, crs: QgsCoordinateReferenceSystem | None = None) -> None:
        along_plan = "PROFILE" in job.algorithm.tables
        self.elements = job.sink("PROFILE", crs, z=True) if along_plan else job.output("OUTPUT")
        self.pvis = job.sink("PVIS", crs, z=along_plan)

    def write(
        self,
        route: str,
        profile: Profile,
        k_sd: np.ndarray | None = None,
        plan: Alignment | None = None,
        frame: Frame | None = None,
    ) -> None:
        frame = frame or Frame()
        z_unit, warp = (frame.unit, 0.0) if frame.native else (1.0, REPROJECTION_WARP)
        rows = ProfileRows(route, profile, k_sd, plan, z_unit, warp=warp)
        if self.elements:
            self.elements.write(rows.elements(), frame)
        if self.pvis:
            self.pvis.write(rows.pvis(), frame)


class StoredProfile(NamedTuple):
    name: str
    profile: Profile
    units: Units
    rows: list[Mapping[str, Any]]  # in the elements' order, with lengths in metres

    @property
    def k_sd(self) -> np.ndarray:
        return np.array([row["k_sd"] for row in self.rows], dtype=float)


def read_profiles(source: Any, warn: Callable[[str], None] | None = None) -> dict[str, StoredProfile]:
    """A profile layer's or source's routes by name. A damaged route is left out with `warn`, or else raises."""
    by_route = defaultdict(list)
    for values, _ in read_rows(source, PROFILE, NEEDED_TO_REBUILD):
        by_route[values["route"] or ""].append(values)
    profiles = {}
    for name, stored in by_route.items():
        try:
            profile, rows = rebuild_profile(stored)
        except AlignfitError as error:
            if warn is None:
                raise AlignfitError(f"Route {name}: {error}") from None
            warn(f"The profile of route {name} is left out. {error}")
        else:
            profiles[name] = StoredProfile(name, profile, Units(rows[0]["units"] or Units.METRES), rows)
    return profiles
