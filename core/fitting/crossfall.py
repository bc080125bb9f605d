"""Fits a road's cross-fall, or a railway's cant, to samples of it.

The search for the layout and the estimate of the error take turns, as they do for plans and profiles.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.alignment import Alignment
from ..geometry.crossfall import RAIL_HEAD, CrossFall, Piece, Ramps
from ..observations.tilt.samples import Samples
from .batching import Diverged, isolating_failures
from .tilt.adjustment import TiltAdjustment
from .tilt.design_rules import following_transitions, mirrored, planes, sharpened
from .tilt.integral import Run, Search, improve
from .tilt.outline import GAP, Outline
from .tilt.readings import readings_of, with_likely_errors

FEWEST_SECTIONS = 3
_LONGEST_GAP, _GAP_SPACINGS = 40.0, 3.5  # a gap longer than both, in metres and in usual spacings, gets no rows
_FINEST = 3e-4  # no sample of a slope is trusted further
_WEAK = 3.0  # times the usual deviation, beyond which a sample is left out
_SPIKE = 5.0  # standard deviations
_NORMAL_MEDIAN = 0.6745
_FIRST_SCALE = 15.0  # m over which samples are averaged for the first estimate of their error
_WAVELENGTH = 150.0  # m; of the error that can be mistaken for design
_MATERIAL = (0.5, 0.7, np.inf)  # the change in the logarithm of its power that calls for another search, after each
_CHOSEN = 1.25  # on variances, since the layout was chosen to suit the same samples
# On the variance of a crowned side, where the crown's place comes from the same heights. For evenly spread heights and
# a side w wide, that adds 9/w² to the 15/w² of two lines that meet at a known place.
_CROWN_SOUGHT = 1.6


class Tilted(NamedTuple):
    """What is known of one route."""

    plan: Alignment
    samples: Samples
    gauge: float | None = None  # of a railway


def fit_crossfalls(routes: Sequence[Tilted], checkpoint: Checkpoint = carry_on) -> list[CrossFall | AlignfitError]:
    """One for each route, or the reason why there is none. Many at once cost less each."""
    fits = isolating_failures(partial(_fit, checkpoint=checkpoint), routes)
    failure = "No constant stretches and ramps could be fitted ({}). Check that the heights are those of this route."
    return [AlignfitError(failure.format("the arithmetic failed")) if isinstance(f, Diverged) else f for f in fits]


def is_enough(samples: Samples) -> bool:
    return bool(np.isfinite(samples.slopes).sum(1).max() >= FEWEST_SECTIONS)


def _fit(routes: Sequence[Tilted], checkpoint: Checkpoint) -> list[CrossFall]:
    fits = pending = [_Fit(route) for route in routes]
    for material in _MATERIAL:
        asked = [(each, power) for fit in pending for side, power in zip(fit.searches, fit.powers) for each in side]
        improve(asked, pending is fits, checkpoint)
        changes = []
        for fit in pending:
            checkpoint()
            changes.append(fit.learn())
        pending = [fit for fit, change in zip(pending, changes) if change > material]
    return [fit.result() for fit in fits]


class _Fit:
    def __init__(self, route: Tilted) -> None:
        if not is_enough(route.samples):
            raise AlignfitError(f"Fewer than {FEWEST_SECTIONS} cross-sections show a slope. Give more heights.")
        samples, self.route = route.samples, route
        slopes = np.array([_cleaned(samples.stations, *side) for side in zip(samples.slopes, samples.deviations)])
        sides = [(samples.stations[np.isfinite(side)], side[np.isfinite(side)]) for side in slopes]
        self.powers = np.array([_first_power(*side) for side in sides])
        self.searches = [
            [Search(run) for run in _runs(stations, side[np.isfinite(side)], route.plan)]
            for (stations, _), side in zip(sides, sharpened(samples.stations, slopes))
        ]
        self.guessed = self.readings = readings_of(samples._replace(slopes=slopes))
        self.outlines: list[Outline] = []

    def learn(self) -> float:
        """Adopt the searches' outlines and the error that they leave, and say how far that has changed."""
        outlines = [Outline.joined([search.outline() for search in side]) for side in self.searches]
        adjustment = TiltAdjustment(outlines, self.readings).run(2)
        self.outlines = adjustment.outlines
        self.readings = [
            with_likely_errors(own, adjustment.residuals(own), adjustment.design(own), _FINEST) for own in self.guessed
        ]
        counts = np.array([len(own.stations) * np.not_equal(own.mix, 0) for own in self.readings])
        sections = np.array([sum(len(search.run.stations) for search in side) for side in self.searches])
        # Where both sides are known, either is the sum or the difference of two readings.
        powers = [own.power(_WAVELENGTH) for own in self.readings] @ counts / np.maximum(sections, 1)
        change = np.abs(np.log(powers / self.powers))[sections > 0].max()
        self.powers = powers
        return float(change)

    def result(self) -> CrossFall:
        adjustment = TiltAdjustment(self.outlines, self.readings).run(4)
        if (gauge := self.route.gauge) is not None:
            outline = following_transitions(adjustment.outlines[0], self.readings[0], self.route.plan)
            adjustment = TiltAdjustment([outline], self.readings).run(6)
            return CrossFall(cant=_ramps(adjustment, 0, scale=gauge + RAIL_HEAD), gauge=gauge)
        warp = float(np.median(self.route.samples.warps))
        outlines = mirrored(adjustment, warp)
        if any(new is not old for new, old in zip(outlines, adjustment.outlines)):
            adjustment = TiltAdjustment(outlines, self.readings).run(4)
        if ties := planes(adjustment, warp):
            adjustment = TiltAdjustment(adjustment.outlines, self.readings, ties).run(6)
        doubt, sides = _CROWN_SOUGHT if warp else 1.0, []
        for side, outline in enumerate(adjustment.outlines):
            plane = np.isin(np.arange(len(outline.kinds)), [tie[side] for tie in ties])
            sides.append(_ramps(adjustment, side, np.where(plane, 1.0, doubt), np.where(plane, warp / 2, warp)))
        return CrossFall(sides[0], sides[1])


