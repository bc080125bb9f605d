"""What a cross-fall does for a curve: its superelevation or cant, and a train's cant deficiency along the route."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall, Ramps
from ..geometry.element import Kind
from ..geometry.transitions import Family

GRAVITY = 9.80665
# Metres between a short vehicle's bogies. A change is felt over this length at least, so a curve with no transition
# has a finite rate, and a ramp that misses its spiral's end by a little does not make a spike.
VEHICLE_BASE = 12.2
# Places to look along a curve, from its middle outwards.
_FROM_THE_MIDDLE = np.array(sorted(np.linspace(0.02, 0.98, 25), key=lambda share: abs(share - 0.5)))
_SPIRAL_STEPS = np.linspace(0.0, 1.0, 33)
_ASIDE = 1e-4  # metres; to look at both sides of a step
_INTERVAL = 1.96  # standard deviations, for 95 %


class Bank(NamedTuple):
    """Positive where it falls towards the curve's centre: a ratio on a road, and metres of cant on a railway."""

    value: float
    sd: float = 0.0

    @property
    def adverse(self) -> bool:
        """Beyond doubt, so that noise on a level track is not flagged."""
        return self.value < -_INTERVAL * self.sd


def bank_of(crossfall: CrossFall, alignment: Alignment, index: int, curvature: float) -> Bank | None:
    """Where an element has a curvature: a spiral's end, or an arc's middle, since run-off often reaches into an arc.

    Failing that, it is at the nearest place on the arc where it is known. A road's is that of its worse side,
    whichever side traffic keeps to.
    """
    element, hand = alignment.elements[index], math.copysign(1.0, curvature)
    along = element.length * _FROM_THE_MIDDLE
    if element.kind is Kind.SPIRAL:
        at_start = abs(element.k0 - curvature) < abs(element.k1 - curvature)
        along = np.array([_ASIDE if at_start else element.length - _ASIDE])
    stations = alignment.knots[index] + along
    found = []
    for ramps, sign in ((crossfall.cant, hand), (crossfall.right, hand), (crossfall.left, -hand)):
        values = ramps.value(stations)
        for n in np.flatnonzero(np.isfinite(values))[:1]:
            found.append(Bank(sign * float(values[n]) + 0.0, _deviation(ramps, stations[n])))
    return min(found, default=None)


def _deviation(ramps: Ramps, station: float) -> float:
    # A piece sorts by its start station.
    return ramps.pieces[max(bisect_right(ramps.pieces, (station, math.inf)) - 1, 0)].sd or 0.0


def equilibrium_cant(curvature: np.ndarray | float, speed: float, rail_centres: float) -> np.ndarray | float:
    return rail_centres * speed * speed * curvature / GRAVITY


class CantRates:
    """How fast cant and cant deficiency change under a train at a speed, in metres a second."""

    def __init__(self, alignment: Alignment, cant: Ramps, speed: float, rail_centres: float) -> None:
        self._alignment, half = alignment, VEHICLE_BASE / 2
        curved = [
            start + element.length * _SPIRAL_STEPS
            for element, start in zip(alignment.elements, alignment.knots)
            if element.kind is Kind.SPIRAL and element.family is not Family.CLOTHOID
        ]
        # Between these stations all changes evenly, so a change is greatest with one bogie at one of them.
        knots = np.concatenate([alignment.knots, cant.knots, *curved])
        middles = np.unique(knots[:, None] + [-half - _ASIDE, -half + _ASIDE, half - _ASIDE, half + _ASIDE])
        self._middles = middles[(middles >= alignment.start_station + half) & (middles <= alignment.end_station - half)]
        bogies = self._middles + np.array([[-half], [half]])
        cants = cant.value(bogies)
        deficiencies = equilibrium_cant(alignment.curvature(bogies), speed, rail_centres) - cants
        self._rates = np.abs([cants[1] - cants[0], deficiencies[1] - deficiencies[0]]) * speed / VEHICLE_BASE

    def around(self, first: int, last: int) -> tuple[float, float]:
        """The greatest rates of cant and of deficiency on some elements and into and out of them; NaN if not known."""
        low, high = np.searchsorted(self._middles, [self._reach(first, -1), self._reach(last, 1)])
        cant, deficiency = np.fmax.reduce(self._rates[:, low:high], axis=1, initial=np.nan).tolist()
        return cant, deficiency

    def _reach(self, index: int, step: int) -> float:
        """Through the transitions, and half-way along a straight after them, where a ramp may run on."""
        elements, knots = self._alignment.elements, self._alignment.knots
        while 0 <= index + step < len(elements):
            here, following = elements[index], elements[index + step]
            if following.kind is Kind.TANGENT:
                return float(knots[index + step] + following.length / 2)
            if following.kind is Kind.CURVE or (here.k0 + here.k1) * (following.k0 + following.k1) < 0:
                break
            index += step
        # A vehicle astride the joint belongs to both curves.
        return float(knots[index + (step > 0)] + step * (VEHICLE_BASE / 2 - _ASIDE / 2))
