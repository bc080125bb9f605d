"""The step of one lane's width that best explains what each of many layouts leaves over, to first order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..search.layout import Layout
from ..search.priors import slightness_costs, structure_costs
from ..search.varpro import Batch, Solver
from ..search.windows import Samples, Subject, Windows, WindowSpans

_LANE, _LANE_SPREAD = 3.55, 0.3  # metres
LENGTHS = 75.0 * 1.22 ** np.arange(6)  # metres that a change may take
_USUAL_LENGTH, _LENGTH_SPREAD = 125.0, 0.3  # metres, and of the logarithm
_APART = 8.0  # metres between the places tried


class Step(NamedTuple):
    gain: float  # over the cheapest layout of its stretch with no step
    middle: float
    length: float
    size: float

    def shift(self, stations: np.ndarray) -> np.ndarray:
        return self.size * _ramp(stations, self.middle, self.length)

    @property
    def is_a_lane(self) -> bool:
        return abs(abs(self.size) - _LANE) <= 3 * _LANE_SPREAD


class Stretch(NamedTuple):
    start: float
    end: float
    layouts: list[Layout]


def best_steps(subjects: Sequence[Subject], stretches: Sequence[Sequence[Stretch]], solver: Solver) -> list[Step]:
    """For each layout of each stretch of each subject, in that order."""
    every = [stretch for own in stretches for stretch in own]
    spans = [(subject, [stretch[:2] for stretch in own]) for subject, own in zip(subjects, stretches) if own]
    windows = Windows.gather([WindowSpans(_samples(subject), subject.habit, own) for subject, own in spans])
    counts = np.array([len(stretch.layouts) for stretch in every])
    which, shapes = np.repeat(np.arange(len(every)), counts), [_Shapes(windows, i) for i in range(len(every))]
    costs, steps = np.empty(len(which)), np.empty((len(which), 4))
    for group, batch in solver.batches(windows, which, [layout for stretch in every for layout in stretch.layouts]):
        costs[group], steps[group] = _with_best_steps(batch, shapes)
    steps[:, 0] += np.minimum.reduceat(costs, np.cumsum(counts) - counts)[which] - costs
    return [Step(*row) for row in steps.tolist()]


def _samples(subject: Subject) -> Samples:
    series = subject.observed
    index = subject.series.nearest(series.stations)
    errors = subject.errors.at(index)
    white = np.sqrt(series.variances(errors.white) + subject.unsure[index] ** 2 + subject.blunders[index] ** 2)
    return Samples(series.stations, series.values - errors.shift, errors._replace(white=white))


def _ramp(x: np.ndarray, middle: np.ndarray | float, length: np.ndarray | float) -> np.ndarray:
    return (1 + np.sin(np.pi * np.minimum(np.maximum((x - middle) / length, -0.5), 0.5))) / 2


class _Shapes:
    """Every unit step in one stretch, whitened."""

    def __init__(self, windows: Windows, stretch: int) -> None:
        size = windows.sizes[stretch]
        x = windows.x[stretch, :size]
        middles, lengths = (each.ravel() for each in np.meshgrid(np.arange(0, x[-1] + 1, _APART), LENGTHS))
        inside = np.minimum(middles, x[-1] - middles) > 0.6 * lengths
        inside[0] = True  # so that there is one, though it is never chosen
        self.middles, self.lengths = middles[inside] + windows.origin[stretch], lengths[inside]
        ramps = _ramp(x, middles[inside, None], lengths[inside, None])
        ramps[0] = 0
        self.whitened = windows.whitener.part(slice(stretch, stretch + 1), size).whiten(ramps[None])[0]
        self.prices = (np.log(self.lengths / _USUAL_LENGTH) / _LENGTH_SPREAD) ** 2
        self.squares = (self.whitened**2).sum(1)


def _with_best_steps(batch: Batch, shapes: list[_Shapes]) -> tuple[np.ndarray, np.ndarray]:
    """Each layout's cost with no step; and its best step's gain, middle, length and size."""
    residuals, bases = batch.unexplained()
    prices = structure_costs(batch.tables, batch.counts, batch.habits, batch.windows.spiral_cost[batch.which])
    steps = np.empty((len(residuals), 4))
    for row, stretch in enumerate(batch.which.tolist()):
        own = shapes[stretch]
        size = own.whitened.shape[1]
        pull, absorbed = own.whitened @ residuals[row, :size], own.whitened @ bases[row, :, :size].T
        weight = np.maximum(own.squares - np.einsum("ij,ij->i", absorbed, absorbed), 0) + _LANE_SPREAD**-2
        sizes = (np.abs(pull) + _LANE / _LANE_SPREAD**2) / weight
        gains = sizes**2 * weight - (_LANE / _LANE_SPREAD) ** 2 - np.log(weight * _LANE_SPREAD**2)
        gains -= own.prices
        gains[0] = -np.inf
        best = gains.argmax()
        steps[row] = gains[best], own.middles[best], own.lengths[best], np.copysign(sizes[best], pull[best])
    return (residuals**2).sum(1) + prices + slightness_costs(batch.tables, batch.habits), steps