def _cleaned(stations: np.ndarray, slopes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """NaN in place of weak samples and spikes, each of which would be a step in the integral."""
    known = np.flatnonzero(np.isfinite(slopes))
    if len(known) < FEWEST_SECTIONS:
        return np.full(len(slopes), np.nan)
    known = known[deviations[known] <= _WEAK * np.median(deviations[known])]
    if len(known) > 6:
        values, spacing = slopes[known], np.median(np.diff(stations[known]))
        scatter = max(np.median(np.abs(np.diff(values, 2))) / _NORMAL_MEDIAN / 6**0.5, _FINEST)
        # A median follows a ramp, but would cut off a curve that has few samples.
        usual = median_filter(values, 5 if spacing < 8 else 3, mode="mirror")
        steps = np.abs(np.diff(values))
        climb = np.minimum(np.r_[steps[1], steps[2], steps[:-1]], np.r_[steps[1:], steps[-3], steps[-2]])
        known = known[np.abs(values - usual) < _SPIKE * scatter + climb]
    cleaned = np.full(len(slopes), np.nan)
    cleaned[known] = slopes[known]
    return cleaned


def _runs(stations: np.ndarray, slopes: np.ndarray, plan: Alignment) -> list[Run]:
    """Each reaches half a spacing past its samples, or to the plan's end if that is near."""
    if len(stations) < 2:
        return []
    spacing = float(np.median(np.diff(stations)))
    cuts = np.flatnonzero(np.diff(stations) > max(_LONGEST_GAP, _GAP_SPACINGS * spacing)) + 1
    return [
        Run(
            s,
            values,
            plan.start_station if s[0] - plan.start_station < 1.6 * spacing else s[0] - spacing / 2,
            plan.end_station if plan.end_station - s[-1] < 1.6 * spacing else s[-1] + spacing / 2,
        )
        for s, values in zip(np.split(stations, cuts), np.split(slopes, cuts))
    ]


def _first_power(stations: np.ndarray, slopes: np.ndarray) -> float:
    """From second differences, which are blind to ramps. Their ends can only raise it, which errs to simplicity."""
    if len(stations) < FEWEST_SECTIONS:
        return 1.0
    spacing = float(np.median(np.diff(stations)))
    size = max(min(round(_FIRST_SCALE / spacing), len(slopes) // 8), 1)
    means = np.convolve(slopes, np.ones(size) / size, "valid")
    bends = means[2 * size :] - 2 * means[size:-size] + means[: -2 * size]
    return float(max(size * (np.median(np.abs(bends)) / _NORMAL_MEDIAN) ** 2 / 6, _FINEST**2) * spacing)


def _ramps(
    adjustment: TiltAdjustment,
    side: int,
    doubts: np.ndarray | float = 1.0,
    warps: np.ndarray | float = 0.0,
    scale: float = 1.0,
) -> Ramps:
    """A piece's deviation is that of its less certain end, and on a ramp includes the doubt about where that lies."""
    knots, values, _, kinds = adjustment.outlines[side]
    if not len(kinds):
        return Ramps()
    if not np.isfinite([knots, values]).all():
        raise ArithmeticError("the adjustment diverged")
    ends = knots[:-1] + np.diff(knots) * np.array([[1e-3], [1 - 1e-3]])
    variances = adjustment.variances(adjustment.rows([(side, 1.0, ends.ravel())])).reshape(2, -1).max(0)
    rows = np.column_stack(
        [knots[:-1], knots[1:], values[:-1], values[1:], np.sqrt(_CHOSEN * doubts * variances + warps**2)]
    )
    rows[:, 2:] *= scale
    return Ramps(tuple(Piece(*row) for row in rows[kinds != GAP].tolist()))
