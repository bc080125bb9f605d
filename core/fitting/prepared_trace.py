"""A trace made ready for the search, and then for the adjustment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.transitions import Family
from ..observations.lines.angle_points import find_angle_points, roundings
from ..observations.lines.resampling import SPACING, resampled
from ..observations.lines.vertices import distinct, jogs, original_vertices, spurs, zigzags
from ..observations.scatter import is_spline, local_scatter, spikes
from .adjust.chain import Chain, X, Y, elements_of
from .heading import HeadingProfile, heading_profile, lateral_scatter, running_integral
from .noise import expectations
from .noise.expectations import Expectation
from .noise.jogs import drawn_steps
from .noise.model import ErrorModel
from .results import Trace
from .search.layout import Layout
from .search.series import Series
from .search.windows import Subject

_SPACING_PER_NOISE = 10.0  # headings are noise unless points are this many standard deviations apart
_CLOSEST = 0.5  # metres; closer points say nothing more about a road's shape
_CLOSEST_LOGGED = 3.0  # nor about a vehicle's path
_FEWEST_CELLS = 40  # a short line gets closer ones
_CELL_TURN = 0.05  # radians; and so does one that turns more than this in a cell
_KEY_POINT_SPACING = 35.0  # metres
_MOST_DILUTED = 10.0  # times a typical point's error, or that much less


def relative_sizes(sizes: np.ndarray | None, count: int) -> np.ndarray:
    """Over their median. One that is missing is taken to be ordinary."""
    if sizes is None or not (known := np.isfinite(sizes) & (sizes > 0)).any():
        return np.ones(count)
    return np.where(known, sizes / np.median(sizes[known]), 1.0)


def errors_beside(errors: ErrorModel, places: np.ndarray, wanted: np.ndarray) -> ErrorModel:
    """The error of the nearest point that is not rejected."""
    kept = np.flatnonzero(np.isfinite(errors.white))
    places = np.maximum.accumulate(places[kept])
    return errors.at(kept[np.searchsorted((places[1:] + places[:-1]) / 2, wanted)])


def _steps(points: np.ndarray, used: np.ndarray, jogged: np.ndarray, profile: HeadingProfile) -> np.ndarray:
    """`jogged` holds the two ends of each short step across the line, which are not among those used."""
    pairs = jogged.reshape(-1, 2) if len(jogged) % 2 == 0 else np.zeros((0, 2), int)
    after = np.clip(np.searchsorted(used, pairs[:, 0]), 1, len(used) - 1)
    across = (points[pairs[:, 1]] - points[pairs[:, 0]]) * np.exp(
        -1j * np.angle(points[used[after]] - points[used[after - 1]])
    )
    return drawn_steps(profile.series, (profile.stations[after] + profile.stations[after - 1]) / 2, across.imag)


def _expectation(trace: Trace, scattered: bool) -> Expectation:
    if trace.measured:
        expected = expectations.LOGGED.averaged(trace.passes) if trace.logged else expectations.SURVEYED
    else:
        expected = expectations.SCATTERED if scattered else expectations.DRAWN
    if trace.accuracies is None or not (stated := np.isfinite(trace.accuracies) & (trace.accuracies > 0)).any():
        return expected
    return expected.stated(float(np.median(trace.accuracies[stated])))


@dataclass(frozen=True)
class Prepared:
    """A trace about its first point."""

    points: np.ndarray
    origin: complex
    used: np.ndarray  # indices of the points that are evidence
    outliers: np.ndarray
    worth: np.ndarray  # the number of ordinary points that each of those is as good as
    profile: HeadingProfile
    expected: Expectation
    angle_points: np.ndarray  # indices of the vertices that are PIs
    steps: np.ndarray  # the shift of each value of the profile, by jogs that are plain from the vertices

    @classmethod
    def of(cls, trace: Trace, reject: bool = True, angular: bool = False) -> Prepared:
        points = np.asarray(trace.points, complex)
        used = distinct(points) if trace.measured else original_vertices(points)
        origin = complex(points[0])
        points = points - origin
        scattered = trace.measured or zigzags(points[used])
        outliers, jogged = np.zeros(len(points), bool), np.zeros(0, int)
        if reject and not trace.measured:
            outliers[used] = spurs(points[used])
            used = used[~outliers[used]]
            outliers[used] = jogs(points[used])
            jogged, used = used[outliers[used]], used[~outliers[used]]
        expected = _expectation(trace, scattered)
        if expected.given:
            white, sizes = expected.white, relative_sizes(trace.accuracies, len(points))
        else:
            white = min(lateral_scatter(points[used]) or expected.white, expected.whites[1])
            sizes = np.clip(relative_sizes(trace.dilutions, len(points)), 1 / _MOST_DILUTED, _MOST_DILUTED)
        if reject:
            outliers[used] = spikes(*running_integral(points[used]), white * (1.0 if expected.given else 0.7))
            if not scattered and outliers[used].any():
                # A vertex between long straights that no scatter explains is a bend of the road.
                outliers[used] &= ~find_angle_points(points[used], np.full(len(used), np.inf))
            used = used[~outliers[used]]
        # A person places close vertices on purpose, and their errors are alike.
        crowded = scattered and np.median(np.abs(np.diff(points[used]))) < _SPACING_PER_NOISE * white
        spacing = max(white * (_SPACING_PER_NOISE if crowded else 3), _CLOSEST_LOGGED if trace.logged else _CLOSEST)
        path, worth = points[used], sizes[used] ** -2.0
        at = np.zeros(0, int)
        if not scattered:
            scatter = local_scatter(*running_integral(path)) if len(path) > 6 else np.full(len(path), white)
            at = np.flatnonzero(find_angle_points(path, scatter, angular))
        rounded, kept = roundings(path, at), np.delete(np.arange(len(used)), at)
        places = np.repeat(at - np.arange(len(at)), rounded.shape[1])
        path, with_guides = np.insert(path[kept], places, rounded.ravel()), np.insert(worth[kept], places, 0.0)
        # A surveyor's shots lie on the curve, however far apart. A drawn line lies along its chords.
        profile = heading_profile(path, with_guides, white, spacing, trace.logged or not trace.measured)
        steps = _steps(points, used[kept], jogged, profile)
        return cls(points, origin, used[kept], outliers, worth[kept], profile, expected, used[at], steps)

    @property
    def series(self) -> Series:
        return replace(self.profile.series, values=self.profile.series.values - self.steps)

    def coarse(self, spacing: float | None) -> Series:
        """The heading profile at the evenly resampled line's points, if the trace's own are closer than those."""
        series, positions = self.series, self.profile.positions
        step = float(np.median(np.diff(series.stations)))
        if not spacing:
            spacing = min(SPACING, series.stations[-1] / _FEWEST_CELLS)
            if step < spacing and not self.expected.smooths[0]:
                # Tight curves are short, and a precise line shows them.
                chords = np.diff(np.interp(np.arange(0, series.stations[-1], spacing), series.stations, positions))
                spacing *= min(_CELL_TURN / (np.quantile(np.abs(np.angle(chords[1:] / chords[:-1])), 0.9) + 1e-9), 1)
        if step > 0.8 * spacing:
            return series
        walked = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(positions)))])
        return series.in_cells(np.interp(resampled(positions, spacing).distances, walked, series.stations))

    def first_expectation(self, coarse: Series, backwards: bool) -> Expectation:
        """What the spacing and the smoothness of the points add to what is known of their source."""
        observed = coarse.subset(coarse.worth > 0)
        if self.expected is expectations.SURVEYED and np.median(np.diff(observed.stations)) > _KEY_POINT_SPACING:
            return expectations.KEY_POINTS
        if not (self.expected.given or self.expected.smooths[0]) and is_spline(observed.stations, observed.values):
            return expectations.SPLINE
        return replace(self.expected, backwards=backwards)

    def errors_from(self, subject: Subject) -> ErrorModel:
        """Of each point that is used. One that is an outlier by itself is rejected."""
        observed = subject.series.worth > 0
        index = np.flatnonzero(observed)[subject.series.subset(observed).nearest(self.profile.stations)]
        errors, blunders = subject.errors.at(index), subject.blunders[index]
        errors = errors._replace(shift=errors.shift + self.steps[index])
        cells = subject.observed.nearest(self.profile.stations)
        company = np.bincount(cells)[cells]
        white = np.sqrt(errors.white**2 / self.worth + blunders**2 * company + subject.unsure[index] ** 2)
        inner = (cells > 0) & (cells < cells.max())
        return errors._replace(white=np.where((blunders != 0) & (company == 1) & inner, np.inf, white))

    def chain(self, layout: Layout, errors: ErrorModel, family: Family) -> Chain:
        """The layout's elements, each placed where the points are, with the points and then the guides."""
        profile, series = self.profile, self.profile.series
        values, unknowns, starts, doubts = elements_of(layout, series, family)
        positions = np.interp(starts, series.stations, profile.positions)
        values[:, X], values[:, Y] = positions.real, positions.imag
        points, guides = self.points[self.used], series.worth == 0
        at_guides = errors_beside(errors, profile.stations, series.stations[guides])
        at_guides = at_guides._replace(white=series.slack[guides])
        return Chain(
            values,
            unknowns,
            np.concatenate([points, profile.positions[guides]]),
            np.concatenate([profile.stations, series.stations[guides]]) - starts[0],
            ErrorModel._make(np.concatenate([errors, at_guides], 1)),
            doubts,
            ends=(points[0], points[-1]),
        )
