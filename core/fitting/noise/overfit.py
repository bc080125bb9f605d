"""Signs that a layout follows the points' errors, which then only seemed to be small.

Noise is estimated from how points differ from their neighbours. Error that is smooth, as in a
spline or a filtered track, does not show there, but it leaves layouts that no designer would draw.
"""

from __future__ import annotations

import numpy as np

from ...observations.scatter import FINEST
from ..prepared_trace import Prepared
from ..results import Trace
from ..search.layout import Layout
from ..search.windows import Subject
from .sources import WANDER

_SHORT_ARC = 30.0  # metres
_SLIVER = 3.5  # metres
_MOST_UNKNOWNS = 0.65  # per point
_FEW_VERTICES = 40
_RUN = 5  # short arcs of much the same radius, one after another


def is_plainly_freehand(first_guess: Subject) -> bool:
    """Whether even the first guess shows it, which saves a search that would be very slow."""
    return first_guess.noise.white < WANDER / 2 and _is_run_of_arcs(first_guess.layout, strictness=2.0)


def trusted_less(trace: Trace, prepared: Prepared, subject: Subject) -> Prepared | None:
    """The trace prepared afresh with less trust in its points, if its layout calls for that."""
    layout, white = subject.layout, subject.noise.white
    if white > WANDER / 2:
        return None
    if _is_run_of_arcs(layout):
        return Prepared.of(trace, None, smooth=True)
    # A few vertices can lie close to a line by luck, but not to the millimetre.
    lucky = white > 2 * FINEST and _unknowns(layout) > _MOST_UNKNOWNS * len(prepared.used)
    if not trace.measured and len(prepared.used) <= _FEW_VERTICES and (lucky or _is_patched(layout)):
        return Prepared.of(trace, WANDER)
    spans = _ragged_bends(layout)
    return prepared.wandering_in(spans, subject.noise) if spans else None


def _is_run_of_arcs(layout: Layout, strictness: float = 1.0) -> bool:
    if len(layout) < 10:
        return False
    arc_to_arc = np.mean([bool(before.k and after.k) for before, after in zip(layout, layout[1:])])
    lengths = np.array([piece.end - piece.start for piece in layout])
    straight = lengths[[not piece.k for piece in layout]].sum() / lengths.sum()
    return bool(arc_to_arc > 0.6 and straight < 0.3 / strictness and np.median(lengths) < _SHORT_ARC / strictness)


def _unknowns(layout: Layout) -> int:
    """Offset, direction, knots and curvatures."""
    knots = {station for piece in layout for station in piece[:2]}
    return len(knots) + sum(bool(piece.k) for piece in layout)


def _alike(a: float, b: float, share: float) -> bool:
    return abs(a - b) < share * abs(a + b)


def _is_patched(layout: Layout) -> bool:
    """Whether most joins are with slivers or between like arcs, as on a circle drawn in another projection."""
    patches = [
        min(a.end - a.start, b.end - b.start) < _SLIVER or _alike(a.k, b.k, 0.03)
        for a, b in zip(layout, layout[1:])
        if a.end == b.start
    ]
    return sum(patches) > (len(layout) - 1) / 2


def _ragged_bends(layout: Layout) -> list[tuple[float, float]]:
    """Where one bend has come out as many, as in the surveyed part of a line that is otherwise computed."""
    arcs = [piece for piece in layout if piece.k]
    links = [
        _alike(a.k, b.k, 0.25) and b.end - a.start < 3 * _SHORT_ARC and b.start - a.end < _SHORT_ARC / 2
        for a, b in zip(arcs, arcs[1:])
    ]
    # A designed compound curve tightens and then opens. Error goes to and fro.
    swings = [(b.k - a.k) * (c.k - b.k) < 0 for a, b, c in zip(arcs, arcs[1:], arcs[2:])]
    return [
        (arcs[i].start - _SHORT_ARC, arcs[i + _RUN - 1].end + _SHORT_ARC)
        for i in range(len(arcs) - _RUN + 1)
        if all(links[i : i + _RUN - 1]) and sum(swings[i : i + _RUN - 2]) > 1
    ]
