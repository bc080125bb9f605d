"""An input's own measures (M values) along a plan: from station to measure and back.

Measures are in any unit, and are never scaled. They may run either way, jump, and be missing in places.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import AlignfitError
from .alignment import Alignment

_AT_A_KNOT = 1e-4  # m; knots are stored to this
_NO_DATA = 1e30  # a Shapefile writes a missing M as less than -1e38
_ROUNDING = 10.0  # m; a measure rounded to a hundredth of a mile is up to 8 m out
_OVERHANG = 2.0  # m past the outermost vertices to which measures run on
_UNEVEN = 2.0  # calibration stretches measures by less than this factor
_SAME_RATE = 0.1  # share by which two spans of one scale differ
_FAITHFUL = 0.02  # m along the route by which stored measures may miss the input's
_LONGEST_TEXT = 250  # characters; a Shapefile keeps 254


@dataclass(frozen=True, eq=False)
class Measures:
    """Even between knots. Two knots at one station are a jump, and beside a NaN nothing is known. False if empty."""

    stations: np.ndarray = field(default_factory=lambda: np.empty(0))  # internal, never falling
    values: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def observed(cls, stations: ArrayLike, values: ArrayLike, rate: float = 0.0) -> Measures:
        """From the input's vertices in their own order, which may be against the stations, with their raw M.

        `rate` is the `rate_along` the whole input, without which a short piece of it cannot tell a restart.
        """
        along, measures = np.round(np.asarray(stations, float), 6), np.asarray(values, float)
        along, measures = along[np.isfinite(along)], measures[np.isfinite(along)]
        if len(along) < 2:
            return cls()
        step = 1 if along[0] <= along[-1] else -1
        order = np.argsort(along[::step], kind="stable")
        along, measures = along[::step][order], measures[::step][order]
        measures = np.where(np.abs(measures) < _NO_DATA, measures, np.nan)
        fresh = np.r_[True, (np.diff(along) > 0) | (np.diff(measures) != 0)]
        along, measures = along[fresh], measures[fresh]
        # One vertex without a measure, as an editor leaves when it adds one, does not part its neighbours.
        known = np.isfinite(measures)
        lone = np.r_[False, ~known[1:-1] & known[:-2] & known[2:], False][: len(known)]
        along, measures = along[~lone], measures[~lone]
        return cls._of_spans(_sound_spans(along, measures, rate))

    @classmethod
    def stored(cls, alignment: Alignment, rows: Sequence[Mapping[str, Any]]) -> Measures:
        """From the rows of the element table, which need not have the fields."""
        # Release 0.1 had no such fields, and gave every element any that its input had by these names.
        given = {(row.get("m_start"), row.get("m_end"), row.get("m_breaks")) for row in rows}
        if len(rows) > 1 and len(given) == 1 and rows[0].get("m_start") is not None:
            raise AlignfitError("Every element has the same `m_start` and `m_end`. Fit it again to get measures.")
        knots: list[tuple[float, float | None]] = []
        for row, start, end in zip(rows, alignment.knots.tolist(), alignment.knots[1:].tolist()):
            inner = [(start + along, value) for along, value in _from_text(row.get("m_breaks"), end - start)]
            knots += [(start, row.get("m_start")), *inner, (end, row.get("m_end"))]
        stations, values = np.array(knots, float).reshape(-1, 2).T
        return cls(np.maximum.accumulate(stations), values) if np.isfinite(values).any() else cls()

    @classmethod
    def _of_spans(cls, spans: np.ndarray) -> Measures:
        knots: list[tuple[float, float]] = []
        for start, end, first, last in spans.tolist():
            if knots and start > knots[-1][0]:
                knots.append((knots[-1][0], math.nan))
            if not knots or knots[-1] != (start, first):
                knots.append((start, first))
            knots.append((end, last))
        return cls(*np.array(knots).T) if knots else cls()

    def __bool__(self) -> bool:
        return bool(len(self.spans))

    @cached_property
    def spans(self) -> np.ndarray:
        """A row for each stretch with measures: its start and end stations, then its measures there."""
        spans = np.column_stack([self.stations[:-1], self.stations[1:], self.values[:-1], self.values[1:]])
        return spans[np.isfinite(spans).all(axis=1) & (spans[:, 1] > spans[:, 0])]

    def at(self, stations: ArrayLike, back: bool = False) -> Any:
        """NaN where there is none. At a jump, the measure ahead unless `back`."""
        stations = np.asarray(stations, float)
        found = np.full(stations.shape, np.nan)
        for side in (back, not back) if self else ():
            probes = stations + (-_AT_A_KNOT if side else _AT_A_KNOT)
            index = np.searchsorted(self.spans[:, 0], probes) - 1
            start, end, first, last = np.moveaxis(self.spans[np.maximum(index, 0)], -1, 0)
            measures = first + (last - first) * np.clip((stations - start) / (end - start), 0, 1)
            found = np.where(np.isnan(found) & (index >= 0) & (probes <= end), measures, found)
        return found[()]

    def moved(self, old: ArrayLike, new: ArrayLike) -> Measures:
        """On a plan where the places that were at the rising stations `old` are at `new`."""
        if not self:
            return self
        spans = self.spans.copy()
        spans[:, :2] += np.interp(spans[:, :2], np.asarray(old, float), np.subtract(new, old, dtype=float))
        return self._of_spans(_run_on(spans[spans[:, 1] > spans[:, 0]]))

    def breaks(self, start: float, end: float) -> str | None:
        """The stored form of what the measures at an element's ends do not tell: `metres along it=measure;…`."""
        if not self:
            return None
        inside = slice(*np.searchsorted(self.stations, [start + _AT_A_KNOT, end - _AT_A_KNOT]))
        along = np.r_[start, self.stations[inside], end] - start
        values = np.r_[self.at(start), self.values[inside], self.at(end, back=True)]
        if len(along) == 2:  # its ends may touch measures that its middle lacks
            return (
                f"{along[1] / 2:.4f}=;" if np.isfinite(values).any() and np.isnan(self.at((start + end) / 2)) else None
            )
        decimals = max(0, math.ceil(-math.log10(self._rate * _AT_A_KNOT)))
        tolerance = _FAITHFUL
        while True:
            kept = _telling(along, values, tolerance * self._rate)[1:-1]
            pairs = zip(along[kept].tolist(), values[kept].tolist())
            text = "".join(f"{round(s, 4)!r}={'' if math.isnan(m) else repr(round(m, decimals))};" for s, m in pairs)
            if len(text) <= _LONGEST_TEXT or tolerance > _ROUNDING:
                return text or None
            tolerance *= 2

    @cached_property
    def _rate(self) -> float:
        return _usual_rate(self.spans[:, 1] - self.spans[:, 0], self.spans[:, 3] - self.spans[:, 2]) or 1.0


