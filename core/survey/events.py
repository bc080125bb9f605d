"""Where on a route a typed station or measure lies."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.measures import Measures, places_in
from ..geometry.profile import Profile
from ..geometry.stationing import StationEquation, post_mark
from .stakes import SAME_STAKE, stake_text

_STATION_REACH = 0.005  # m; a route's end may be typed to the centimetre
_MEASURE_REACH = 1.0  # m; or to the thousandth of a mile
_PIECE_NUMBER = re.compile(r"#\d+$")
_MOST_NAMED = 3  # places or ranges in one message


class Piece(NamedTuple):
    """One alignment of a route, which has several if it was cut at corners or gaps."""

    name: str
    alignment: Alignment
    measures: Measures
    profile: Profile | None = None


class Places(NamedTuple):
    piece: np.ndarray  # index; -1 where there is no one place
    station: np.ndarray  # internal
    problems: dict[int, str]  # by row; each completes "The station ..."


class RouteIndex:
    """The pieces that a typed name stands for. `A1` stands for `A1#1`, `A1#2` and so on."""

    def __init__(self, names: Sequence[str]) -> None:
        self._pieces: dict[str, list[int]] = {}
        for number in sorted(range(len(names)), key=lambda n: (len(names[n]), names[n])):
            self._pieces.setdefault(_PIECE_NUMBER.sub("", names[number]), []).append(number)
        self.only = next(iter(self._pieces.values())) if len(self._pieces) == 1 else None
        self._pieces |= {name: [number] for number, name in enumerate(names) if name not in self._pieces}
        self._alike: dict[str, list[str]] = {}
        for name in self._pieces:
            self._alike.setdefault(_loosely(name), []).append(name)

    def pieces(self, name: str | None) -> list[int] | None:
        """No name means the only route. Letter case and leading zeros count only where they tell routes apart."""
        if name is None:
            return self.only
        alike = self._alike.get(_loosely(name), [])
        return self._pieces.get(alike[0] if len(alike) == 1 else name)


def at_measures(pieces: Sequence[Piece], measures: np.ndarray, unit: float = 1.0, back: bool = False) -> Places:
    """Where two pieces meet, the one ahead is taken unless `back`. `unit` is that of the stations in messages."""
    spans = [piece.measures.spans for piece in pieces]
    found = _chosen(pieces, _matches(spans, measures, _MEASURE_REACH), len(measures), _MEASURE_REACH, unit, back)
    ranges = _listed([f"{first:.3f} to {last:.3f}" for first, last in _runs(np.concatenate(spans))])
    why = f"is not on the route, whose measures run {ranges}" if ranges else "cannot be used: the route has no measures"
    return _with_the_rest(found, np.isfinite(measures), why)


def at_stations(
    pieces: Sequence[Piece], stations: np.ndarray, cells: Sequence[object], unit: float = 1.0, back: bool = False
) -> Places:
    """`stations` are posted ones in metres. Of their `cells`, those such as 41+1002 go by the kilometre post."""
    runs = [_posted_runs(piece.alignment) for piece in pieces]
    marks: dict[str, dict[int, float]] = {}
    if any(equation.post for own in runs for equation, _ in own):
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and (mark := post_mark(cell)):
                marks.setdefault(mark[0], {})[row] = mark[1]
    plain, asked = stations.copy(), np.isfinite(stations)
    matches = []
    for name, metres in marks.items():
        rows = np.array(list(metres))
        plain[rows] = np.nan
        named = [[run for run in own if run[0].post and run[0].post.name.lower() == name] for own in runs]
        if any(named):
            asked[rows] = True
            spans, wanted = [_spans(own, from_post=True) for own in named], np.array(list(metres.values()))
        else:  # it can only be a plain station, before the first post
            spans, wanted = [_spans([run for run in own if not run[0].post]) for own in runs], stations[rows]
        index, *rest = _matches(spans, wanted, _STATION_REACH)
        matches.append((rows[index], *rest))
    matches.append(_matches([_spans(own) for own in runs], plain, _STATION_REACH))
    found = _chosen(pieces, list(map(np.concatenate, zip(*matches))), len(stations), _STATION_REACH, unit, back)
    ranges = [
        f"{stake_text(start, [equation], unit)} to {stake_text(end, [equation], unit)}"
        for own in runs
        for equation, (start, end) in own
    ]
    return _with_the_rest(found, asked, f"is not on the route, whose stations run {_listed(ranges)}")


def stretches(
    pieces: Sequence[Piece], start: tuple[int, float], end: tuple[int, float]
) -> list[tuple[int, float, float]]:
    """The piece and internal stations of each stretch from one place to another, which may lie behind it."""
    if end < start:
        return [(piece, last, first) for piece, first, last in reversed(stretches(pieces, end, start))]
    found = []
    for piece in range(start[0], end[0] + 1):
        first = start[1] if piece == start[0] else pieces[piece].alignment.start_station
        last = end[1] if piece == end[0] else pieces[piece].alignment.end_station
        if last - first > SAME_STAKE:
            found.append((piece, first, last))
    return found


_Run = tuple[StationEquation, tuple[float, float]]


def _posted_runs(alignment: Alignment) -> list[_Run]:
    """Each equation, with the internal stations between which it is in force."""
    equations = [StationEquation(-np.inf, -np.inf), *alignment.equations]
    bounds = np.clip([*(each.internal for each in equations), np.inf], *alignment.knots[[0, -1]]).tolist()
    equations[0] = StationEquation(alignment.start_station, alignment.start_station)
    return [(each, (start, end)) for each, start, end in zip(equations, bounds, bounds[1:]) if end - start > 1e-6]


def _spans(runs: Sequence[_Run], from_post: bool = False) -> np.ndarray:
    spans = []
    for equation, (start, end) in runs:
        shift = equation.ahead - equation.internal - (equation.post.station if from_post and equation.post else 0)
        spans.append((start, end, start + shift, end + shift))
    return np.reshape(spans, (-1, 4))


def _matches(spans: Sequence[np.ndarray], wanted: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """Row, station, shortfall and piece of every place, from each piece's spans."""
    found = [places_in(own, wanted, reach) for own in spans]
    pieces = np.repeat(np.arange(len(found)), [len(rows) for rows, *_ in found])
    return (*map(np.concatenate, zip(*found)), pieces)


