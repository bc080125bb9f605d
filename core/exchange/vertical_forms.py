"""Profiles as the PVIs that files hold: symmetrical, traditional and circular curves, and bare grade breaks.

A profile stores only parabolic arcs. A circle is held as pairs of them, each pair meeting it in height and grade at
both ends, so its PVI and radius come back exactly. Between grade angles a and b, a circle of radius R covers
R (sin b - sin a) of station, and its tangents are R tan((b - a) / 2) long on the slope.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.profile import Form, Profile, VerticalElement
from ..geometry.pvis import Pvi, profile_from_pvis, pvis_of
from ..geometry.vertical_curve import VerticalCurve, vertical_curves

FAITHFUL = 1e-4  # m: how closely arcs must follow a circle, or any other form, to stand for it
_PAIRS = (1, 2, 4, 8, 16, 32, 64)  # of arcs tried for one circle; the first nearly always does


def grades_at(pvis: Sequence[Pvi], index: int) -> tuple[float, float]:
    """Into and out of a PVI that is not an end."""
    before, pvi, after = pvis[index - 1 : index + 2]
    return (
        (pvi.height - before.height) / (pvi.station - before.station),
        (after.height - pvi.height) / (after.station - pvi.station),
    )


def circular_pvi(pvi: Pvi, radius: float, grade_in: float, grade_out: float) -> Pvi:
    first, last = math.atan(grade_in), math.atan(grade_out)
    tangent = abs(radius * math.tan((last - first) / 2))
    return replace(pvi, length_in=tangent * math.cos(first), length_out=tangent * math.cos(last), form=Form.CIRCULAR)


def circle_radius(length: float, grade_in: float, grade_out: float) -> float:
    """Positive for a sag."""
    return length / (math.sin(math.atan(grade_out)) - math.sin(math.atan(grade_in)))


def is_circle(curve: VerticalCurve) -> bool:
    return curve.form is Form.CIRCULAR and _off_circle(curve.arcs) <= 2 * FAITHFUL


def profile_with_circles(pvis: Sequence[Pvi], unit: float = 1.0) -> Profile:
    """As `profile_from_pvis`, but with circular curves too. Curves that overlap are shortened until they touch."""
    circles = np.array([pvi.station for pvi in pvis if pvi.form is Form.CIRCULAR] + [math.inf])
    parabolic = [replace(pvi, form=Form.TRADITIONAL) if pvi.form is Form.CIRCULAR else pvi for pvi in pvis]
    profile = profile_from_pvis(parabolic, overlap=math.inf, unit=unit)
    elements = list(profile.elements)
    for curve in reversed(vertical_curves(profile)):
        if circles[np.searchsorted(circles, curve.pvc.station, "right")] < curve.pvt.station:
            elements[curve.first_index : curve.first_index + len(curve.arcs)] = circle_arcs(
                replace(curve.arcs[0], length=curve.length, grade_out=curve.grade_out)
            )
    return Profile(tuple(elements))


def file_pvis(profile: Profile) -> list[Pvi]:
    """One PVI for each true circle or traditional curve; every other curve comes as its symmetrical arcs."""
    pvis = pvis_of(profile, forms=())
    stations = [pvi.station for pvi in pvis]
    for curve in reversed(vertical_curves(profile)):
        if is_circle(curve) or _is_traditional(curve):
            first = np.searchsorted(stations, curve.arcs[0].start_station + curve.arcs[0].length / 4)
            pvis[first : first + len(curve.arcs)] = [Pvi(*curve.pvi, curve.length_in, curve.length_out, curve.form)]
    return pvis


def _is_traditional(curve: VerticalCurve) -> bool:
    two_arcs = curve.form is Form.TRADITIONAL and len(curve.arcs) == 2
    return two_arcs and abs(curve.arcs[0].length - curve.length_in) <= FAITHFUL


def circle_arcs(curve: VerticalElement) -> list[VerticalElement]:
    """Along the circle that has this element's start, length and grades."""
    radius = circle_radius(curve.length, curve.grade_in, curve.grade_out)
    for pairs in _PAIRS:
        angles = np.linspace(math.atan(curve.grade_in), math.atan(curve.grade_out), pairs + 1).tolist()
        arcs: list[VerticalElement] = []
        station, height = curve.start_station, curve.start_height
        for first, last in zip(angles, angles[1:]):
            # At the middle of a pair, the circle's tangent is parallel to the pair's chord.
            tangent, middle = radius * math.tan((last - first) / 2), math.tan((first + last) / 2)
            for length, grades in (
                (tangent * math.cos(first), (math.tan(first), middle)),
                (tangent * math.cos(last), (middle, math.tan(last))),
            ):
                arcs.append(VerticalElement(station, length, height, *grades, curve.curve, Form.CIRCULAR))
                station, height = arcs[-1].end_station, arcs[-1].end_height
        if _off_circle(arcs) <= FAITHFUL:
            break
    return arcs


def _off_circle(arcs: Sequence[VerticalElement]) -> float:
    profile = Profile(tuple(arcs))
    radius = circle_radius(profile.length, arcs[0].grade_in, arcs[-1].grade_out)
    along = np.linspace(0, profile.length, 8 * len(arcs) + 1)
    first = math.atan(arcs[0].grade_in)
    rise = along * np.tan((first + np.arcsin(np.clip(math.sin(first) + along / radius, -1, 1))) / 2)
    return float(np.abs(profile.height(profile.start_station + along) - arcs[0].start_height - rise).max())
