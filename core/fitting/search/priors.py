"""What designers tend to do, as costs on the scale of chi-squared.

A layout's cost is its chi-squared plus these. They decide only where the data cannot.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .layout import END, START, TIED, K, Layout


@dataclass(frozen=True)
class Habits:
    """Those of a kind of line. Lengths are in metres."""

    knot: float = 4.5  # each boundary between pieces
    arc: float = 4.0  # each free curvature
    compound: float = 5.0  # two arcs that bend one way with no straight between
    short_straight: float = 20.0  # a straight shorter than this between them costs twice that
    reverse: float = 1.0  # two that bend opposite ways
    touch: float = 1.0  # in place of a knot, where a piece has no length
    no_arc: float = 3.0  # the data ends within a transition; twice this where two meet with no arc between
    slight: float = 5.0  # a piece that hardly shows
    wander: float = 7.0  # an arc, or a change of radius, that is like a wave of smooth error
    slight_turn: float = 0.003  # radians
    unequal: float = 3.0  # an arc's two transitions differ
    lopsided: float = 3.0  # an arc has a transition on one side only
    shortest: float = 1.0  # anything less is a sliver
    arc_length: float = 85.0  # lengths are log-normal about this
    arc_spread: float = 1.3
    flat: float = 8000.0  # the radius that a slight deflection tends to get
    spiral_spread: float = 0.68
    tightest: float = 8.0  # a radius this small costs 1


@dataclass(frozen=True)
class SpiralHabit:
    """That of one route, learnt from its own curves."""

    cost: float = 1.2  # each transition
    length: float = 45.0


_SHARES = np.linspace(0.05, 0.95, 10)  # of a route's arcs that might have transitions
_CHANCE_GAIN = 0.5  # chi-squared that a needless transition gains, having a length to choose
_EVEN_COST = 0.9  # of a transition on a route where half the arcs have them
_CHEAPEST, _DEAREST = -0.3, 3.0  # whatever its other arcs say
_FAST_RADIUS = 3000.0  # metres; a transition is no surprise up to the radius squared over this
_LONGEST_SPIRAL = 600.0  # metres, likewise
_SLIGHT_STRAIGHT = 8.0  # metres
_WANDER_CURVATURE, _WANDER_TURN = 2.5e-4, 0.04  # per metre, and radians
_SLIGHT_CHANGE = 0.003  # of two curvatures' sum


def learn_spiral_habit(layout: Layout) -> SpiralHabit:
    """One designer drew the route: arcs that clearly have transitions, or lack them, speak for the doubtful ones."""
    usual = SpiralHabit()
    evidence = np.clip([piece.eased - _CHANCE_GAIN for piece in layout if piece.k and piece.eased], -8, 8)
    if not len(evidence):
        return usual
    likelihood = np.log(1 - _SHARES + _SHARES * np.exp(evidence / 2)[:, None]).sum(0)
    share = np.average(_SHARES, weights=np.exp(likelihood - likelihood.max()))
    gaps = [after.start - before.end for before, after in zip(layout, layout[1:]) if after.start > before.end]
    length = np.exp(np.mean(np.log([usual.length, usual.length, *gaps])))
    return SpiralHabit(float(np.clip(_EVEN_COST - np.log(share / (1 - share)), _CHEAPEST, _DEAREST)), float(length))


def structure_costs(tables: np.ndarray, counts: np.ndarray, habits: Habits, spiral_costs: np.ndarray) -> np.ndarray:
    """The cost of each packed layout's kinds of piece and their order."""
    k, tied = tables[..., K], tables[..., TIED] > 0
    present = np.arange(tables.shape[1]) < counts[:, None]
    arcs, empty = k != 0, present & (tables[..., END] == tables[..., START])
    spirals = tables[:, 1:, START] > tables[:, :-1, END]
    bends = k[:, 1:] * k[:, :-1]
    inner = arcs[:, 1:-1] & present[:, 2:]
    before, after = spirals[:, :-1], spirals[:, 1:]
    broken_backs = ~arcs[:, 1:-1] & (k[:, :-2] * k[:, 2:] > 0)
    short = tables[:, 1:-1, END] - tables[:, 1:-1, START] < habits.short_straight
    return (
        habits.knot * (counts - 1)
        + habits.arc * arcs.sum(1)
        + (habits.touch - habits.knot) * empty.sum(1)
        + habits.no_arc * ((empty & arcs).sum(1) + (inner & empty[:, 1:-1]).sum(1))
        + habits.compound * ((bends > 0).sum(1) + 2 * (broken_backs & short).sum(1))
        + habits.reverse * (bends < 0).sum(1)
        + spiral_costs * spirals.sum(1)
        + habits.unequal * (inner & before & after & ~tied[:, 1:-1]).sum(1)
        + habits.lopsided * (inner & (before != after)).sum(1)
    )


def slightness_costs(tables: np.ndarray, habits: Habits) -> np.ndarray:
    """Tiny turns, tiny changes of radius and tiny straights are rare in designs and common in noise."""
    k = tables[..., K]
    lengths = tables[..., END] - tables[..., START]
    turns = np.abs(k) * lengths
    changes = np.abs(k[:, 1:] - k[:, :-1]) / (np.abs(k[:, 1:] + k[:, :-1]) + 1e-30)
    slight = ((turns > 0) * np.exp(-turns / habits.slight_turn)).sum(1)
    slight += ((k[:, 1:] != 0) * np.exp(-changes / _SLIGHT_CHANGE)).sum(1)
    slight += ((k == 0) * (lengths > 0) * np.exp(-lengths / _SLIGHT_STRAIGHT)).sum(1)
    # Wander bends a line about this little, and no further than this.
    steps = np.abs(k[:, 1:] - k[:, :-1]) / _WANDER_CURVATURE
    wander = ((k != 0) / (1 + (k / _WANDER_CURVATURE) ** 4) / (1 + (turns / _WANDER_TURN) ** 2)).sum(1)
    wander += ((k[:, 1:] * k[:, :-1] > 0) / (1 + steps**4)).sum(1)
    return habits.slight * slight + habits.wander * wander


def usual_arc_lengths(deflections: np.ndarray, habits: Habits) -> np.ndarray:
    """A slight change of direction gets a short arc, not one of enormous radius."""
    return np.minimum(np.maximum(np.abs(deflections) * habits.flat, 2 * habits.shortest), habits.arc_length)


def usual_spiral_lengths(lengths: np.ndarray, k0: np.ndarray, k1: np.ndarray, habitual: np.ndarray) -> np.ndarray:
    """The habitual length; but on the flat curves of fast lines, anything from that up to a much greater one."""
    radii = (k0 * k1 <= 0) / (np.abs(k1 - k0) + 1e-9)
    return np.maximum(habitual, np.minimum(lengths, np.minimum(radii**2 / _FAST_RADIUS, _LONGEST_SPIRAL)))


def length_weights(tables: np.ndarray, habits: Habits) -> np.ndarray:
    """For each piece and gap in turn, the weight of the prior on the logarithm of its length."""
    weight = np.empty((len(tables), 2 * tables.shape[1] - 1))
    weight[:, 0::2] = ((tables[..., K] != 0) & (tables[..., END] > tables[..., START])) / habits.arc_spread**2
    weight[:, 1::2] = (tables[:, 1:, START] > tables[:, :-1, END]) / habits.spiral_spread**2
    return weight
