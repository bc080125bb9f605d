"""Draws a route's diagrams, one above another on a shared station axis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFontMetricsF, QPainter, QPalette, QPen, QPolygonF

from ..core.diagrams import Diagram, Dots, Line, Window, ticks
from ..core.geometry.stationing import StationEquation, marked, posted
from ..core.screening.traces import Traces
from ..core.tables.schema import Units

# Sizes in pixels.
_GAP = 5.0
_CELL = 2.0  # two dots nearer than this look like one
_TICK_SPACING = 80.0
_CROSS = 3.0
# Lightness, out of 255, that keeps a line visible on a dark and on a light ground.
_DIMMEST, _BRIGHTEST = 125, 170
_LEAST_CONTRAST = 150


class Mark(NamedTuple):
    label: str
    station: float


@dataclass(frozen=True)
class Sheet:
    """What is drawn. `former` holds the diagrams from before the last correction."""

    diagrams: Sequence[Diagram | Traces]
    extent: Window
    colours: Mapping[str, QColor]  # by element type, and "rejected"
    plan_marks: Sequence[Mark] = ()
    profile_marks: Sequence[Mark] = ()
    units: Units = Units.METRES
    equations: Sequence[StationEquation] = ()
    former: Mapping[str, Diagram] = field(default_factory=dict)

    def divisor(self, diagram: Diagram | Traces) -> float:
        return self.units.metres if diagram.unit == "m" else 1.0

    def unit(self, diagram: Diagram | Traces) -> str:
        return self.units.value if diagram.unit == "m" else diagram.unit

    def limits(self, diagram: Diagram | Traces, window: Window) -> tuple[float, float]:
        former = self.former.get("slew") if diagram.key == "slew" else None
        lows, highs = zip(*(each.limits(window) for each in (diagram, former or diagram)))
        return min(lows), max(highs)

    def posted(self, station: float) -> float:
        """The station as the layers give it."""
        return float(posted(station, self.equations)) / self.units.metres

    def marked(self, station: float, decimals: int = 2) -> str:
        return marked(station, self.equations, self.units.metres, decimals)


class Lane(NamedTuple):
    """One diagram's place on the widget."""

    diagram: Any  # a Diagram, or Traces
    box: QRectF
    window: Window
    limits: tuple[float, float]

    def x(self, stations: ArrayLike) -> np.ndarray:
        scale = self.box.width() / (self.window[1] - self.window[0])
        return self.box.left() + np.subtract(stations, self.window[0]) * scale

    def y(self, values: ArrayLike) -> np.ndarray:
        """Values off the scale are drawn at its edge."""
        share = np.subtract(values, self.limits[0]) / (self.limits[1] - self.limits[0])
        return self.box.bottom() - np.clip(share, 0, 1) * self.box.height()

    def polygon(self, stations: np.ndarray, values: np.ndarray) -> QPolygonF:
        return QPolygonF(list(map(QPointF, self.x(stations).tolist(), self.y(values).tolist())))

    def trace(self, line: Line) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The vertices in view, with their elements: each element's ends, and one in each cell between."""
        first, last = np.searchsorted(line.stations, self.window)
        shown = slice(max(first - 1, 0), last + 1) if last and first < len(line.stations) else slice(0)
        stations, values, owners = np.clip(line.stations[shown], *self.window), line.values[shown], line.elements[shown]
        values = np.where(stations == line.stations[shown], values, np.interp(stations, line.stations, line.values))
        x, bounds = self.x(stations), np.diff(owners, prepend=-1, append=-1) != 0
        kept = bounds[:-1] | bounds[1:] | (np.diff(x // _CELL, prepend=-1) != 0)
        return x[kept], self.y(values[kept]), owners[kept]

    def thin(self, dots: Dots) -> Dots:
        return dots.thinned(self.window, self.limits, int(self.box.width() / _CELL), int(self.box.height() / _CELL))


def lay_out(
    sheet: Sheet, diagrams: Sequence[Diagram | Traces], window: Window, area: QRectF, metrics: QFontMetricsF
) -> list[Lane]:
    """Room is left for titles and values on the left, key points above and stations below."""
    left = metrics.horizontalAdvance("Cross-fall −00.000") + 2 * _GAP
    top = metrics.height() + 2
    height = max((area.height() - 2 * top) / len(diagrams), 2 * _GAP)
    width = max(area.width() - left - 2 * _GAP, _GAP)
    return [
        Lane(diagram, QRectF(left, top + n * height, width, height - _GAP), window, sheet.limits(diagram, window))
        for n, diagram in enumerate(diagrams)
    ]


def faded(colour: QColor, opacity: float) -> QColor:
    colour = QColor(colour)
    colour.setAlphaF(opacity)
    return colour


def ink_of(palette: QPalette) -> QColor:
    """The text colour, unless it would not show: QGIS's own dark themes leave it near black."""
    ink, ground = palette.color(QPalette.ColorRole.Text), palette.color(QPalette.ColorRole.Base)
    if abs(ink.lightness() - ground.lightness()) >= _LEAST_CONTRAST:
        return ink
    return QColor("#e6e6e6" if ground.lightness() < 128 else "black")


class Artist:
    """Takes every neutral colour from the palette, so that any theme suits it."""

    def __init__(self, painter: QPainter, palette: QPalette, sheet: Sheet) -> None:
        self._painter, self._sheet = painter, sheet
        self._metrics = QFontMetricsF(painter.font())
        self._ink, self._ground = ink_of(palette), palette.color(QPalette.ColorRole.Base)
        self._colours = {kind: self._visible(colour) for kind, colour in sheet.colours.items()}

    def draw(self, lanes: Sequence[Lane]) -> None:
        for lane in lanes:
            self._scale(lane)
            on_profile = lane.diagram.key == "profile"
            marks = self._sheet.profile_marks if on_profile else self._sheet.plan_marks
            self._marks(lane, marks, on_profile or lane is lanes[0], lane is lanes[0])
        self._station_axis(lanes[-1])
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for lane in lanes:
            if isinstance(lane.diagram, Traces):
                self._traces(lane)
                continue
            self._band(lane)
            if former := self._sheet.former.get(lane.diagram.key):
                self._former(lane, former)
            self._dots(lane)
            self._elements(lane)

    def _visible(self, colour: QColor) -> QColor:
        hue, saturation, lightness, _ = colour.getHsl()
        wanted = max(lightness, _DIMMEST) if self._ground.lightness() < 128 else min(lightness, _BRIGHTEST)
        return colour if wanted == lightness else QColor.fromHsl(hue, saturation, wanted)

    def _text(self, x: float, top: float, text: str, anchor: float = 0.0, opacity: float = 0.75) -> None:
        """`anchor` is the share of the text's width that lies left of x."""
        self._painter.setPen(faded(self._ink, opacity))
        left = x - anchor * self._metrics.horizontalAdvance(text)
        self._painter.drawText(QPointF(left, top + self._metrics.ascent()), text)

    def _rule(self, x1: float, y1: float, x2: float, y2: float, opacity: float) -> None:
        self._painter.setPen(faded(self._ink, opacity))
        self._painter.drawLine(QLineF(x1, y1, x2, y2))

    def _scale(self, lane: Lane) -> None:
        box, line, divisor = lane.box, self._metrics.height(), self._sheet.divisor(lane.diagram)
        self._painter.setPen(faded(self._ink, 0.3))
        self._painter.drawRect(box)
        self._text(_GAP, box.center().y() - line, lane.diagram.title, opacity=1.0)
        self._text(_GAP, box.center().y(), self._sheet.unit(lane.diagram))
        low, high = (limit / divisor for limit in lane.limits)
        # One value alone gives no scale, and five steps or more always hold two round ones.
        room = max(2, int(box.height() / (1.3 * line)))
        scale = next(found for most in range(room, room + 5) if len(found := lane.diagram.scale(low, high, most)) > 1)
        if (scale[1][0] - scale[0][0]) / (high - low) * box.height() < 0.8 * line:
            scale = [scale[0], scale[-1]]
        for value, text in scale:
            y = float(lane.y(value * divisor))
            self._rule(box.left(), y, box.right(), y, 0.08)
            top = min(max(y - line / 2, box.top() - _GAP / 2), box.bottom() + _GAP / 2 - line)
            self._text(box.left() - _GAP, top, text, anchor=1.0)

    def _marks(self, lane: Lane, marks: Sequence[Mark], labelled: bool, above: bool) -> None:
        shown = [mark for mark in marks if lane.window[0] <= mark.station <= lane.window[1]]
        if len(shown) * self._metrics.horizontalAdvance("PC") > lane.box.width():
            return
        free = -math.inf
        for mark, x in zip(shown, lane.x([mark.station for mark in shown]).tolist()):
            self._rule(x, lane.box.top(), x, lane.box.bottom(), 0.15)
            half = self._metrics.horizontalAdvance(mark.label) / 2
            middle = min(max(x, lane.box.left() + half + 2), lane.box.right() - half - 2)
            if labelled and middle - half > free:
                self._text(middle, 0.0 if above else self._label_top(lane, mark.station), mark.label, anchor=0.5)
                free = middle + half + 2

    def _label_top(self, lane: Lane, station: float) -> float:
        """Beneath a plan's diagrams, the profile's key points are named inside it, clear of the line."""
        line = lane.diagram.line
        high = np.interp(station, line.stations, line.values) > sum(lane.limits) / 2
        return float(lane.box.bottom() - self._metrics.height() if high else lane.box.top())

    def _station_axis(self, lane: Lane) -> None:
        """Round posted stations, stretch by stretch between equations."""
        metres, (start, end), bottom = self._sheet.units.metres, lane.window, lane.box.bottom()
        cuts = [start, *(e.internal for e in self._sheet.equations if start < e.internal < end), end]
        self._text(_GAP, bottom + _GAP, f"Station, {self._sheet.units.value}")
        free = self._metrics.horizontalAdvance("Station, ftUS")
        for low, high in zip(cuts, cuts[1:]):
            first, span = self._sheet.posted(low), (high - low) / metres
            count = max(2, int(lane.box.width() * (high - low) / (end - start) / _TICK_SPACING))
            values = ticks(first, first + span, count) if span > 0 else np.empty(0)
            step = values[1] - values[0] if len(values) > 1 else max(span, 1.0) / count
            stations = low + (values - first) * metres
            for station, x in zip(stations.tolist(), lane.x(stations).tolist()):
                text = self._sheet.marked(station, max(0, -math.floor(math.log10(step) + 1e-9)))
                half = self._metrics.horizontalAdvance(text) / 2
                self._rule(x, bottom, x, bottom + _GAP - 1, 0.5)
                if free < x - half and x + half < lane.box.right() + 2 * _GAP:
                    self._text(x, bottom + _GAP, text, anchor=0.5)
                    free = x + half + _GAP

    def _points(self, lane: Lane, dots: Dots, colour: QColor) -> None:
        # Round dots cost ten times as much as square ones, and look the same in a crowd.
        few = len(dots.stations) < lane.box.width()
        cap = Qt.PenCapStyle.RoundCap if few else Qt.PenCapStyle.SquareCap
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
        self._painter.setPen(QPen(colour, 3.2 if few else 1.0, Qt.PenStyle.SolidLine, cap))
        self._painter.drawPoints(lane.polygon(dots.stations, dots.values))
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def _dots(self, lane: Lane) -> None:
        dots = lane.thin(lane.diagram.dots)
        self._points(lane, dots[~dots.outliers], faded(self._ink, 0.6))
        rejected = dots[dots.outliers]
        self._painter.setPen(QPen(self._colours["rejected"], 1.2))
        for x, y in zip(lane.x(rejected.stations).tolist(), lane.y(rejected.values).tolist()):
            self._painter.drawLine(QLineF(x - _CROSS, y - _CROSS, x + _CROSS, y + _CROSS))
            self._painter.drawLine(QLineF(x - _CROSS, y + _CROSS, x + _CROSS, y - _CROSS))

    def _band(self, lane: Lane) -> None:
        """Where the error model expects the points: in each cell of the width, the widest that it is there."""
        if not lane.diagram.band:
            return
        cells, sides = np.linspace(*lane.window, max(2, int(lane.box.width() / _CELL))), []
        outwards: tuple[np.ufunc, ...] = np.minimum, np.maximum
        for edge, outermost in zip(lane.diagram.band, outwards):
            inside = edge.within(lane.window)
            sides.append(np.interp(cells, edge.stations, edge.values))
            outermost.at(sides[-1], np.searchsorted(cells, inside.stations).clip(max=len(cells) - 1), inside.values)
        self._painter.setPen(Qt.PenStyle.NoPen)
        self._painter.setBrush(faded(self._ink, 0.1))
        self._painter.drawPolygon(lane.polygon(np.r_[cells, cells[::-1]], np.r_[sides[0], sides[1][::-1]]))
        self._painter.setBrush(Qt.BrushStyle.NoBrush)

    def _traces(self, lane: Lane) -> None:
        left = lane.box.left() + _GAP
        for number, trace in enumerate(lane.diagram.traces):
            style = Qt.PenStyle.DashLine if number else Qt.PenStyle.SolidLine
            self._painter.setPen(QPen(self._visible(QColor(trace.colour)), 1.5, style))
            for stations, values in trace.runs(lane.window):
                self._painter.drawPolyline(lane.polygon(stations, values))
            if len(lane.diagram.traces) > 1:
                self._painter.drawText(QPointF(left, lane.box.top() + self._metrics.ascent()), trace.name)
                left += self._metrics.horizontalAdvance(f"{trace.name}  ")

    def _former(self, lane: Lane, former: Diagram) -> None:
        colour = self._colours["former"]
        if former.key == "slew":
            dots = lane.thin(former.dots)
            self._points(lane, dots[~dots.outliers], colour)
            self._painter.setPen(colour)
            left = _GAP + self._metrics.horizontalAdvance(f"{self._sheet.unit(former)} ")
            self._painter.drawText(QPointF(left, lane.box.center().y() + self._metrics.ascent()), "• before")
        else:
            x, y, _ = lane.trace(former.line)
            self._painter.setPen(QPen(colour, 1.5, Qt.PenStyle.DashLine))
            self._painter.drawPolyline(QPolygonF(list(map(QPointF, x.tolist(), y.tolist()))))

    def _elements(self, lane: Lane) -> None:
        line = lane.diagram.line
        x, y, owners = lane.trace(line)
        strokes = np.column_stack([x[:-1], y[:-1], x[1:], y[1:]])
        kinds = np.where(np.diff(owners) == 0, np.array(line.kinds)[owners[1:]], "")
        width = 1.0 if len(owners) and np.ptp(owners) * _GAP > lane.box.width() else 2.0
        # A stroke between two elements is a jump in curvature, or has no length.
        drawn = (kinds != "") | (np.abs(np.diff(y)) > 1)
        for kind in np.unique(kinds[drawn]).tolist():
            self._painter.setPen(QPen(self._colours[kind], width) if kind else QPen(faded(self._ink, 0.35), 1.0))
            self._painter.drawLines([QLineF(*stroke) for stroke in strokes[drawn & (kinds == kind)].tolist()])
