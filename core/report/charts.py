"""A route's diagrams, stacked on one station axis and cut into sheets that can be read on paper."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Callable, NamedTuple

import numpy as np

from ..diagrams import Diagram, Window, diagrams, profile_diagrams, ticks
from ..geometry import vertical_curve
from ..geometry.bends import key_points
from ..geometry.stationing import in_force
from ..screening.consistency import Rating
from ..screening.traces import Traces, crossfall_diagram, speed_diagram
from ..tables.schema import Units
from .figures import Figures
from .markup import Markup, joined, label, path, svg, tag
from .sketch import WIDTH
from .subject import Subject

# Two sheets fit on a page, and thirty elements on a sheet leave room for their labels.
_ELEMENTS_A_SHEET = 30
MOST_SHEETS = 60
# Page units.
_LEFT, _RIGHT = 62, WIDTH - 22
_LANE, _GAP, _HEAD, _FOOT = 72, 15, 24, 20
_TALL_LANE = 220  # a profile that has no plan above it
_LETTER = 5.0
_DOT = 1.5

_Scale = Callable[[np.ndarray], np.ndarray]  # from values to their height on the page


class _Mark(NamedTuple):
    station: float
    text: str


def lanes_of(subject: Subject, figures: Figures) -> list[Diagram | Traces]:
    """From the top: cross-fall stands beneath the curvature that it answers, and then the speed that follows."""
    alignment, profile = subject.alignment, subject.profile
    if alignment is None:
        return list(profile_diagrams(profile, subject.residuals)) if profile else []
    lanes: list[Diagram | Traces] = list(diagrams(alignment, profile, subject.residuals))
    added = [crossfall_diagram(subject.crossfall)] if subject.crossfall else []
    if subject.model:
        added.append(speed_diagram(alignment, subject.speeds, profile, subject.model, figures.speed_unit))
    beneath = [lane.key for lane in lanes].index("curvature") + 1
    return [*lanes[:beneath], *added, *lanes[beneath:]]


def sheets(
    subject: Subject, lanes: Sequence[Diagram | Traces], span: Window, figures: Figures, length: float | None
) -> Iterator[Markup]:
    """`length` is the metres of route on a sheet; by default, what suits the route."""
    alignment, profile, whole = subject.alignment, subject.profile, span[1] - span[0]
    keys = vertical = [_Mark(at.station, text) for text, at in vertical_curve.key_points(profile)] if profile else []
    if alignment:
        keys = [_Mark(point.station, point.label) for point in key_points(alignment)]
        keys = sorted([*keys, *(_Mark(equation.internal, "EQ") for equation in alignment.equations)])
    names = _names(subject, figures)
    elements = max(len(part.elements) for part in (alignment, profile) if part)
    length = min(max(length or whole / math.ceil(elements / _ELEMENTS_A_SHEET), whole / MOST_SHEETS), whole)
    heights = [_LANE if alignment or lane.key != "profile" else _TALL_LANE for lane in lanes]
    *tops, below = accumulate((height + _GAP for height in heights), initial=_HEAD)
    bottom = below - _GAP
    for count in range(math.ceil(round(whole / length, 6))):
        start = span[0] + count * length
        sheet = _Sheet((start, start + length), subject, figures)
        drawn = [
            sheet.lane(lane, top, height, vertical if lane.key == "profile" else keys, names[lane.key])
            for lane, top, height in zip(lanes, tops, heights)
        ]
        yield svg(WIDTH, bottom + _FOOT, "Diagrams", sheet.key_labels(keys), *drawn, sheet.axis(bottom, span[1]))


def _names(subject: Subject, figures: Figures) -> dict[str, list[_Mark]]:
    """What is written above each diagram."""
    names = defaultdict(list)
    middles = [bend.start_station + bend.length / 2 for bend in subject.bends]
    names["curvature"] = [_Mark(middle, f"C{n}") for n, middle in enumerate(middles, 1)]
    for middle, speed in zip(middles, subject.speeds):
        if speed.rating in (Rating.FAIR, Rating.POOR):
            names["speed"].append(_Mark(middle, f"\N{MINUS SIGN}{figures.speed(speed.drop)}"))
    if subject.profile:
        curves = vertical_curve.vertical_curves(subject.profile)
        names["profile" if subject.alignment else "grade"] = [
            _Mark(curve.pvi.station, f"V{curve.number}") for curve in curves
        ]
    return names


class _Sheet:
    def __init__(self, window: Window, subject: Subject, figures: Figures) -> None:
        self._window, self._subject, self._figures = window, subject, figures

    def lane(
        self, diagram: Diagram | Traces, top: float, height: float, marks: Sequence[_Mark], names: Sequence[_Mark]
    ) -> Markup:
        low, high = diagram.limits(self._window)

        def y(values: np.ndarray) -> np.ndarray:
            return 1j * (top + height * np.clip((high - values) / (high - low), 0, 1))

        unit, per_unit = self._unit(diagram)
        values, texts = zip(*diagram.scale(low / per_unit, high / per_unit, 6 if height == _LANE else 12))
        levels = y(np.array(values) * per_unit)
        middle = top + height / 2
        return joined(
            *(self._ratings(top) if diagram.key == "speed" else ()),
            path((np.array([_LEFT, _RIGHT]) + level for level in levels), "grid"),
            path((x + 1j * np.array([top, top + height]) for x, _ in self._spaced(marks, 3)), "grid"),
            tag("rect", x=_LEFT, y=top, width=_RIGHT - _LEFT, height=height),
            *(label(text, _LEFT - 4 + at + 3j, "right") for text, at in zip(texts, levels)),
            label(f"{diagram.title} ({unit})", 0j, "middle", transform=f"translate(10 {middle}) rotate(-90)"),
            *(self._traces(diagram, y) if isinstance(diagram, Traces) else self._fit(diagram, (low, high), height, y)),
            *(label(text, x + 1j * (top - 3), "middle") for x, text in self._spaced(names, 4.5 * _LETTER)),
        )

    def _fit(self, diagram: Diagram, limits: tuple[float, float], height: float, y: _Scale) -> list[Markup | None]:
        by_kind, traced = defaultdict(list), []
        for index, stations, values in diagram.line.runs(self._window):
            traced.append(self._x(stations) + y(values))
            by_kind[diagram.line.kinds[index]].append(traced[-1])
        steps = (np.array([one[-1], two[0]]) for one, two in zip(traced, traced[1:]) if abs(two[0] - one[-1]) > 1)
        dots = diagram.dots.thinned(self._window, limits, int((_RIGHT - _LEFT) / _DOT), int(height / _DOT))
        places = (self._x(dots.stations) + y(dots.values))[:, None]
        return [
            path(steps, "step"),
            path(places[~dots.outliers], "dot"),
            *(path(runs, f"trace {kind}") for kind, runs in by_kind.items()),
            path(places[dots.outliers], "rejected"),
        ]

    def _traces(self, diagram: Traces, y: _Scale) -> Iterator[Markup | None]:
        for trace in diagram.traces:
            runs = (self._x(stations) + y(values) for stations, values in trace.runs(self._window))
            yield path(runs, f"trace {trace.name}-line")

    def _ratings(self, top: float) -> Iterator[Markup]:
        """A band behind each bend that is not good."""
        for speed in self._subject.speeds:
            start, end = speed.bend.start_station, speed.bend.start_station + speed.bend.length
            if speed.rating and speed.rating is not Rating.GOOD and start < self._window[1] and end > self._window[0]:
                left, right = self._x(np.clip([start, end], *self._window)).tolist()
                band = f"band {speed.rating.value}"
                yield tag("rect", x=left, y=top, width=right - left, height=_LANE, class_=band)

    def key_labels(self, keys: Sequence[_Mark]) -> Markup:
        turned = (
            label(text, 0j, "small", transform=f"translate({x + 2.5:.1f} {_HEAD - 3}) rotate(-90)")
            for x, text in self._spaced(keys, 7)
        )
        return joined(*turned)

    def axis(self, bottom: float, end_of_route: float) -> Markup:
        """Round posted stations, on each side of any station equation."""
        (start, end), metres, equations = self._window, self._figures.units.metres, self._subject.equations
        edges = [start, *(e.internal for e in equations if start < e.internal < end), min(end, end_of_route) + 1e-6]
        decimals = 0 if (end - start) / metres > 10 else 2
        marks = []
        for first, last in zip(edges, edges[1:]):
            equation = in_force(first, equations)
            shift = equation.ahead - equation.internal - (equation.post.station if equation.post else 0.0)
            metres = 1.0 if equation.post else self._figures.units.metres
            for station in ticks((start + shift) / metres, (end + shift) / metres, 10) * metres:
                if first - 1e-6 <= station - shift < last:
                    marks.append(_Mark(station - shift, self._figures.station(station - shift, decimals, equations)))
        spaced = self._spaced(marks, 10 * _LETTER)
        strokes = path((x + 1j * np.array([bottom, bottom + 4]) for x, _ in spaced), "ink")
        return joined(strokes, *(label(text, x + 1j * (bottom + 14), "middle") for x, text in spaced))

    def _x(self, stations: np.ndarray) -> np.ndarray:
        return _LEFT + (_RIGHT - _LEFT) * (stations - self._window[0]) / (self._window[1] - self._window[0])

    def _spaced(self, marks: Sequence[_Mark], room: float) -> list[tuple[float, str]]:
        """Page positions of the marks on this sheet, without those that would crowd the one before."""
        kept: list[tuple[float, str]] = []
        for x, mark in zip(self._x(np.array([mark.station for mark in marks])).tolist(), marks):
            if _LEFT - 0.01 <= x <= _RIGHT + 0.01 and (not kept or x - kept[-1][0] >= room):
                kept.append((x, mark.text))
        return kept

    def _unit(self, diagram: Diagram | Traces) -> tuple[str, float]:
        """The unit to print, and its size in the diagram's own."""
        units = self._figures.units
        if diagram.unit == "m":
            return units.value, units.metres
        if diagram.unit == "1/km" and units is not Units.METRES:
            return "1/kft", 1 / units.metres
        return diagram.unit, 1.0
