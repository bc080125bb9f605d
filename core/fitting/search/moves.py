"""Rival layouts: each differs from a window of pieces by one plausible change at its centre."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable, NamedTuple, Optional

from .layout import UNSOLVED, Layout, Piece, staircase_top

_WORTH_TRYING = 3.5  # chi-squared that a new knot must promise
_PLAIN = 200.0  # curvature times length squared, over the error, beyond which no rival can do without a piece
_SHOWS = 1.5  # times the error, that a transition must shift an arc to show by itself
_ROOM = 0.4  # the share of a piece that a new neighbour may take at first


class Hint(NamedTuple):
    """Where the residuals most want a step in value, slope or curvature, and what it would gain."""

    station: float
    gain: float


# The rivals of a window, given its centre, hints, a likely length of transition or None, and the size of the error.
Moves = Callable[[Layout, int, list[Hint], Optional[float], float], Iterator[Layout]]


def simpler(window: Layout, centre: int, _: list[Hint], spiral: float | None, error: float) -> Iterator[Layout]:
    start, end, k = window[centre][:3]
    plain = _PLAIN * error / max(end - start, 1e-9) ** 2  # a change of curvature along this piece that cannot be missed
    beside = window[max(centre - 1, 0) : centre] + window[centre + 1 : centre + 2]
    if any(abs(other.k - k) < plain for other in beside) or (spiral and staircase_top(window, centre) > centre):
        yield from map(tidied, _without(window, centre, spiral))
    if 0 < abs(k) < plain:
        yield from map(tidied, _retyped(window, centre))


def rivals(window: Layout, centre: int, hints: list[Hint], spiral: float | None, error: float) -> Iterator[Layout]:
    yield from simpler(window, centre, hints, spiral, error)
    changes = [_divided(window, centre, hints, spiral)]
    if not window[centre].k:
        changes.append(_retyped(window, centre))
    if centre + 1 < len(window):
        changes.append(_filled(window, centre, spiral))
    if spiral:
        changes.append(_eased(window, centre, spiral, error) if window[centre].k else _closed(window, centre, spiral))
        changes.append(_cut_short(window, centre))
    for change in changes:
        yield from map(tidied, change)


def _span(piece: Piece, start: float, end: float) -> Piece:
    return Piece(start, end, *piece[2:])


def tidied(layout: Layout) -> Layout:
    """Join neighbouring straights, and drop empty pieces and ties that no longer mean anything."""
    tidy: Layout = []
    last = len(layout) - 1
    for i, piece in enumerate(layout):
        start, end, k, tied = piece[:4]
        if start == end and (i == 0 or layout[i - 1][1] == start) and (i == last or layout[i + 1][0] == end):
            continue
        if not k and tidy and not tidy[-1][2]:
            tidy[-1] = _span(tidy[-1], tidy[-1][0], end)
            continue
        if tied and 0 < i < last:
            before, after = layout[i - 1], layout[i + 1]
            if before[2] or after[2] or before[1] == start or after[0] == end:
                piece = Piece(start, end, k)
        tidy.append(piece)
    return tidy


def _without(window: Layout, j: int, spiral: float | None) -> Iterator[Layout]:
    if len(window) == 1:
        return
    piece = window[j]
    if j == 0:
        yield [_span(window[1], piece.start, window[1].end), *window[2:]]
        return
    if j == len(window) - 1:
        yield [*window[:-2], _span(window[-2], window[-2].start, piece.end)]
        return
    before, after, head, tail = window[j - 1], window[j + 1], window[: j - 1], window[j + 2 :]
    if before.k * after.k > 0 or not (before.k or after.k):
        yield [*head, Piece(before.start, after.end, (before.k + after.k) / 2), *tail]
    if before.k == after.k:
        return
    # Put the new knot where it keeps the deflection.
    start, end = (before.end + piece.start) / 2, (piece.end + after.start) / 2
    share = min(max((piece.k - after.k) / (before.k - after.k), 0.0), 1.0)
    knot = start + share * (end - start)
    if before.end == piece.start or piece.end == after.start:
        yield [*head, _span(before, before.start, knot), _span(after, knot, after.end), *tail]
    if spiral and after.start > before.end:
        yield _ramped(window, j - 1, j + 1) if 0 < share < 1 else [*head, before, after, *tail]
        if not 0 < share < 1 and (piece.start - before.end) + (after.start - piece.end) > 0:
            half = max(piece.start - before.end, after.start - piece.end) / 2
            half = min(half, 0.8 * (knot - before.start), 0.8 * (after.end - knot))
            yield [*head, _span(before, before.start, knot - half), _span(after, knot + half, after.end), *tail]
    if spiral:
        for last in range(j + 2, staircase_top(window, j) + 1):
            yield _ramped(window, j - 1, last)


def _ramped(window: Layout, first: int, last: int) -> Layout:
    """One transition in place of a staircase of curvature, with the same mean place and spread of its steps."""
    low, high = window[first], window[last]
    pairs = zip(window[first:last], window[first + 1 : last + 1])
    steps = [((b.k - a.k) / (high.k - low.k), (a.end + b.start) / 2, b.start - a.end) for a, b in pairs]
    centre = sum(share * at for share, at, _ in steps)
    half = sum(share * (3 * (at - centre) ** 2 + width**2 / 4) for share, at, width in steps) ** 0.5
    end = max(centre - half, low.end - 2 * _ROOM * (low.end - low.start)) if low.end > low.start else low.end
    start = (
        min(centre + half, high.start + 2 * _ROOM * (high.end - high.start)) if high.end > high.start else high.start
    )
    return [*window[:first], _span(low, low.start, end), _span(high, start, high.end), *window[last + 1 :]]


def _retyped(window: Layout, j: int) -> Iterator[Layout]:
    piece = window[j]
    inner = 0 < j < len(window) - 1
    if piece.k and inner and not (window[j - 1].k or window[j + 1].k):
        return  # the same as removing it
    if piece.end > piece.start or piece.k or not inner:
        yield [*window[:j], Piece(piece.start, piece.end, 0.0 if piece.k else UNSOLVED), *window[j + 1 :]]


def _divided(window: Layout, j: int, hints: list[Hint], spiral: float | None) -> Iterator[Layout]:
    (start, end, k), head, tail = window[j][:3], window[:j], window[j + 1 :]
    if end - start < 4:
        return
    jog, kink, bend = hints
    arc = k or UNSOLVED
    if bend.gain > _WORTH_TRYING:
        at = bend.station
        if k:
            yield [*head, Piece(start, at, k), Piece(at, end, k), *tail]
        if not k or not head:
            yield [*head, Piece(start, at, 0.0), Piece(at, end, arc), *tail]
        if not k or not tail:
            yield [*head, Piece(start, at, arc), Piece(at, end, 0.0), *tail]
    if kink.gain > _WORTH_TRYING:
        half = _ROOM * min(kink.station - start, end - kink.station)
        a, b = kink.station - half, kink.station + half
        yield [*head, Piece(start, a, k), Piece(a, b, 0.0 if k else arc), Piece(b, end, k), *tail]
        if max(kink.gain, jog.gain) > 4 * _WORTH_TRYING:
            yield [*head, Piece(start, a, arc), Piece(a, b, arc), Piece(b, end, arc), *tail]
    if max(kink.gain, jog.gain) > 6 * _WORTH_TRYING:
        # A wiggle that takes several pieces to follow; the spare ones are removed later.
        at = kink.station if kink.gain > jog.gain else jog.station
        half = 2 * _ROOM * min(at - start, end - at, (end - start) / 3)
        knots = [at + half * share for share in (-1, -1 / 3, 1 / 3, 1)]
        wiggle = [Piece(a, b, arc) for a, b in zip(knots, knots[1:])]
        yield [*head, Piece(start, knots[0], k), *wiggle, Piece(knots[-1], end, k), *tail]
    if jog.gain > 3 * _WORTH_TRYING:
        at = jog.station
        half = 2 * _ROOM * min(at - start, end - at)
        pair = Piece(at - half, at, arc), Piece(at, at + half, arc)
        yield [*head, Piece(start, at - half, k), *pair, Piece(at + half, end, k), *tail]


def _filled(window: Layout, j: int, spiral: float | None) -> Iterator[Layout]:
    """Put a piece between the centre and the next."""
    before, after, head, tail = window[j], window[j + 1], window[:j], window[j + 2 :]
    gap = after.start - before.end
    if not gap:
        half = min(_ROOM * min(before.end - before.start, after.end - after.start) / 2, 10.0)
        if half and before.k and after.k:
            a, b = before.end - half, before.end + half
            yield [*head, _span(before, before.start, a), Piece(a, b, 0.0), _span(after, b, after.end), *tail]
        return
    between = (before.k + after.k) / 2 or UNSOLVED
    yield [*head, before, Piece(before.end, after.start, between), after, *tail]
    if before.k * after.k < 0:
        zero = before.end + gap * min(max(before.k / (before.k - after.k), 0.2), 0.8)
        yield [*head, before, Piece(zero, zero, 0.0), after, *tail]
    if before.k and after.k:
        a, b = before.end + gap / 4, after.start - gap / 4
        yield [*head, before, Piece(a + gap / 8, b - gap / 8, 0.0), after, *tail]
        yield [*head, _span(before, before.start, a), Piece(a, b, 0.0), _span(after, b, after.end), *tail]
    elif gap > 2 * (spiral or 0):
        yield [*head, before, Piece(before.end + 0.4 * gap, after.start - 0.4 * gap, between), after, *tail]


def _with_gap(window: Layout, j: int, width: float) -> Layout:
    """The window with a transition of about this length after piece j, centred where the old one was."""
    before, after = window[j], window[j + 1]
    middle = (before.end + after.start) / 2
    half = min(width / 2, 2 * _ROOM * (middle - before.start), 2 * _ROOM * (after.end - middle))
    if before.start == before.end or after.start == after.end:
        half = max(half, min(width, 2.0) / 2) if width else 0.0
        a = before.end if before.start == before.end else after.start - 2 * half
        if width and a > before.start - 1e-9 and a + 2 * half <= after.end:
            middle = a + half
        elif width:
            return window
    return [
        *window[:j],
        _span(before, before.start, middle - half),
        _span(after, middle + half, after.end),
        *window[j + 2 :],
    ]


def _eased(window: Layout, j: int, spiral: float, error: float) -> Iterator[Layout]:
    """Add, remove, tie or untie an arc's transitions."""
    piece = window[j]
    if piece.start == piece.end:
        if 0 < j < len(window) - 1:
            yield from _closed(window, j, spiral)
        return
    width = min(spiral, 0.6 * (piece.end - piece.start))
    sides = [i for i in (j - 1, j) if 0 <= i < len(window) - 1]
    has = [window[i + 1].start > window[i].end for i in sides]

    def marked(layout: Layout, tied: float) -> Layout:
        return [*layout[:j], Piece(*layout[j][:3], tied), *layout[j + 1 :]]

    # Transitions that hardly shift the arc cannot be told apart, so they are tried only as a pair.
    can_tie = len(sides) == 2 and not (window[j - 1].k or window[j + 1].k)
    faint = max(width, min(0.6 * (piece.end - piece.start), 2 * spiral)) ** 2 * abs(piece.k) / 24 < _SHOWS * error
    for side, present in zip(sides, has):
        if faint and not present and not any(has):
            continue
        if not piece.tied and (side == j or not window[side].k):  # an arc before this one tries their shared side
            yield _with_gap(window, side, 0.0 if present else width)
    if len(sides) < 2:
        return
    both = window
    for side, present in zip(sides, has):
        both = both if present else _with_gap(both, side, width)
    if can_tie and not piece.tied:
        yield marked(both, 1.0)
    if (piece.tied or not any(has)) and not (faint and can_tie):
        yield marked(both, 0.0)
    if all(has) and piece.end - piece.start < spiral / 3:
        middle = (piece.start + piece.end) / 2
        yield [*window[:j], _span(piece, middle, middle), *window[j + 1 :]]
    if all(has):
        yield _with_gap(_with_gap(window, j - 1, 0.0), j, 0.0)


