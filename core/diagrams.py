"""The series of a route's heading, curvature, slew and profile diagrams, for the inspector and the report.

Stations are internal and lengths are in metres. Headings are azimuths in degrees that run on past 360
and below 0, so that a curve stays one straight stroke. Curvature is per kilometre. Curvature and slew
are positive to the left.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .fitting.noise.model import ErrorModel
from .geometry.alignment import Alignment
from .geometry.element import Kind
from .geometry.profile import Profile

Window = tuple[float, float]  # first and last station

# Vertices that make a spiral's or a parabola's trace look smooth across a whole screen.
_SMOOTH = np.linspace(0.0, 1.0, 25)
_ENDS = np.array([0.0, 1.0])
# Chords are lengthened until the noise of a dot is about this small: radians, and a share of the route's curvature.
_HEADING_NOISE = 0.02
_CURVATURE_NOISE = 0.2
# The curvature (1/m) that a nearly straight route is drawn against.
_FLAT = 1 / 2000
# Metres. Closer points are repeats, whose chord has no direction.
_SHORTEST_CHORD = 0.05
# Share of the range left free above and below the data.
_MARGIN = 0.08
BAND = 2.0  # standard deviations on each side of the points' expected place


@dataclass(frozen=True)
class Residuals:
    """A route's points, in any order, as the OFFSETS table holds them. NaN stands for NULL."""

    stations: np.ndarray
    offsets: np.ndarray
    outliers: np.ndarray
    heights: np.ndarray | None = None  # observed less fitted
    height_outliers: np.ndarray | None = None
    errors: ErrorModel | None = None  # that the plan was fitted with


