"""Samples as series whose errors are independent of each other, and the error model of each.

A road's two slopes share the height of the crown, so their errors are alike. Half their sum and half their difference
are independent, and the difference, which is the tilt of the whole pavement, is much the better known.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...observations.tilt.samples import Samples
from ..noise.model import ErrorModel, correlation
from ..noise.stretches import even_runs
from ..noise.whitening import whitening_matrix

CROWN, TILT = (0.5, 0.5), (0.5, -0.5)  # shares of the left and the right slope
_BLOCK = 56  # samples whose errors are correlated with each other
_MOST_BLOCKS = 24  # that are looked at to estimate the error
_ORDER, _LENGTHS = 2, np.array([6.0, 15.0, 40.0])  # of the smooth part: a pavement's undulation, in metres
_RATIOS = np.append(0.0, 0.12 * 1.35 ** np.arange(16))  # of the smooth part to the white
_WAVELENGTH = 300.0  # m; error this slow is what moves a constant stretch
_CAUTION = 0.6  # the quantile of that error's posterior that is adopted
_GUESS = 0.5  # degrees of freedom that the samples' own deviations are worth


@dataclass(frozen=True)
class Readings:
    stations: np.ndarray
    values: np.ndarray
    mix: tuple[float, ...]  # each value is the sum of the sides' slopes times these
    errors: ErrorModel

    @cached_property
    def blocks(self) -> np.ndarray:
        return even_runs(np.array([0, len(self.stations)]), _BLOCK)

    @cached_property
    def whitener(self) -> sparse.csr_matrix:
        if not self.errors.smooth.any():
            return sparse.diags(1 / self.errors.white, format="csr")
        parts = map(slice, self.blocks, self.blocks[1:])
        matrices = (whitening_matrix(self.stations[part], self.errors.at(part)).T for part in parts)
        least = 1e-4 / self.errors.total.max()
        return sparse.block_diag([sparse.coo_matrix(each * (np.abs(each) > least)) for each in matrices], "csr")

    @cached_property
    def spacing(self) -> np.ndarray:
        return np.asarray(np.median(np.diff(self.stations)) if len(self.stations) > 1 else 1.0)

    def power(self, wavelength: float) -> float:
        """Of the error, as the variance that its running integral gains in a metre."""
        return float(np.mean(self.errors.power(wavelength, self.spacing)))


def readings_of(samples: Samples) -> list[Readings]:
    known = np.isfinite(samples.slopes)
    both = known.all(0) & (len(known) == 2)
    kinds = [(tuple(mix), own & ~both) for mix, own in zip(np.eye(len(known)), known)]
    found = []
    for mix, own in [*kinds, (CROWN, both), (TILT, both)]:
        if own.any():
            slopes, deviations = (np.where(known, each, 0)[:, own] for each in (samples.slopes, samples.deviations))
            errors = ErrorModel.uniform(own.sum(), np.sqrt(np.square(mix) @ deviations**2))
            found.append(Readings(samples.stations[own], np.dot(mix, slopes), mix, errors))
    return found


def with_likely_errors(readings: Readings, residuals: np.ndarray, design: sparse.csr_matrix, least: float) -> Readings:
    """By restricted likelihood, which allows for what the columns of `design` have absorbed.

    Few samples cannot rule out a slow error, so the model is taken from the posterior, not from its peak.
    """
    white = readings.errors.white
    usual = float(np.median(white))
    logs, squares = np.zeros((2, len(_LENGTHS), len(_RATIOS)))
    freedom = _GUESS
    for powers, sizes in _modes(readings, residuals, design):
        variances = 1 + (usual * _RATIOS[:, None]) ** 2 * powers[:, None, :]
        logs += np.log(variances).sum(2)
        squares += (sizes[:, None, :] ** 2 / variances).sum(2)
        freedom += sizes.shape[1]
    scales = (squares + _GUESS) / freedom
    costs = (logs + freedom * np.log(scales)).ravel()
    ratios, lengths = (each.ravel() for each in np.meshgrid(_RATIOS, _LENGTHS))
    scales = np.maximum(np.sqrt(scales.ravel() * freedom / max(freedom - 2, 0.5)), least / usual)
    models = ErrorModel.uniform(len(costs), usual * scales, usual * scales * ratios, lengths, _ORDER)
    order = np.argsort(models.power(_WAVELENGTH, readings.spacing))
    # No smooth part at all is as likely beforehand as all sizes of one together.
    chances = np.cumsum((np.exp((costs.min() - costs) / 2) * np.where(ratios, 1, len(_RATIOS)))[order])
    best = order[np.searchsorted(chances, _CAUTION * chances[-1])]
    errors = ErrorModel.uniform(len(white), white * scales[best], models.smooth[best], lengths[best], _ORDER)
    return Readings(readings.stations, readings.values, readings.mix, errors)


def _modes(readings: Readings, residuals: np.ndarray, design: sparse.csr_matrix) -> Iterator[tuple[np.ndarray, ...]]:
    """For each block and length: the smooth part's power in each mode that the design leaves, and the mode's size."""
    spans = list(zip(readings.blocks, readings.blocks[1:]))
    for first, stop in spans[:: -(-len(spans) // _MOST_BLOCKS)]:
        weights, s, rows = 1 / readings.errors.white[first:stop], readings.stations[first:stop], design[first:stop]
        columns = rows.toarray()[:, np.unique(rows.indices)] * weights[:, None]
        basis, strengths, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-30))
        free = basis[:, np.count_nonzero(strengths > 1e-6) :] * weights[:, None]
        if free.size:
            kernels = correlation(np.abs(s[:, None] - s) / _LENGTHS[:, None, None], _ORDER)
            powers, modes = np.linalg.eigh(free.T @ kernels @ free)
            yield np.maximum(powers, 0), residuals[first:stop] @ free @ modes