def places_in(spans: np.ndarray, wanted: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every place where `Measures.spans` take a wanted value, or would within `reach` metres of a span's end.

    Gives the value's index, the station and how far the span falls short, in no order.
    """
    start, end, first, last = spans.T
    margin = reach * np.abs(last - first) / np.maximum(end - start, _AT_A_KNOT)
    order = np.argsort(wanted)
    low = np.searchsorted(wanted[order], np.minimum(first, last) - margin, "left")
    counts = np.searchsorted(wanted[order], np.maximum(first, last) + margin, "right") - low
    span = np.repeat(np.arange(len(spans)), counts)
    index = order[np.arange(len(span)) - np.repeat(np.cumsum(counts) - counts - low, counts)]
    pace = np.divide(end - start, last - first, out=np.zeros(len(spans)), where=last != first)
    exact = start[span] + (wanted[index] - first[span]) * pace[span]
    stations = np.clip(exact, start[span], end[span])
    return index, stations, np.abs(exact - stations)


def rate_along(points: np.ndarray, values: np.ndarray | None) -> float:
    """The usual measure in a metre of a line of complex vertices; 0 if it has none."""
    if values is None:
        return 0.0
    return _usual_rate(np.abs(np.diff(points)), np.diff(np.where(np.abs(values) < _NO_DATA, values, np.nan)))


def _usual_rate(lengths: np.ndarray, changes: np.ndarray) -> float:
    """Measure in a metre, or 0. A long span counts for more, but one alone may hold a restart and must not decide."""
    moving = (lengths > 0) & (np.abs(changes) > 0)
    if not moving.any():
        return 0.0
    rates = np.abs(changes[moving]) / lengths[moving]
    order = np.argsort(rates)
    weights = np.cumsum(np.minimum(lengths[moving], _ROUNDING)[order])
    return float(rates[order][np.searchsorted(weights, weights[-1] / 2)])


def _sound_spans(along: np.ndarray, measures: np.ndarray, rate: float) -> np.ndarray:
    """The spans between vertices over which the measures run on, with those that hold a restart cut in two."""
    lengths, changes = np.diff(along), np.diff(measures)
    usual = rate or _usual_rate(lengths, changes)
    if not usual:
        return np.empty((0, 4))
    rates = np.divide(changes, lengths, out=np.full(len(lengths), np.nan), where=lengths > 0)
    before, after = np.r_[np.nan, rates[:-1]], np.r_[rates[1:], np.nan]
    covered = np.abs(changes) / usual
    sound = (lengths > 0) & (covered <= _UNEVEN * lengths + _ROUNDING) & (lengths <= _UNEVEN * covered + _ROUNDING)
    sound &= ~((rates * before < 0) & (rates * after < 0))
    sound |= np.fmin(np.abs(rates - before), np.abs(rates - after)) < _SAME_RATE * np.abs(rates)
    # A value that stays, usually zero, stands for no measure.
    stay = np.cumsum(changes != 0)
    sound &= (changes != 0) | (np.bincount(stay, np.where(changes == 0, lengths, 0))[stay] <= _ROUNDING)
    spans = np.column_stack([along[:-1], along[1:], measures[:-1], measures[1:]])
    found = [spans[sound]]
    good = np.flatnonzero(sound & (changes != 0))
    for back, ahead in zip(good[:-1][np.diff(good) > 1].tolist(), good[1:][np.diff(good) > 1].tolist()):
        (start, first), (end, last) = spans[back, 1::2], spans[ahead, ::2]
        if end <= start or sound[back + 1 : ahead].any():
            continue
        if ahead - back == 2:
            found.append(_restart(start, end, first, last, rates[back], rates[ahead]))
        elif ahead - back == 3 and 1 / _UNEVEN < (last - first) / (end - start) / rates[back] < _UNEVEN:
            found.append(np.array([[start, end, first, last]]))  # one stray value
    spans = np.concatenate(found)
    spans = spans[spans[:, 1] > spans[:, 0]]
    return _run_on(spans[np.argsort(spans[:, 0])])


def _restart(start: float, end: float, first: float, last: float, rate_back: float, rate_ahead: float) -> np.ndarray:
    """Two spans that meet where either's measures reach zero, or failing that halfway."""
    zeros = [end - last / rate_ahead, start - first / rate_back]
    cut = next((zero for zero in zeros if start <= zero <= end), (start + end) / 2)
    return np.array(
        [[start, cut, first, first + rate_back * (cut - start)], [cut, end, last - rate_ahead * (end - cut), last]]
    )


def _run_on(spans: np.ndarray) -> np.ndarray:
    """A plan may end a little past its outermost vertices."""
    if not len(spans):
        return spans
    (start, _, first, _), (_, end, _, last) = spans[0], spans[-1]
    head, tail = ((span[3] - span[2]) / (span[1] - span[0]) * _OVERHANG for span in (spans[0], spans[-1]))
    return np.vstack(
        [[start - _OVERHANG, start, first - head, first], spans, [end, end + _OVERHANG, last, last + tail]]
    )


def _telling(along: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    """Indices of the knots without which some measure would be out by more than the tolerance (Douglas-Peucker)."""
    missing = np.isnan(values)
    kept = missing | np.r_[True, missing[:-1]] | np.r_[missing[1:], True]
    jumps = np.flatnonzero((np.diff(along) == 0) & (np.diff(values) != 0))
    kept[jumps] = kept[jumps + 1] = True
    fixed = np.flatnonzero(kept).tolist()
    waiting = list(zip(fixed, fixed[1:]))
    while waiting:
        low, high = waiting.pop()
        if high - low > 1:
            inner, ends = slice(low + 1, high), [low, high]
            misses = np.abs(values[inner] - np.interp(along[inner], along[ends], values[ends]))
            if misses.max() > tolerance:
                worst = low + 1 + int(misses.argmax())
                kept[worst] = True
                waiting += [(low, worst), (worst, high)]
    return np.flatnonzero(kept)


def _from_text(text: str | None, length: float) -> list[tuple[float, float]]:
    *parts, rest = (text or "").split(";")
    try:
        knots = [(float(along), float(value or "nan")) for along, value in (part.split("=") for part in parts)]
    except ValueError:
        knots = [(math.nan, math.nan)]
    if rest.strip() or not all(0 <= along <= length + _AT_A_KNOT for along, _ in knots):
        raise AlignfitError(f"The `m_breaks` '{text}' were edited or cut short. Write the layer again as a GeoPackage.")
    return knots
