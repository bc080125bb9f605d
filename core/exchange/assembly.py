"""From the elements that a file gives to routes, whatever its format."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..geometry.alignment import Alignment
from ..geometry.crossfall import CrossFall
from ..geometry.element import Element, Kind
from ..geometry.profile import Profile
from ..geometry.stationing import StationEquation, snapped
from .landxml_values import ROUNDING
from .route import Route, UniqueNames, clipped

_STUB = 0.01  # m: the ends of a shorter line are too close to give its direction
_UNSEEN = 1e-5  # m: a stub is turned to follow its neighbour only if its end moves less than this


def steadied(elements: list[Element]) -> tuple[Element, ...]:
    """Unwraps the headings, and keeps rounding in a very short line from showing as two kinks."""
    kept: list[Element] = []
    for element in elements:
        heading = kept[-1].end_heading if kept else elements[min(1, len(elements) - 1)].start_heading
        kink = math.remainder(element.start_heading - heading, math.tau)
        stub = element.kind is Kind.TANGENT and element.length < _STUB and abs(kink) * element.length < _UNSEEN
        kept.append(replace(element, start_heading=heading if stub else heading + kink))
    return tuple(kept)


def with_equations(plans: Sequence[Alignment], equations: Sequence[StationEquation]) -> list[Alignment]:
    """A part needs the equations before it too, for its posted stations."""
    for plan in plans:
        equations = snapped(equations, plan.knots, ROUNDING)
    return [
        replace(plan, equations=tuple(e for e in equations if plan is plans[-1] or e.internal <= plan.end_station))
        for plan in plans
    ]


def parts(name: str, plans: Sequence[Alignment], profile: Profile | None, crossfall: CrossFall | None) -> list[Route]:
    """A route for each plan, with its share of the profile and the cross-fall."""
    if len(plans) < 2:
        return [Route(name, plans[0] if plans else None, profile, crossfall)]
    cuts = [-math.inf, *(plan.start_station for plan in plans[1:]), math.inf]
    return [
        Route(
            f"{name}#{number}",
            plan,
            profile and clipped(profile, *span),
            crossfall and crossfall.clipped(*span) or None,
        )
        for number, (plan, span) in enumerate(zip(plans, zip(cuts, cuts[1:])), 1)
    ]


def named_apart(routes: Sequence[Route], warnings: list[str]) -> list[Route]:
    names = UniqueNames()
    renamed = [replace(route, name=names.take(route.name)) for route in routes]
    for old, new in zip(routes, renamed):
        if new.name != old.name:
            warnings.append(f"The name '{old.name}' is repeated, so one became '{new.name}'.")
    return renamed
