"""Easa and Kikuchi's wireframe: the best profile with given curves in a given order.

They hand bounds and starting values to a general solver. Here heights are solved linearly, and stations are searched
for over the whole range of the data.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Optional

import numpy as np

from ...errors import AlignfitError, Checkpoint, carry_on
from ...geometry.profile import Form, Profile, VerticalElement
from ...geometry.pvis import TOUCHING
from ...geometry.vertical_curve import vertical_curves
from ...observations.heights.levels import SD_PER_MEDIAN, scatter
from ..results import Levels, ProfileFit
from .model import FORMS, LEAST_PART, RIDGE, Fitted, Parameters, Sample
from .search import BEST, Search

Forms = Sequence[Optional[Form]]  # None is `best`

LAYOUT_WORDS: dict[str, Form | None] = {
    **{form.value: form for form in FORMS},
    "best": None,
    "symmetrical": Form.SYMMETRIC,
    "equalarc": Form.EQUAL_ARC,
}
UNKNOWNS = {Form.SYMMETRIC: 3, Form.TRADITIONAL: 4, Form.EQUAL_ARC: 4, None: 4, Form.REVERSE: 5}
MOST_CURVES = 200
MOST_CURVES_TIMES_POINTS = 2_000_000  # the equations are dense; this keeps them to about 500 MB
SHORTEST_CURVE = 0.01  # of the mean spacing of the points: shorter is a bare grade break to any data
STRAYING = 3.0  # residuals this many times the points' own scatter mean that the layout is wrong
ABSOLUTE_VARIANCE = np.pi / 2  # of least absolute deviations over that of least squares, for normal errors


def parse_layout(text: str) -> list[Form | None]:
    words = re.findall(r"[^\s,;]+", re.sub(r"equal[\s_]+arc", "equal-arc", text.lower()))
    for number, word in enumerate(words, 1):
        if word not in LAYOUT_WORDS:
            raise AlignfitError(
                f"Curve {number} of the layout is '{word}'. List the curves in order, with commas between, as "
                "symmetric, traditional, equal-arc, reverse or best; or leave the layout empty to have it found."
            )
    if len(words) > MOST_CURVES:
        raise AlignfitError(
            f"The layout has {len(words)} curves, and the limit is {MOST_CURVES}. Leave it empty to have it found."
        )
    return [LAYOUT_WORDS[word] for word in words]


def fit_layout(
    levels: Levels,
    layout: Forms,
    accuracy: float | None = None,
    least_absolute: bool = False,
    checkpoint: Checkpoint = carry_on,
) -> ProfileFit:
    """Every curve lies within the data, and no point is rejected."""
    stations, heights, count = levels.stations, levels.heights, len(levels.stations)
    _check_size(count, layout)
    span = stations[-1] - stations[0]
    x = (stations - stations[0]) / span
    trend = np.polyfit(x, heights, 1)
    sample = Sample(x, heights - np.polyval(trend, x), np.ones(count), SHORTEST_CURVE / count)
    codes = np.array([BEST if form is None else FORMS.index(form) for form in layout])
    best = Search(codes, sample, least_absolute, checkpoint).run()

    coefficients = best.coefficients[0] + np.r_[trend[::-1], np.zeros(len(layout))]
    profile, arcs = _profile(best, coefficients, float(stations[0]), float(span))
    residuals = heights - profile.height(stations)
    spare = count - 2 - sum(UNKNOWNS[FORMS[code]] for code in best.frames.forms[0])
    misfit = float(np.sqrt(residuals @ residuals / spare)) if spare else np.nan
    if least_absolute and spare:  # it passes through as many points as it has unknowns, and past blunders
        misfit = SD_PER_MEDIAN * float(np.median(np.sort(np.abs(residuals))[-spare:]))
    error = (accuracy or misfit) * np.sqrt(ABSOLUTE_VARIANCE if least_absolute else 1)
    relative_sd = np.append(error * _relative_rate_sd(best, sample), np.nan)[arcs]
    k_sd = relative_sd * np.array([element.k_value or np.nan for element in profile.elements])

    notes = _doubts(profile, k_sd)
    strays = bool(misfit > STRAYING * (accuracy or scatter(stations, heights)))
    if strays:
        notes.append("The heights lie further from the profile than their accuracy explains: check the layout.")
    return ProfileFit(profile, k_sd, residuals, np.zeros(count, bool), accuracy or misfit, strays, tuple(notes))


def _check_size(count: int, layout: Forms) -> None:
    if not layout:
        raise AlignfitError("A layout needs at least one curve.")
    needed = 2 + sum(UNKNOWNS[form] for form in layout)
    if count < needed:
        raise AlignfitError(
            f"This layout needs heights at {needed} stations or more, and there are {count}. "
            "Give fewer curves, or leave the layout empty."
        )
    if count * len(layout) > MOST_CURVES_TIMES_POINTS:
        raise AlignfitError(
            f"With this layout the limit is {MOST_CURVES_TIMES_POINTS // len(layout):,} heights, and there are "
            f"{count:,}. Fit the profile in parts, or leave the layout empty."
        )


def _profile(best: Fitted, coefficients: np.ndarray, start: float, span: float) -> tuple[Profile, list[int]]:
    """With each element's place among all first arcs and then all second arcs; -1 for a grade."""
    pvc, pcc, pvt, first, second = (part[0] for part in best.frames.arcs())
    pieces: list[tuple[float, float, Form | None, int]] = []  # end, change of grade, form, arc
    for index, code in enumerate(best.frames.forms[0]):
        form, change = FORMS[code], coefficients[2 + index] / span
        pieces.append((pvc[index], 0.0, None, -1))
        if form is Form.SYMMETRIC:
            pieces.append((pvt[index], change, form, index))
        else:
            pieces.append((pcc[index], change * first[index], form, index))
            pieces.append((pvt[index], change * second[index], form, index + len(pvc)))
    pieces.append((1.0, 0.0, None, -1))

    elements, arcs = [], []
    station, height, grade, number = start, float(coefficients[0]), float(coefficients[1] / span), 0
    for end, change, piece_form, arc in pieces:
        length = float(start + end * span - station)
        if piece_form is None and length <= TOUCHING:
            continue
        number += piece_form is Form.REVERSE or 0 <= arc < len(pvc)
        element = VerticalElement(station, length, height, grade, float(grade + change))
        if element.kind != "grade":
            element = VerticalElement(station, length, height, grade, element.grade_out, number, piece_form)
        elements.append(element)
        arcs.append(arc)
        station, height, grade = element.end_station, element.end_height, element.grade_out
    return Profile(tuple(elements)), arcs


