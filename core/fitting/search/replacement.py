"""Puts the winners of many windows back into one layout."""

from __future__ import annotations

from .comparison import Verdict
from .layout import SETTLED, Layout, Piece, unpacked

_MUCH = 0.2  # of a piece's length


def _signature(window: Layout) -> tuple:
    return tuple((round(piece.start / 4), piece.k != 0, piece.end > piece.start, piece.tied) for piece in window)


def amended(layout: Layout, verdicts: list[Verdict], taken: set[tuple]) -> Layout:
    """The layout with the best verdicts that do not overlap. `taken` remembers changes, to stop cycles."""
    layout = list(layout)
    for verdict in verdicts:
        centre = verdict.place.centre
        layout[centre] = Piece._make([*layout[centre][:4], *verdict.doubts, verdict.eased, float(not verdict.gain)])
    busy = bytearray(len(layout))  # the gap after each piece
    accepted = []
    for (_, first, centre, last), table, gain, *_ in sorted(verdicts, key=lambda verdict: -verdict.gain):
        if any(busy[first:last]):
            continue
        window, old = unpacked(table), layout[first : last + 1]
        # The outer pieces are shared with the windows on either side, which may have shortened them.
        start, end = old[0].start, old[-1].end
        if window[0].start < start > window[0].end - 0.5 or window[-1].end > end < window[-1].start + 0.5:
            continue
        if not gain:
            window = [Piece(*new[:4], *before[4:]) for new, before in zip(window, old)]
        elif _signature(window) in taken:
            layout[centre] = layout[centre]._replace(settled=1.0)
            continue
        else:
            taken.add(_signature(window))
            window = [Piece(*piece[:SETTLED]) for piece in window]
        if len(old) == len(layout):
            return window
        layout[first] = _shared(old[0], window[0]._replace(start=start), first == 0 == centre)
        layout[last] = _shared(old[-1], window[-1]._replace(end=end), last == len(layout) - 1 == centre)
        busy[first:last] = b"\1" * (last - first)
        accepted.append((first, last, window))
    spliced, position = [], 0
    for first, last, window in sorted(accepted):
        spliced += layout[position : first + 1] + window[1:-1]
        position = last
    return spliced + layout[position:]


def _shared(old: Piece, new: Piece, central: bool) -> Piece:
    """An outer piece of a window. It needs another look only if it has changed much."""
    moved = abs(new.start - old.start) + abs(new.end - old.end)
    if moved > _MUCH * (old.end - old.start) + 1 or (new.k == 0) != (old.k == 0):
        return Piece(*new[:SETTLED])
    return new if central else Piece(new.start, new.end, *old[2:])
