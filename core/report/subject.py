"""What the report knows of a route, and whether the route needs a look."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..diagrams import Residuals
from ..geometry.alignment import Alignment
from ..geometry.bends import Bend, bends
from ..geometry.crossfall import CrossFall
from ..geometry.element import Kind
from ..geometry.measures import Measures
from ..geometry.profile import Profile
from ..geometry.stationing import StationEquation
from ..observations.crs.projection import Frame
from ..screening.consistency import BendSpeed, bend_speeds
from ..screening.operating_speed import SpeedModel
from ..tables.display import LOOSE_RADIUS
from .figures import Figures, counted

# Metres. A point that far off is on another road, or the fit has left this one.
FAR_OFFSET = 5.0
# A clean survey or track loses a few points in a hundred at most.
MANY_REJECTED = 0.1
# Steeper than nearly any public road, so more likely a fault in the heights.
STEEP_GRADE = 0.25
# Points left out for these reasons say nothing against the fit.
_HARMLESS = ("repeat", "stop")


class Concern(NamedTuple):
    rank: int  # the gravest is 0
    text: str


@dataclass(frozen=True)
class Subject:
    """A route, a profile with no plan, or an input that yielded neither. Lengths are in metres."""

    name: str
    alignment: Alignment | None = None
    frame: Frame = field(default_factory=Frame)
    rows: Sequence[Mapping[str, Any]] = ()  # of the element table
    profile: Profile | None = None
    k_sd: np.ndarray | None = None
    residuals: Residuals | None = None
    left_out: Mapping[str, int] = field(default_factory=Counter)  # points, by reason
    summary: Mapping[str, Any] = field(default_factory=dict)  # its row of the table of routes
    crossfall: CrossFall | None = None
    model: SpeedModel | None = None  # None on a railway
    crashes: Sequence[int] = ()  # at each bend, if they are known

    @property
    def extent(self) -> Alignment | Profile | None:
        """What its stations run along; None if nothing was fitted."""
        return self.alignment or self.profile

    @property
    def length(self) -> float:
        return self.extent.length if self.extent else 0.0

    @property
    def equations(self) -> Sequence[StationEquation]:
        return self.alignment.equations if self.alignment else ()

    @cached_property
    def measures(self) -> Measures:
        return Measures.stored(self.alignment, self.rows) if self.alignment else Measures()

    @cached_property
    def speeds(self) -> list[BendSpeed]:
        if self.alignment is None or self.model is None:
            return []
        return bend_speeds(self.alignment, self.radius_sd, self.profile, self.model)

    @cached_property
    def bends(self) -> list[Bend]:
        return bends(self.alignment) if self.alignment else []

    @cached_property
    def radius_sd(self) -> np.ndarray:
        return self._column("radius_sd")

    @cached_property
    def used(self) -> tuple[np.ndarray, np.ndarray]:
        """Stations and offsets of the points that were fitted."""
        if self.residuals is None:
            return np.empty(0), np.empty(0)
        kept = ~self.residuals.outliers & np.isfinite(self.residuals.offsets)
        return self.residuals.stations[kept], self.residuals.offsets[kept]

    @cached_property
    def rms(self) -> float:
        """Without the points, it is the fit's own figure, or else the elements' weighted by their lengths."""
        if len(offsets := self.used[1]):
            return math.sqrt(np.mean(offsets**2))
        if self.summary.get("rms") is not None:
            return float(self.summary["rms"])
        each = self._column("rms")
        stated = np.isfinite(each)
        return (
            math.sqrt(np.average(each[stated] ** 2, weights=self._column("length")[stated]))
            if stated.any()
            else math.nan
        )

    @cached_property
    def largest_offset(self) -> float:
        sizes = np.abs(self.used[1]) if len(self.used[1]) else self._column("max_offset")
        return float(np.fmax.reduce(sizes, initial=np.nan))

    @cached_property
    def height_rms(self) -> float:
        points = self.residuals
        if self.alignment is None and points is None:
            return self.rms
        if self.profile is None or points is None or points.heights is None:
            return math.nan
        kept = np.isfinite(points.heights) & ~(
            points.outliers if points.height_outliers is None else points.height_outliers
        )
        return math.sqrt(np.mean(points.heights[kept] ** 2)) if kept.any() else math.nan

    @cached_property
    def steepest(self) -> float:
        return max(max(abs(e.grade_in), abs(e.grade_out)) for e in self.profile.elements) if self.profile else math.nan

    @cached_property
    def radius_errors(self) -> np.ndarray:
        """Each element's standard deviation as a share of its radius; NaN on all but fitted curves."""
        return self.radius_sd / self._column("radius")

    def concerns(self, figures: Figures) -> list[Concern]:
        found = []
        status, message = self.summary.get("status"), self.summary.get("message") or ""
        if status not in (None, "ok"):
            found.append(Concern(0 if status == "failed" else 1, f"{status.capitalize()}. {message}".strip()))
        if self.alignment is None:
            return found if status == "poor" else found + self._steepness()
        if self.largest_offset > FAR_OFFSET:
            where = f" at {self.farthest(figures)}" if len(self.used[1]) else ""
            found.append(Concern(2, f"A point lies {figures.offset(self.largest_offset)} off{where}."))
        rejected = sum(count for reason, count in self.left_out.items() if reason not in _HARMLESS)
        if rejected > MANY_REJECTED * (offered := rejected + len(self.used[1])):
            found.append(Concern(3, f"{rejected} of {counted(offered, 'point')} were rejected."))
        if self.summary.get("z_status") != "poor":  # else the message says so
            found += self._steepness()
        arcs = np.array([e.length * (e.kind is Kind.CURVE) for e in self.alignment.elements])
        if arcs[self.radius_errors > LOOSE_RADIUS].sum() > arcs.sum() / 2:
            found.append(
                Concern(4, f"Most of its curved length has radii uncertain by over {100 * LOOSE_RADIUS:.0f} %.")
            )
        return found

    def farthest(self, figures: Figures) -> str:
        """The station of the used point with the largest slew."""
        stations, offsets = self.used
        return figures.station(stations[np.abs(offsets).argmax()], 0, self.equations)

    def _steepness(self) -> list[Concern]:
        text = f"The profile reaches a grade of {100 * self.steepest:.0f} %."
        return [Concern(3, text)] if self.steepest > STEEP_GRADE else []

    def _column(self, name: str) -> np.ndarray:
        return np.array([row[name] for row in self.rows], dtype=float)