@dataclass(frozen=True)
class Line:
    """The fitted elements. A boundary has two vertices, one for each element."""

    stations: np.ndarray
    values: np.ndarray
    elements: np.ndarray  # index of each vertex's element
    kinds: tuple[str, ...]  # of each element: tangent, curve, spiral; or grade, crest, sag

    def runs(self, window: Window) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Index, stations and values of each element that shows in the window, cut at its edges."""
        starts = np.searchsorted(self.elements, np.arange(len(self.kinds) + 1))
        shown = (self.stations[starts[1:] - 1] > window[0]) & (self.stations[starts[:-1]] < window[1])
        for index in np.flatnonzero(shown):
            mine = slice(starts[index], starts[index + 1])
            stations = np.clip(self.stations[mine], *window)
            yield int(index), stations, np.interp(stations, self.stations[mine], self.values[mine])


@dataclass(frozen=True)
class Dots:
    """What the points say, in order of station."""

    stations: np.ndarray = field(default_factory=lambda: np.empty(0))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    points: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # index into the Residuals

    def __getitem__(self, chosen: np.ndarray | slice) -> Dots:
        return Dots(self.stations[chosen], self.values[chosen], self.outliers[chosen], self.points[chosen])

    def within(self, window: Window) -> Dots:
        return self[np.searchsorted(self.stations, window[0]) : np.searchsorted(self.stations, window[1], "right")]

    def thinned(self, window: Window, limits: tuple[float, float], columns: int, rows: int) -> Dots:
        """One dot and one outlier at most in each cell of a grid; those off the scale count in its edge rows."""
        dots = self.within(window)
        column = ((dots.stations - window[0]) / (window[1] - window[0]) * columns).astype(int)
        row = np.clip((dots.values - limits[0]) / (limits[1] - limits[0]) * rows, 0, rows).astype(int)
        _, firsts = np.unique((column * (rows + 1) + row) * 2 + dots.outliers, return_index=True)
        return dots[np.sort(firsts)]


@dataclass(frozen=True)
class Diagram:
    key: str  # heading, curvature, slew or profile
    title: str
    unit: str
    least_range: float  # so that a straight or a level road does not magnify rounding error
    line: Line
    dots: Dots
    band: tuple[Dots, ...] = ()  # the lower and upper edge of where the error model expects the dots

    def limits(self, window: Window) -> tuple[float, float]:
        """A range of values that shows the window. Outliers, and wild curvature dots, may fall outside it."""
        line, dots = self.line, self.dots.within(window)
        inside = (line.stations >= window[0]) & (line.stations <= window[1])
        fitted = np.r_[line.values[inside], np.interp(window, line.stations, line.values)]
        observed = dots.values[~dots.outliers]
        if self.key == "curvature" and len(observed):
            observed = np.percentile(observed, [5, 95])
        values = np.concatenate([fitted, observed, *(edge.within(window).values for edge in self.band)])
        middle = float(values.max() + values.min()) / 2
        half = max(float(np.ptp(values)), self.least_range) * (0.5 + _MARGIN)
        return middle - half, middle + half

    def scale(self, low: float, high: float, most: int) -> list[tuple[float, str]]:
        """Two or more round values between two limits, about `most` at most, with their labels.

        Headings are labelled as azimuths. Past a whole turn those would repeat, so there they run on.
        """
        rounder = _angle_ticks if self.key == "heading" else ticks
        values = next(found for count in itertools.count(max(most, 2)) if len(found := rounder(low, high, count)) > 1)
        decimals = max(0, -math.floor(math.log10(values[1] - values[0]) + 1e-9))
        wrapped = self.key == "heading" and high - low < 360
        shown = np.round(values, decimals) % 360 if wrapped else np.round(values, decimals)
        texts = (f"{value + 0.0:.{decimals}f}".replace("-", "\N{MINUS SIGN}") for value in shown.tolist())
        return list(zip(values.tolist(), texts))


def diagrams(alignment: Alignment, profile: Profile | None = None, residuals: Residuals | None = None) -> list[Diagram]:
    """Heading and curvature; slew if there are points; the profile if there is one."""
    heading, curvature = _plan_lines(alignment)
    slew = Dots() if residuals is None else _dots(residuals.stations, residuals.offsets, residuals.outliers)
    used, errors = slew[~slew.outliers], residuals.errors if residuals else None
    heading_dots, curvature_dots = _chord_dots(alignment, heading, used, errors)
    found = [
        Diagram("heading", "Heading", "°", 2.0, heading, heading_dots),
        Diagram("curvature", "Curvature", "1/km", 0.2, curvature, curvature_dots),
    ]
    if residuals is not None:
        axis = Line(heading.stations, np.zeros_like(heading.values), heading.elements, heading.kinds)
        found.append(Diagram("slew", "Slew", "m", 0.004, axis, slew, _band(used, errors)))
    if profile is not None:
        found.append(profile_diagrams(profile, residuals)[0])
    return found


def profile_diagrams(profile: Profile, residuals: Residuals | None = None) -> list[Diagram]:
    """For a profile with no plan: its heights, its grades, and the points' residuals if there are any."""
    line, dots = _profile_line(profile), _height_dots(profile, residuals)
    ends = [(e.start_station + e.length * _ENDS, 100 * np.array([e.grade_in, e.grade_out])) for e in profile.elements]
    grades = _line([run for run, _ in ends], [run for _, run in ends], list(line.kinds))
    found = [Diagram("profile", "Profile", "m", 1.0, line, dots), Diagram("grade", "Grade", "%", 0.5, grades, Dots())]
    if len(dots.stations):
        misses = replace(dots, values=dots.values - profile.height(dots.stations))
        found.append(Diagram("residual", "Residual", "m", 0.004, replace(grades, values=0 * grades.values), misses))
    return found


def ticks(low: float, high: float, most: int) -> np.ndarray:
    """At most about `most` round values between two limits."""
    rough = (high - low) / max(most, 1)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * multiple for multiple in (1, 2, 5, 10) if decade * multiple >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _angle_ticks(low: float, high: float, most: int) -> np.ndarray:
    """Steps that divide a turn, or are whole turns, so that the labels stay round on both sides of north."""
    rough = (high - low) / most
    if rough <= 10:
        return ticks(low, high, most)
    step = next((step for step in (15, 30, 45, 90, 180) if step >= rough), 360 * math.ceil(rough / 360))
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * float(step)


def _line(stations: list[np.ndarray], values: list[np.ndarray], kinds: list[str]) -> Line:
    owners = np.repeat(np.arange(len(stations)), [len(run) for run in stations])
    return Line(np.concatenate(stations), np.concatenate(values), owners, tuple(kinds))


