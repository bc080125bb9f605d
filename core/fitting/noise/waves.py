"""Strings of short, gentle arcs that go to and fro. No designer lays them, and they hide the error that they follow."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..search.layout import END, START, UNSOLVED, K, Layout, Piece, packed

_STRING, _LONGEST = 12, 380.0  # pieces in a row, and the most metres that they take
_GENTLE = 4e-3  # the usual change of curvature between them, in 1/m; a mountain road's is greater
_TO_AND_FRO = 0.55  # share of those changes that undo the one before
_STRAIGHT = 0.3  # share of the length


def without_waves(layout: Layout) -> Layout:
    """With one arc for each string, so that the error there shows. The search puts back what the points insist on."""
    if len(layout) < _STRING:
        return layout
    table = packed([layout])[0]
    k, lengths = (sliding_window_view(each, _STRING) for each in (table[:, K], table[:, END] - table[:, START]))
    spans, changes = table[_STRING - 1 :, END] - table[: len(k), START], np.diff(k)
    strings = (
        (spans < _LONGEST)
        & (np.median(np.abs(changes), 1) < _GENTLE)
        & (np.abs(changes).max(1) < 3 * _GENTLE)
        & ((changes[:, 1:] * changes[:, :-1] < 0).mean(1) > _TO_AND_FRO)
        & ((lengths * (k == 0)).sum(1) < _STRAIGHT * spans)
    )
    inside = np.convolve(strings, np.ones(_STRING)) > 0
    kept: Layout = []
    for piece, wave, follows in zip(layout, inside.tolist(), np.append(False, inside[:-1]).tolist()):
        if wave and follows:
            kept[-1] = Piece(kept[-1].start, piece.end, UNSOLVED)
        else:
            kept.append(piece)
    return kept
