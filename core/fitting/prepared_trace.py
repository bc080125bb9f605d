"""A trace made ready for fitting, and the way back from a refined chain to a fit of that trace."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.element import Element
from ..geometry.transitions import Family
from ..observations.lines.vertices import distinct, original_vertices
from ..observations.scatter import spikes
from .adjust.chain import HEADING, K0, LENGTH, Chain, X, Y, elements_of
from .heading import HeadingProfile, heading_profile, running_integral
from .noise.likelihood import Belief
from .noise.sources import WANDER, Trust, trust_in, wandering_worth
from .results import PlanFit, Trace
from .search.layout import Layout
from .search.series import Noise

STRAY_DEVIATIONS = 6.0  # an offset of more standard deviations makes a fit poor
_NEAR_ENOUGH, _FARTHEST = 0.1, 30.0  # metres that are never too far, and that always are
_SHAPELESS = 8.0  # standard deviations; a shorter line is lost in its own noise
_CLOUD = "The points scatter too much for their length to show a line. Check that they follow one road in order."
STRAYS = "The alignment strays from its points. See OFFSETS for where."
_FELL_BACK = "{} of the transitions are clothoids, because a {} cannot join two arcs or be so long for its radius."
_WANDERS = (
    "The points follow a smooth path, such as a vehicle's or a spline, so they were trusted only to {:.2f} m. "
    "Give an accuracy to follow them more closely."
)


@dataclass(frozen=True)
class Prepared:
    """A trace about its first point."""

    points: np.ndarray
    measured: bool
    origin: complex
    used: np.ndarray  # indices of the points that are evidence
    outliers: np.ndarray
    profile: HeadingProfile
    trust: Trust

    @classmethod
    def of(cls, trace: Trace, accuracy: float | None, smooth: bool = False) -> Prepared:
        points = np.asarray(trace.points, complex)
        used = distinct(points) if trace.measured else original_vertices(points)
        origin = complex(points[0])
        points = points - origin
        trust = trust_in(points[used], trace.measured, trace.logged or smooth, accuracy)
        outliers, white = np.zeros(len(points), bool), trust.belief.noise.white
        if trace.measured:
            outliers[used] = wild = spikes(*running_integral(points[used]), white)
            used, trust = used[~wild], trust._replace(worth=trust.worth[~wild])
        profile = heading_profile(points[used], trust.worth, white, trust.spacing)
        return cls(points, trace.measured, origin, used, outliers, profile, trust)

    def wandering_in(self, spans: list[tuple[float, float]], noise: Noise) -> Prepared:
        """The same trace with this noise, but trusted only as a smooth path between these stations."""
        points, stations = self.points[self.used], self.profile.stations
        starts, ends = np.array(spans).T
        inside = np.searchsorted(starts, stations) > np.searchsorted(ends, stations)
        worth = np.where(inside, wandering_worth(points) * (noise.white / WANDER * 2) ** 2, self.trust.worth)
        trust = self.trust._replace(belief=Belief(noise, given=True), worth=worth)
        return replace(self, trust=trust, profile=heading_profile(points, worth, noise.white, trust.spacing))

    def chain(self, layout: Layout, noise: Noise, family: Family) -> Chain:
        """The layout's elements, each placed where the points are, with the points and then the guides."""
        profile, series = self.profile, self.profile.series
        values, unknowns, starts, doubts = elements_of(layout, series, family)
        positions = np.interp(starts, series.stations, profile.positions)
        values[:, X], values[:, Y] = positions.real, positions.imag
        points, guides = self.points[self.used], series.counts == 0
        return Chain(
            values,
            unknowns,
            np.concatenate([points, profile.positions[guides]]),
            np.concatenate([profile.stations, series.stations[guides]]) - starts[0],
            np.concatenate([noise.white**2 / self.trust.worth, series.variances(noise.white)[guides]]),
            doubts,
            noise.drift,
            ends=(points[0], points[-1]),
        )

    def result(self, chain: Chain, noise: Noise, variances: np.ndarray, family: Family) -> PlanFit:
        alignment, count = self._alignment(chain, family), len(self.used)
        stations, offsets = self._feet(alignment, chain)
        radius_sd, outliers = np.sqrt(variances + chain.doubts) / chain.values[:, K0] ** 2, self.outliers.copy()
        outliers[self.used] = rejected = np.isinf(chain.variances[:count])
        beyond = chain.stations[:count] - np.clip(chain.stations[:count], 0, alignment.length)
        distances = np.hypot(offsets[self.used], beyond * (not chain.closed))[~rejected]
        limits = STRAY_DEVIATIONS * np.hypot(noise.white / np.sqrt(self.trust.worth[~rejected]), noise.drift)
        strays = bool((distances > np.clip(limits, _NEAR_ENOUGH, _FARTHEST)).any())
        shapeless = count > 8 and alignment.length < _SHAPELESS * noise.white
        notes = [_WANDERS.format(noise.white)] if self.trust.wanders else []
        if chain.clothoids is not None and family is not Family.CLOTHOID and chain.clothoids.any():
            notes.append(_FELL_BACK.format(chain.clothoids.sum(), family.value))
        notes += [_CLOUD] * shapeless or [STRAYS] * strays
        strays |= shapeless
        return PlanFit(
            alignment, radius_sd, stations, offsets, outliers, noise.white, noise.drift, strays, tuple(notes)
        )

    def _alignment(self, chain: Chain, family: Family) -> Alignment:
        values = chain.values
        if not np.isfinite(values).all():
            raise ArithmeticError("the adjustment diverged")
        elements = []
        start, heading = complex(values[0, X], values[0, Y]) + self.origin, float(values[0, HEADING])
        for i, (length, k0, k1) in enumerate(values[:, LENGTH:].tolist()):
            own = Family.CLOTHOID if k0 == k1 or (chain.clothoids is not None and chain.clothoids[i]) else family
            elements.append(Element(start, heading, length, k0, k1, own))
            start, heading = elements[-1].end, elements[-1].end_heading
        # The elements were adjusted apart. Joined up, they must still end where the last one did.
        if abs(elements[-1].start - self.origin - complex(values[-1, X], values[-1, Y])) > 0.01:
            raise ArithmeticError("the elements would not join")
        return Alignment(tuple(elements))

    def _feet(self, alignment: Alignment, chain: Chain) -> tuple[np.ndarray, np.ndarray]:
        """Station and offset of every point, those that were left out of the fit too."""
        stations, offsets = chain.stations[: len(self.used)], chain.offsets[: len(self.used)]
        if len(self.used) < len(self.points):
            walked = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(self.points)))])
            stations = np.interp(walked, walked[self.used], stations)
            for _ in range(3):
                away = self.points + self.origin - alignment.point(stations)
                local = away * np.exp(-1j * alignment.heading(stations))
                stations, offsets = np.clip(stations + local.real, 0, alignment.length), local.imag
        return np.clip(stations, 0, alignment.length), offsets
