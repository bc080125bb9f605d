"""From an adjusted chain back to a fit of its trace, with a verdict on it."""

from __future__ import annotations

import numpy as np

from ..geometry.alignment import Alignment
from ..geometry.element import Element
from ..geometry.transitions import Family
from .adjust.chain import HEADING, K0, LENGTH, Chain, X, Y
from .noise.lane_changes import lane_variances
from .prepared_trace import Prepared, errors_beside
from .results import PlanFit

STRAY_DEVIATIONS = 6.0  # an offset of more standard deviations makes a fit poor
_NEAR_ENOUGH, _FARTHEST = 0.1, 30.0  # metres that are never too far, and that always are
_SHAPELESS = 8.0  # standard deviations; a shorter line is lost in its own noise
_CLOUD = "The points scatter too much for their length to show a line. Check that they follow one road in order."
STRAYS = "The alignment strays from its points. See OFFSETS for where."
_FELL_BACK = "{} of the transitions are clothoids, because a {} cannot join two arcs or be so long for its radius."
ANGLE_POINTS = "Straights meet at a lone vertex in {} place(s). Each has a short curve, whose radius is not known."
_SHIFTED = "The path steps aside by up to {:.1f} m, as in a lane change or a jog. The alignment carries straight on."


def _shift_notes(shifts: np.ndarray) -> list[str]:
    return [_SHIFTED.format(np.abs(shifts).max())] if shifts.any() else []


def plan_fit(prepared: Prepared, chain: Chain, variances: np.ndarray, family: Family) -> PlanFit:
    alignment, count = _alignment(prepared, chain, family), len(prepared.used)
    stations, offsets = _feet(prepared, alignment, chain)
    radius_sd, outliers = np.sqrt(variances + chain.doubts) / chain.values[:, K0] ** 2, prepared.outliers.copy()
    errors = errors_beside(chain.errors.at(slice(count)), prepared.used, np.arange(len(prepared.points)))
    middles = errors_beside(errors, stations, alignment.knots[1:] - chain.values[:, LENGTH] / 2)
    radius_sd = np.sqrt((radius_sd * prepared.expected.steering) ** 2 + lane_variances(middles, prepared.expected))
    # Nothing but the deflection is known of the curve at a PI.
    unknown = alignment.index_at(stations[prepared.angle_points])
    radius_sd[unknown] = np.where(np.isnan(radius_sd[unknown]), np.nan, 1 / np.abs(chain.values[unknown, K0]))
    outliers[prepared.used] = rejected = np.isinf(chain.errors.white[:count])
    beyond = chain.stations[:count] - np.clip(chain.stations[:count], 0, alignment.length)
    distances = np.hypot((offsets - errors.shift)[prepared.used], beyond * (not chain.closed))[~rejected]
    limits = STRAY_DEVIATIONS * errors.total[prepared.used[~rejected]]
    strays = bool((distances > np.clip(limits, _NEAR_ENOUGH, _FARTHEST)).any())
    shapeless = bool(count > 8 and alignment.length < _SHAPELESS * np.median(errors.white))
    notes = [ANGLE_POINTS.format(len(unknown))] * bool(len(unknown)) + _shift_notes(errors.shift)
    if chain.clothoids is not None and family is not Family.CLOTHOID and chain.clothoids.any():
        notes.append(_FELL_BACK.format(chain.clothoids.sum(), family.value))
    notes += [_CLOUD] * shapeless or [STRAYS] * strays
    strays = bool(strays or shapeless)
    return PlanFit(alignment, radius_sd, stations, offsets, outliers, errors, strays, tuple(notes))


def _alignment(prepared: Prepared, chain: Chain, family: Family) -> Alignment:
    values = chain.values
    if not np.isfinite(values).all():
        raise ArithmeticError("the adjustment diverged")
    elements = []
    start, heading = complex(values[0, X], values[0, Y]) + prepared.origin, float(values[0, HEADING])
    for i, (length, k0, k1) in enumerate(values[:, LENGTH:].tolist()):
        own = Family.CLOTHOID if k0 == k1 or (chain.clothoids is not None and chain.clothoids[i]) else family
        elements.append(Element(start, heading, length, k0, k1, own))
        start, heading = elements[-1].end, elements[-1].end_heading
    # The elements were adjusted apart. Joined up, they must still end where the last one did.
    if abs(elements[-1].start - prepared.origin - complex(values[-1, X], values[-1, Y])) > 0.01:
        raise ArithmeticError("the elements would not join")
    return Alignment(tuple(elements))


def _feet(prepared: Prepared, alignment: Alignment, chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """Station and offset of every point, those that were left out of the fit too."""
    stations, offsets = chain.stations[: len(prepared.used)], chain.offsets[: len(prepared.used)]
    if len(prepared.used) < len(prepared.points):
        walked = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(prepared.points)))])
        stations = np.interp(walked, walked[prepared.used], stations)
        for _ in range(3):
            away = prepared.points + prepared.origin - alignment.point(stations)
            local = away * np.exp(-1j * alignment.heading(stations))
            stations, offsets = np.clip(stations + local.real, 0, alignment.length), local.imag
    return np.clip(stations, 0, alignment.length), offsets
