"""Moves a route from one map grid to another, since a file has only one CRS.

Over one element, two conformal grids differ by little more than a shift, a rotation and a scale. So each element keeps
its kind, and is turned and scaled to fit its two transformed ends. Stations stretch with the lengths.
"""

from __future__ import annotations

import cmath
from dataclasses import replace
from typing import Callable

import numpy as np

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.element import Element
from ..geometry.profile import Form, Profile
from .route import Route
from .vertical_forms import circle_radius, circular_pvi, file_pvis, grades_at, profile_with_circles

_SHARES = np.linspace(0, 1, 5)  # of each element's length, where it is compared with the transformed original
_OPEN_CHORD = 0.25  # of the length: the ends of a loop that are any closer do not fix its rotation


def regridded(route: Route, transform: Callable[[np.ndarray], np.ndarray]) -> tuple[Route, float]:
    """The route on the new grid, and its greatest distance from the exactly transformed line. Metres throughout."""
    plan = route.plan
    if plan is None:
        return route, 0.0
    here, east, north = transform(plan.elements[0].start + np.array([0, 1, 1j]))
    if ((east - here).conjugate() * (north - here)).imag < 0:  # one of the grids is a mirror image of the ground
        return regridded(
            replace(route, plan=_mirrored(plan), crossfall=route.crossfall and route.crossfall.mirrored()),
            lambda points: transform(points.conjugate()),
        )
    before = np.array([element.point(element.length * _SHARES) for element in plan.elements])
    after = transform(before)
    if not np.isfinite(after).all():
        raise AlignfitError("It lies outside the file's CRS. Choose another CRS, or export it by itself.")
    elements, worst = [], 0.0
    for element, old, new in zip(plan.elements, before, after):
        far = -1 if abs(old[-1] - old[0]) > _OPEN_CHORD * element.length else int(np.abs(old - old[0]).argmax())
        ratio = complex((new[far] - new[0]) / (old[far] - old[0])) if old[far] != old[0] else 1 + 0j
        scale, turn = cmath.polar(ratio)
        shape = element.length * scale, element.k0 / scale, element.k1 / scale, element.family
        elements.append(Element(complex(new[0]), element.start_heading + turn, *shape))
        worst = max(worst, float(np.abs(new[0] + (old - old[0]) * ratio - new).max()))
    moved = Alignment(tuple(elements), plan.start_station)

    def station(old: float) -> float:
        return old + float(np.interp(old, plan.knots, moved.knots - plan.knots))

    equations = tuple(equation.moved_to(station(equation.internal)) for equation in plan.equations)
    profile = route.profile and _stretched(route.profile, station)
    crossfall = route.crossfall and route.crossfall.restationed(station)
    return Route(route.name, replace(moved, equations=equations), profile, crossfall), worst


def _mirrored(plan: Alignment) -> Alignment:
    images = (Element(e.start.conjugate(), -e.start_heading, e.length, -e.k0, -e.k1, e.family) for e in plan.elements)
    return replace(plan, elements=tuple(images))


def _stretched(profile: Profile, station: Callable[[float], float]) -> Profile:
    """Every PVI keeps its height and its place on the ground."""
    old = file_pvis(profile)
    new = [replace(pvi, station=station(pvi.station)) for pvi in old]
    for index in range(1, len(old) - 1):
        pvi, length = old[index], old[index].length_in + old[index].length_out
        if not length:
            continue
        stretched = station(pvi.station + pvi.length_out) - station(pvi.station - pvi.length_in)
        if pvi.form is Form.CIRCULAR:
            grades = grades_at(new, index)
            new[index] = circular_pvi(new[index], circle_radius(stretched, *grades), *grades)
        else:
            scale = stretched / length
            new[index] = replace(new[index], length_in=pvi.length_in * scale, length_out=pvi.length_out * scale)
    return profile_with_circles(new)
