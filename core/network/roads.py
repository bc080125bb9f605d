"""What a network fit takes and gives. Lengths are in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ..errors import AlignfitError
from ..fitting.noise.model import ErrorModel
from ..fitting.profile import Ground, HeightFit
from ..fitting.results import PlanFit
from ..geometry.measures import Measures
from ..geometry.transitions import Family
from ..observations.crs.projection import Frame, Projector
from ..observations.tracks.provenance import Source

# Reasons for leaving a point out, beside those of cleaning.
OUTLIER, UNFITTED = "outlier", "unfitted"
EXCLUDED = "excluded"  # by the user
_FINEST_SPACING = 0.1  # metres; finer resampling only fills the memory
_ROUGH_HEIGHTS = 0.3  # metres of error; more than any survey's
_RECEIVERS_DRIFT = 1.0  # metres; a receiver whose positions are that far out has no better heights


@dataclass(frozen=True)
class Settings:
    projector: Projector = Projector()
    accuracy: float | None = None
    transition: Family | None = Family.CLOTHOID
    profiles: bool = False  # whether to fit them
    height_accuracy: float | None = None
    height_unit: float = 1.0  # metres in a unit of the heights
    station_unit: float = 1.0  # metres in the unit that messages give stations in
    source: Source | None = None  # None to tell it from each input
    spacing: float | None = None  # of the even resampling
    angle_points: bool = False  # two tangents may meet with no curve
    run_on: bool = False  # stations carry on from one route of an input to the next


def checked_spacing(spacing: float | None) -> float | None:
    if spacing is not None and not _FINEST_SPACING <= spacing < math.inf:
        raise AlignfitError(f"The spacing is {spacing:g} m. Give {_FINEST_SPACING:g} m or more, or leave it out.")
    return spacing


class Origin(Enum):
    LINE = "line"  # drawn, or a raw track: the vertices tell which
    POINTS = "points"
    UNORDERED_POINTS = "unordered points"  # in the order of a file, which may mean nothing


@dataclass(frozen=True)
class Part:
    """One part of a line, or a group of points, as it was read: any value may be non-finite."""

    coordinates: np.ndarray  # x + iy in the layer's CRS
    heights: np.ndarray | None = None
    times: np.ndarray | None = None
    reckoned: np.ndarray | None = None  # positions that the receiver made up while it had no fix
    measures: np.ndarray | None = None  # M
    accuracies: np.ndarray | None = None  # standard deviations in metres
    dilutions: np.ndarray | None = None  # HDOP


@dataclass(frozen=True)
class Road:
    """One input. It yields a route for every unbroken stretch, and at least one."""

    name: str
    parts: tuple[Part, ...]
    origin: Origin = Origin.LINE
    start_station: float = 0.0
    warnings: tuple[str, ...] = ()
    fault: str = "The geometry is empty."  # why there are no parts, if there are none
    reverse: bool = False  # stations run against its direction
    source: Source | None = None  # if the input says what it is
    passes: float = 1.0  # that were averaged to make it


class Status(str, Enum):
    """The values are stored in users' layers."""

    OK = "ok"
    POOR = "poor"  # fitted, but not to be trusted
    SKIPPED = "skipped"  # the input could not be used
    FAILED = "failed"  # the input seemed usable, but no fit was found


@dataclass(frozen=True)
class Points:
    """The input points that a route accounts for. Each point belongs to one route."""

    numbers: np.ndarray  # from 1 through the whole input
    coordinates: np.ndarray  # in the layer's CRS
    heights: np.ndarray | None  # as they were read
    reasons: np.ndarray  # why each was left out; "" if it was used
    places: np.ndarray  # index of each in the arrays of the plan and the profile; -1 if it was not given to them
    stations: np.ndarray  # NaN where there is none
    offsets: np.ndarray  # positive to the left
    errors: ErrorModel | None = None  # None where there is no plan


@dataclass(frozen=True)
class Route:
    name: str
    status: Status
    points: Points
    notes: tuple[str, ...] = ()  # sentences for the user
    warnings: tuple[str, ...] = ()  # those that also belong in the log
    frame: Frame = field(default_factory=Frame)
    plan: PlanFit | None = None  # at the route's own stations
    heights: np.ndarray | None = None  # as they were read, at the plan's points
    ground: Ground | None = None
    vertical: HeightFit | None = None
    profile_status: Status | None = None  # None if no profile was sought
    held: frozenset[int] = frozenset()  # elements whose radius or length the user has fixed
    misplaced: bool = False  # skipped because the coordinates cannot be in the layer's CRS
    source: Source | None = None
    coverage: float | None = None  # the share of the whole input's length that its routes cover
    measures: Measures = field(default_factory=Measures)
    spacing: float | None = None  # of its headings; None for the default

    @property
    def message(self) -> str:
        return " ".join(dict.fromkeys((*self.warnings, *self.notes)))

    @property
    def has_receivers_heights(self) -> bool:
        return self.source is Source.TRACK and self.plan is not None and self.plan.drift > _RECEIVERS_DRIFT

    def is_spoilt_by(self, vertical: HeightFit) -> bool:
        """Whether a profile's fault is the route's. A receiver's heights are rough however good its plan is."""
        if self.ground is not None or not vertical.suspect:
            return vertical.suspect
        error = np.median(vertical.errors.total) if vertical.errors else vertical.accuracy
        return not (self.source is Source.TRACK or error > _ROUGH_HEIGHTS)
