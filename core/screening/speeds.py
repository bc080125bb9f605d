"""The speed that each curve supports, by the point-mass formula v² = g R (e + f). Speeds are in m/s."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.special import ndtr

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall
from ..geometry.element import Kind
from .banking import GRAVITY, Bank, bank_of

# m/s² regained on a tangent: the usual figure for cars in studies of design consistency, and a modest one for trains.
_CAR_ACCELERATION = 0.85
_TRAIN_ACCELERATION = 0.3
# A flag is doubtful while the radius that the speed needs lies within the radius's 95 % interval.
_DOUBT = 0.025
# Curvatures that differ by less than this share are one curvature, rounded twice.
_SAME = 1e-6


class Flag(str, Enum):
    """The values are stored in users' layers, so they never change."""

    OK = "ok"
    SLOW = "slow"
    DOUBTFUL = "doubtful"


@dataclass(frozen=True)
class Vehicle:
    """On a road `bank` and `allowance` are superelevation and side friction; on a railway, cant and its deficiency."""

    bank: float
    allowance: float
    base: float  # that they are measured over: 1, or the distance between the rails' centres
    forwards: float  # m/s² gained on a tangent

    @classmethod
    def car(cls, superelevation: float, side_friction: float) -> Vehicle:
        """Superelevation is a ratio; negative is adverse."""
        if not superelevation + side_friction > 0:
            raise AlignfitError(
                "Superelevation and side friction add up to nothing, so no curve supports any speed. Raise either."
            )
        return cls(superelevation, side_friction, 1.0, _CAR_ACCELERATION)

    @classmethod
    def train(cls, cant: float, deficiency: float, rail_centres: float) -> Vehicle:
        """All three are in one unit."""
        if not 0 < cant + deficiency < rail_centres:
            raise AlignfitError(
                "Cant and cant deficiency must add up to more than zero and less than the distance between "
                "the rails' centres. Check that all three are in the same unit."
            )
        return cls(cant, deficiency, rail_centres, _TRAIN_ACCELERATION)

    @property
    def sideways(self) -> float:
        """The most acceleration that it may have on a curve, in m/s²."""
        return GRAVITY * max(self.bank + self.allowance, 0.0) / self.base

    def speed_on(self, radius: float) -> float:
        return math.sqrt(self.sideways * radius)

    def radius_for(self, speed: float) -> float:
        return speed * speed / self.sideways


@dataclass(frozen=True)
class CurveSpeed:
    """An arc, or the sharpest point of spirals that have no arc. NaN stands for what is not known."""

    first: int  # indices of its elements
    last: int
    curvature: float
    radius_sd: float
    speed: float
    speed_sd: float
    chance_slow: float
    flag: Flag
    bank: Bank | None = None  # its own; None if the vehicle's was assumed
    drop_forward: float = math.nan
    drop_backward: float = math.nan


def curve_speeds(
    alignment: Alignment,
    radius_sd: Sequence[float] | np.ndarray,
    vehicle: Vehicle,
    speed: float,
    crossfall: CrossFall | None = None,
) -> list[CurveSpeed]:
    """Judge each curve against `speed`. `radius_sd` has a value or NaN for each element."""
    curves = []
    for first, last, curvature in _sharpest_places(alignment):
        bank = bank_of(crossfall, alignment, first, curvature) if crossfall else None
        curves.append(_judged(first, last, curvature, float(radius_sd[first]), vehicle, speed, bank))
    straight = np.cumsum([0.0, *(e.length * (e.kind is Kind.TANGENT) for e in alignment.elements)])

    def drop(curve: CurveSpeed, neighbour: int, curvature_at_end: float) -> float:
        if 0 <= neighbour < len(curves):
            before = curves[neighbour]
            tangent = abs(straight[curve.first] - straight[before.first])
            approach = min(speed, math.sqrt(before.speed**2 + 2 * vehicle.forwards * tangent))
        elif curvature_at_end == curve.curvature:
            return math.nan  # the route ends in this curve, so nothing is known to come before it
        else:
            approach = speed
        return max(approach - curve.speed, 0.0)

    return [
        replace(
            curve,
            drop_forward=drop(curve, number - 1, alignment.elements[0].k0),
            drop_backward=drop(curve, number + 1, alignment.elements[-1].k1),
        )
        for number, curve in enumerate(curves)
    ]


def _sharpest_places(alignment: Alignment) -> list[tuple[int, int, float]]:
    """First element, last element and curvature of every arc, and of every peak that a spiral reaches alone."""
    elements, places = alignment.elements, []

    def reaches(curvature: float, peak: float) -> bool:
        return curvature / peak > 1 - _SAME

    for index, element in enumerate(elements):
        if element.kind is Kind.CURVE:
            places.append((index, index, element.k0))
        elif element.kind is Kind.SPIRAL:
            k0, k1 = element.k0, element.k1
            if k0 and not reaches(k1, k0) and not (index and reaches(elements[index - 1].k1, k0)):
                places.append((index, index, k0))
            if not k1 or reaches(k0, k1):
                continue
            following = elements[index + 1] if index + 1 < len(elements) else None
            if following is None or not reaches(following.k0, k1):
                places.append((index, index, k1))
            elif not reaches(following.k1, following.k0):
                places.append((index, index + 1, following.k0))
    return places


def _judged(
    first: int, last: int, curvature: float, radius_sd: float, vehicle: Vehicle, wanted: float, bank: Bank | None
) -> CurveSpeed:
    vehicle = replace(vehicle, bank=bank.value) if bank else vehicle
    radius = 1 / abs(curvature)
    # It is the curvature whose error is normal. That matters on the poorly known curves where doubt arises.
    curvature_sd = radius_sd / radius**2 if radius_sd > 0 else 0.0
    sideways_sd = GRAVITY * bank.sd / vehicle.base if bank else 0.0
    excess, spread = wanted**2 / radius - vehicle.sideways, math.hypot(wanted**2 * curvature_sd, sideways_sd)
    chance = float(ndtr(excess / spread)) if spread else math.nan
    flag = Flag.DOUBTFUL if _DOUBT < chance < 1 - _DOUBT else Flag.SLOW if excess > 0 else Flag.OK
    speed = vehicle.speed_on(radius)
    speed_sd = math.nan
    if spread and speed:
        speed_sd = speed / 2 * math.hypot(curvature_sd * radius, sideways_sd / vehicle.sideways)
    return CurveSpeed(first, last, curvature, radius_sd, speed, speed_sd, chance, flag, bank)