def _relative_rate_sd(best: Fitted, sample: Sample) -> np.ndarray:
    """Of each first arc and then each second arc, for heights of unit error. Parameters on a bound stay there."""
    space = Parameters(best.frames.forms.shape[1], sample.shortest)
    values = space.of(best.frames)
    count = values.shape[1]

    def log_rates(rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        rows[:, : space.gaps] /= rows[:, : space.gaps].sum(axis=1, keepdims=True)
        pvc, pcc, pvt, first, second = space.frames(best.frames.forms, rows).arcs()
        return np.log(np.abs(np.hstack([first / (pcc - pvc), second / (pvt - pcc)])))

    nudge = 1e-3 * LEAST_PART * sample.shortest
    by_values = (log_rates(values + nudge * np.eye(count)) - log_rates(values - nudge * np.eye(count))) / (2 * nudge)
    sizes = np.where(best.coefficients[0, 2:] == 0, np.inf, best.coefficients[0, 2:])
    gradient = np.vstack([by_values, np.zeros((2, 2 * space.curves)), np.tile(np.diag(1 / sizes), 2)])

    free = np.ones(len(gradient), bool)
    free[:count] = ~space.unused(best.frames)[0]
    grades = np.arange(0, space.gaps, 2)
    free[grades] = values[0, grades] > 0
    free[np.argmax(values[0, : space.gaps])] = False  # the gaps' sum is fixed, so one follows from the rest
    jacobian = space.jacobian(best.frames, best.coefficients, sample.x)[0, free]
    scale = np.maximum(np.linalg.norm(jacobian, axis=1), 1e-100)[:, None]
    _, strengths, directions = np.linalg.svd(np.linalg.qr((jacobian / scale).T, "r"))
    return np.linalg.norm(directions @ (gradient[free] / scale) / np.maximum(strengths, RIDGE)[:, None], axis=0)


def _doubts(profile: Profile, k_sd: np.ndarray) -> list[str]:
    unsure = [
        str(curve.number)
        for curve in vertical_curves(profile)
        if any(k_sd[index] > (arc.k_value or 0) for index, arc in enumerate(curve.arcs, curve.first_index))
    ]
    if not unsure:
        return []
    return [f"The heights do not fix K on curve {', '.join(unsure)}: the layout may ask for more than they show."]
