"""What the fitters take and give. Lengths are in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.profile import Profile
from .noise.model import ErrorModel


@dataclass(frozen=True)
class Trace:
    """Finite positions in order along one unbroken stretch of road, as complex numbers."""

    points: np.ndarray
    measured: bool = False  # fixes or survey shots, which may drift and spike; else a drawn line
    logged: bool = False  # measured, and known to be a vehicle's path, which wanders about the design
    accuracies: np.ndarray | None = None  # each point's stated standard deviation; NaN where there is none
    dilutions: np.ndarray | None = None  # each point's error in proportion to the others', as HDOP gives it
    passes: float = 1.0  # logged paths that were averaged to make it

    def subset(self, index: np.ndarray | slice) -> Trace:
        accuracies, dilutions = (None if each is None else each[index] for each in (self.accuracies, self.dilutions))
        return replace(self, points=self.points[index], accuracies=accuracies, dilutions=dilutions)


@dataclass(frozen=True)
class PlanFit:
    """An alignment from station 0, with a station, an offset and a flag for every point of its trace."""

    alignment: Alignment
    radius_sd: np.ndarray  # for each element; NaN on all but curves
    stations: np.ndarray
    offsets: np.ndarray  # of the points from the alignment, positive to the left
    outliers: np.ndarray
    errors: ErrorModel
    strays: bool = False  # the alignment is too far from its points to be trusted
    notes: tuple[str, ...] = ()  # sentences for the user

    @property
    def accuracy(self) -> float:
        """The standard deviation of a typical point's independent error."""
        return self._typical(self.errors.white)

    @property
    def drift(self) -> float:
        """That of its smooth error."""
        return self._typical(self.errors.smooth)

    def _typical(self, sizes: np.ndarray) -> float:
        return float(np.median(sizes[~self.outliers])) if not self.outliers.all() else math.nan


@dataclass(frozen=True)
class Levels:
    """Finite heights at strictly increasing stations."""

    stations: np.ndarray
    heights: np.ndarray
    span: tuple[float, float] | None = None  # stations that the profile must cover; default the data's
    from_receiver: bool = False  # logged with positions that are metres out


@dataclass(frozen=True)
class ProfileFit:
    """A profile, with a residual and a flag for every height."""

    profile: Profile
    k_sd: np.ndarray  # for each element, in metres per percent; NaN on grades
    residuals: np.ndarray  # observed less fitted
    outliers: np.ndarray
    accuracy: float
    strays: bool = False
    notes: tuple[str, ...] = ()
    errors: ErrorModel | None = None  # None where the layout was given