def _plan_lines(alignment: Alignment) -> tuple[Line, Line]:
    stations, azimuths, curvatures = [], [], []
    previous = 180.0
    for element, start in zip(alignment.elements, alignment.knots):
        along = element.length * (_SMOOTH if element.kind is Kind.SPIRAL else _ENDS)
        azimuth = 90 - np.degrees(element.heading(along))
        # Elements read from a layer have each lost their count of whole turns.
        azimuth -= 360 * math.floor((azimuth[0] - previous) / 360 + 0.5)
        previous = azimuth[-1]
        stations.append(start + along)
        azimuths.append(azimuth)
        curvatures.append(1000 * element.curvature(along))
    kinds = [element.kind.value for element in alignment.elements]
    return _line(stations, azimuths, kinds), _line(stations, curvatures, kinds)


def _profile_line(profile: Profile) -> Line:
    stations = [e.start_station + e.length * (_ENDS if e.kind == "grade" else _SMOOTH) for e in profile.elements]
    return _line(stations, [profile.height(run) for run in stations], [e.kind for e in profile.elements])


def _dots(stations: np.ndarray, values: np.ndarray, outliers: np.ndarray) -> Dots:
    known = np.flatnonzero(np.isfinite(stations) & np.isfinite(values))
    dots = Dots(stations, values, np.asarray(outliers, bool), np.arange(len(stations)))
    return dots[known[np.argsort(stations[known], kind="stable")]]


def _band(used: Dots, errors: ErrorModel | None) -> tuple[Dots, ...]:
    if errors is None or not len(used.points):
        return ()
    errors = errors.at(used.points)
    return tuple(replace(used, values=errors.shift + side * BAND * errors.total) for side in (-1, 1))


def _height_dots(profile: Profile, residuals: Residuals | None) -> Dots:
    if residuals is None or residuals.heights is None:
        return Dots()
    outliers = residuals.outliers if residuals.height_outliers is None else residuals.height_outliers
    return _dots(residuals.stations, profile.height(residuals.stations) + residuals.heights, outliers)


def _chord_dots(alignment: Alignment, heading: Line, slew: Dots, errors: ErrorModel | None) -> tuple[Dots, Dots]:
    """Headings of chords between the points, and their change. Chords skip points where noise would swamp them."""
    if len(slew.stations) < 3:
        return Dots(), Dots()
    if errors:
        noise = float(np.median(errors.white[slew.points]))
    else:  # the median second difference of white noise is 1.65 of its standard deviation, whatever drift it rides on
        noise = float(np.median(np.abs(np.diff(slew.values, 2)))) / 1.65
    positions = alignment.point(slew.stations) + 1j * np.exp(1j * alignment.heading(slew.stations)) * slew.values
    curved = [element for element in alignment.elements if element.kind is not Kind.TANGENT]
    typical = sum(abs(e.deflection) for e in curved) / sum(e.length for e in curved) if curved else _FLAT

    def chords(shortest: float) -> tuple[Dots, Dots]:
        _, kept = np.unique(np.floor(slew.stations / max(shortest, _SHORTEST_CHORD)), return_index=True)
        kept = kept[np.r_[True, np.diff(slew.stations[kept]) > shortest / 2]]
        ends = slew[kept]
        middles = (ends.stations[:-1] + ends.stations[1:]) / 2
        fitted = np.interp(middles, heading.stations, heading.values)
        azimuths = 90 - np.degrees(np.angle(np.diff(positions[kept])))
        azimuths = fitted + (azimuths - fitted + 180) % 360 - 180
        return Dots(middles, azimuths, ends.outliers[1:], ends.points[1:]), ends[1:-1]

    headings, _ = chords(math.sqrt(2) * noise / _HEADING_NOISE)
    long, joints = chords(math.sqrt(math.sqrt(6) * noise / (_CURVATURE_NOISE * max(typical, _FLAT))))
    turning = -1000 * np.radians(np.diff(long.values)) / np.diff(long.stations)
    return headings, Dots(joints.stations, turning, joints.outliers, joints.points)