def _closed(window: Layout, j: int, spiral: float) -> Iterator[Layout]:
    """Let the transitions on both sides of a piece touch, or part them."""
    if not 0 < j < len(window) - 1:
        return
    before, piece, after, head, tail = window[j - 1], window[j], window[j + 1], window[: j - 1], window[j + 2 :]
    length = piece.end - piece.start
    if not length:
        a, b = piece.start - (piece.start - before.end) / 8, piece.end + (after.start - piece.end) / 8
        yield [*head, before, _span(piece, a, b), after, *tail]
    elif length < 2 * spiral:
        middle = (piece.start + piece.end) / 2
        a = before.end - min(length / 2, _ROOM * (before.end - before.start))
        b = after.start + min(length / 2, _ROOM * (after.end - after.start))
        yield [*head, _span(before, before.start, a), Piece(middle, middle, 0.0), _span(after, b, after.end), *tail]


def _cut_short(window: Layout, j: int) -> Iterator[Layout]:
    """Let the data start or end inside a transition, or no longer."""
    piece = window[j]
    if len(window) == 1:
        if piece.k:
            yield [Piece(piece.start, piece.start, piece.k), Piece(piece.end, piece.end, piece.k)]
    elif j == 0:
        end = piece.start if piece.end > piece.start else piece.start + (window[1].start - piece.start) / 4
        yield [_span(piece, piece.start, end), *window[1:]]
    elif j == len(window) - 1:
        start = piece.end if piece.end > piece.start else piece.end - (piece.end - window[-2].end) / 4
        yield [*window[:-1], _span(piece, start, piece.end)]
