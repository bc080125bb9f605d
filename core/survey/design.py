"""A plan from its PIs, radii and transition lengths.

Each bend is built once at the origin to find its two tangent lengths, which serves every family and
unequal transitions alike, and is then placed from its own PI so that rounding does not build up.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.bends import Bend
from ..geometry.element import Element
from ..geometry.pvis import TOUCHING, TYPED_ROUNDING
from ..geometry.transitions import Family

# m. Within these no sum overflows, and a drawn line has a sane number of vertices.
_LEAST_RADIUS, _GREATEST_RADIUS, _LONGEST_LEG = 0.01, 1e9, 1e6
# Spirals that overlap by rounding are shrunk to meet; their turn is so nearly linear in length that this settles it.
_SHRINKING_STEPS = 4


class FirstArc(NamedTuple):
    """Of a compound curve, whose second arc takes the rest of the deflection."""

    radius: float
    length: float
    spiral: float = 0.0  # between the two arcs


@dataclass(frozen=True)
class Pi:
    """A point of intersection. The first and last are the ends of the alignment."""

    point: complex
    radius: float | None = None  # 0 is an angle point; None is allowed only where the line does not turn
    spiral_in: float = 0.0
    spiral_out: float = 0.0
    name: str = ""  # for messages; default its number from 1
    first_arc: FirstArc | None = None
    family: Family | None = None  # if it is not the alignment's


class Design(NamedTuple):
    alignment: Alignment
    notes: list[str]  # sentences for the user


class _Corner(NamedTuple):
    back: float = 0.0  # from the TS or PC to the PI
    ahead: float = 0.0
    elements: tuple[Element, ...] = ()


def design_alignment(
    pis: Sequence[Pi], family: Family = Family.CLOTHOID, start_station: float = 0.0, unit: float = 1.0
) -> Design:
    """Messages give lengths in `unit` metres."""
    pis = [replace(pi, name=pi.name or str(number)) for number, pi in enumerate(pis, 1)]
    _check(pis)
    pis, notes = _turning(pis)
    corners = [_Corner(), *(_corner(*three, family, unit) for three in zip(pis, pis[1:], pis[2:])), _Corner()]
    legs = [after.point - pi.point for pi, after in zip(pis, pis[1:])]
    straights = [abs(leg) - corner.ahead - after.back for leg, corner, after in zip(legs, corners, corners[1:])]
    if overlaps := [n for n, straight in enumerate(straights) if straight < -TYPED_ROUNDING]:
        sentences = (_overlap(pis[n : n + 2], corners[n : n + 2], -straights[n], unit) for n in overlaps)
        raise AlignfitError(" ".join(sentences) + " Reduce a radius or a transition, or move the PIs apart.")

    elements: list[Element] = []
    heading = cmath.phase(legs[0])
    for n, (leg, straight) in enumerate(zip(legs, straights)):
        heading += math.remainder(cmath.phase(leg) - heading, math.tau)
        direction = leg / abs(leg)
        if straight > TOUCHING:
            elements.append(Element(pis[n].point + corners[n].ahead * direction, heading, straight))
        start = pis[n + 1].point - corners[n + 1].back * direction
        for part in corners[n + 1].elements:
            elements.append(
                replace(part, start=start + part.start * direction, start_heading=heading + part.start_heading)
            )
    return Design(Alignment(tuple(elements), start_station), notes)


def _check(pis: Sequence[Pi]) -> None:
    if len(pis) < 2:
        raise AlignfitError("An alignment needs at least two points: its start and its end.")
    for pi in pis:
        if not cmath.isfinite(pi.point):
            raise AlignfitError(f"PI {pi.name} has no position. Give it one, or delete it.")
    for pi, after in zip(pis, pis[1:]):
        if abs(after.point - pi.point) <= TYPED_ROUNDING:
            raise AlignfitError(f"PI {pi.name} and PI {after.name} are at the same place. Delete one.")
        if abs(after.point - pi.point) > _LONGEST_LEG:
            raise AlignfitError(f"PI {pi.name} and PI {after.name} are over 1,000 km apart. Check their coordinates.")
    for pi in pis[1:-1]:
        if pi.radius and not _LEAST_RADIUS <= pi.radius <= _GREATEST_RADIUS:
            raise AlignfitError(
                f"PI {pi.name} has a radius that is negative or impossible. Give a positive one, since the PIs "
                "decide which way the curve turns, or 0 for an angle point."
            )
        if not (0 <= pi.spiral_in <= _LONGEST_LEG and 0 <= pi.spiral_out <= _LONGEST_LEG):
            raise AlignfitError(f"PI {pi.name} has a transition length that is negative or impossible. Correct it.")


def _turning(pis: Sequence[Pi]) -> tuple[list[Pi], list[str]]:
    """The ends and the PIs at which the line turns, with a note for each curve that is not built."""
    notes = [
        f"PI {end.name} is an end of the alignment, so its radius is not used."
        for end in (pis[0], pis[-1])
        if end.radius
    ]
    kept = [pis[0]]
    for pi, after in zip(pis[1:-1], pis[2:]):
        back, ahead = pi.point - kept[-1].point, after.point - pi.point
        turn = ahead * back.conjugate()
        if abs(turn.imag) > TYPED_ROUNDING * (abs(back) + abs(ahead)):
            kept.append(pi)
        elif turn.real < 0:
            raise AlignfitError(
                f"The line doubles back at PI {pi.name}. Check the order of the PIs; a bend of 180° needs two."
            )
        elif pi.radius:
            notes.append(f"PI {pi.name} is in line with its neighbours, so it has no curve.")
    return [*kept, pis[-1]], notes


def _corner(before: Pi, pi: Pi, after: Pi, family: Family, unit: float) -> _Corner:
    deflection = cmath.phase((after.point - pi.point) / (pi.point - before.point))
    if pi.radius is None:
        raise AlignfitError(
            f"PI {pi.name} turns {abs(math.degrees(deflection)):.4f}° but has no radius. "
            "Give it one, or 0 for an angle point."
        )
    if not pi.radius:
        if pi.spiral_in or pi.spiral_out:
            raise AlignfitError(f"PI {pi.name} has a transition but no radius. Give it a radius, or no transition.")
        return _Corner()
    k, family = math.copysign(1 / pi.radius, deflection), pi.family or family
    try:
        taken = _spiral_turn(pi, 1.0, k, family)
    except AlignfitError as error:
        raise AlignfitError(f"PI {pi.name} cannot have its transition. {error}") from None
    arc = (deflection - taken) / k
    if arc < -TYPED_ROUNDING:
        raise AlignfitError(
            f"The transitions at PI {pi.name} turn {abs(math.degrees(taken)):.4f}°, more than its deflection of "
            f"{abs(math.degrees(deflection)):.4f}°. Shorten them by about {-2 * arc / unit:.3f} in all, or enlarge "
            "the radius."
        )
    scale = 1.0
    for _ in range(_SHRINKING_STEPS if arc < 0 else 0):
        scale *= deflection / _spiral_turn(pi, scale, k, family)
    *leading, last = _given_rows(pi, scale, k)
    rows = [*leading, (arc, k, k), last]
    elements = Alignment.chained(0j, 0.0, [row for row in rows if row[0] > TOUCHING], family).elements
    if not elements:
        return _Corner()
    lengths = Bend(0, elements, 0.0).tangent_lengths
    if lengths is None:
        raise AlignfitError(f"The line doubles back at PI {pi.name}. A bend of 180° needs two PIs.")
    return _Corner(*lengths, elements)


def _given_rows(pi: Pi, scale: float, k: float) -> list[tuple[float, float, float]]:
    """Lengths and curvatures of all but the arc that takes up the deflection, which comes before the last."""
    if pi.first_arc is None:
        return [(pi.spiral_in * scale, 0.0, k), (pi.spiral_out * scale, k, 0.0)]
    radius, length, spiral = pi.first_arc
    first = math.copysign(1 / radius, k)
    rows = [(pi.spiral_in, 0.0, first), (length, first, first), (spiral, first, k), (pi.spiral_out, k, 0.0)]
    return [(length * scale, k0, k1) for length, k0, k1 in rows]


def _spiral_turn(pi: Pi, scale: float, k: float, family: Family) -> float:
    return sum(Element(0j, 0.0, *row, family).deflection for row in _given_rows(pi, scale, k) if row[0] > TOUCHING)


def _overlap(pis: Sequence[Pi], corners: Sequence[_Corner], shortfall: float, unit: float) -> str:
    both = corners[0].elements and corners[1].elements
    curved = pis[0] if corners[0].elements else pis[1]
    names = f"PI {pis[0].name} and PI {pis[1].name}"
    subject = (
        f"The curves at {names} overlap" if both else f"The curve at PI {curved.name} does not fit between {names}"
    )
    apart = abs(pis[1].point - pis[0].point)
    return f"{subject}: the PIs are {apart / unit:.3f} apart, which is {shortfall / unit:.3f} too short."