def _chosen(
    pieces: Sequence[Piece], matches: Sequence[np.ndarray], count: int, reach: float, unit: float, back: bool
) -> Places:
    rows, stations, shortfalls, owners = matches
    least = np.full(count, np.inf)
    np.minimum.at(least, rows, shortfalls)
    origins = np.cumsum([piece.alignment.length for piece in pieces]) - [p.alignment.end_station for p in pieces]
    order = np.lexsort((stations, owners, rows))
    order = order[(shortfalls <= least[rows] + SAME_STAKE)[order]]
    rows, stations, owners = rows[order], stations[order], owners[order]
    along = origins[owners] + stations
    firsts, lasts = np.flatnonzero(np.diff(rows, prepend=-1)), np.flatnonzero(np.diff(rows, append=-1))
    single = along[lasts] - along[firsts] <= 2 * reach
    taken = (firsts if back else lasts)[single]
    places = Places(np.full(count, -1), np.full(count, np.nan), {})
    places.piece[rows[taken]], places.station[rows[taken]] = owners[taken], stations[taken]
    for first, last in zip(firsts[~single].tolist(), lasts[~single].tolist()):
        apart = [n for n in range(first, last + 1) if n == first or along[n] - along[n - 1] > reach]
        where = [_described(pieces[owners[n]], float(stations[n]), unit, len(pieces) > 1) for n in apart]
        times = "twice" if len(where) == 2 else f"{len(where)} times"
        places.problems[int(rows[first])] = f"occurs {times} on the route: {_listed(where)}"
    return places


def _described(piece: Piece, station: float, unit: float, named: bool) -> str:
    text = stake_text(station, piece.alignment.equations, unit)
    along = f"{(station - piece.alignment.start_station) / unit:.3f} {'m' if unit == 1 else 'ft'}"
    return f"at {text} ({along} along {piece.name if named else 'it'})"


def _with_the_rest(places: Places, asked: np.ndarray, why: str) -> Places:
    lost: Mapping[int, str] = dict.fromkeys(np.flatnonzero(asked & (places.piece < 0)).tolist(), why)
    return places._replace(problems={**lost, **places.problems})


def _runs(spans: np.ndarray) -> list[tuple[float, float]]:
    """The first and last measure of each unbroken run."""
    cuts = np.flatnonzero(~np.isclose(spans[1:, 2], spans[:-1, 3], rtol=0, atol=1e-3)) + 1
    return [(run[0, 2], run[-1, 3]) for run in np.split(spans, cuts) if len(run)]


def _listed(texts: Sequence[str]) -> str:
    return ", ".join([*texts[: _MOST_NAMED - 1], "…", texts[-1]] if len(texts) > _MOST_NAMED else texts)


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).lstrip("0")
