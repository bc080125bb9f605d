"""The search for a layout's global optimum.

The grid places all the curves at once. Then each pair of neighbours in turn is started afresh from many places, and a
better result replaces the old. The starts are seeded, so a run can be repeated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import Checkpoint
from ...observations.heights.levels import running_median
from .grid import place_on_grid
from .model import EQUAL_ARC, SYMMETRIC, TRADITIONAL, Fitted, Sample, Wireframes, descend

BEST = -1  # in a layout: whichever of the symmetric, traditional and equal-arc forms fits best
STARTS = 400  # shared among a layout's pairs of curves
LEAST_STARTS = 24  # for each pair
FINALISTS = 8
SEARCH_POINTS_PER_CURVE = 60  # denser data is searched in bins, and only the finalists meet every point
LEAST_SEARCH_POINTS = 150
SWEEPS = 4
WORTHWHILE = 1e-4  # share of a window's cost that a new start must save
# Absolute deviations are smoothed over these shares of their median in turn; the search uses the first two.
SMOOTHINGS = (1.0, 0.1, 1e-2, 1e-3, 1e-4)
LEAST_DEVIATION = 1e-6  # m


@dataclass
class Search:
    layout: np.ndarray
    sample: Sample
    least_absolute: bool
    checkpoint: Checkpoint

    def __post_init__(self) -> None:
        self.generator = np.random.default_rng(0)

    def run(self) -> Fitted:
        curves = len(self.layout)
        best = self._finished(self._placed(), self.sample)
        pending = set(range(max(curves - 1, 1)))
        for _ in range(SWEEPS):
            changed: set[int] = set()
            for first in sorted(pending):
                frame = self._restarted(best.frames, first)
                if frame is not None:
                    rival = self._finished(frame, self.sample)
                    if rival.costs[0] < best.costs[0]:
                        best = rival
                        changed |= {first - 1, first, first + 1}
            pending &= changed
        return self._plainest(best)

    def _placed(self) -> Wireframes:
        """The grid's answers with one arc and with two for each asymmetrical curve, since either may mislead."""
        forms = np.where(self.layout == BEST, TRADITIONAL, self.layout)
        plain = np.where(np.isin(forms, (TRADITIONAL, EQUAL_ARC)), SYMMETRIC, forms)
        samples = [self.sample]
        if self.least_absolute:  # the grid uses squares, which a wild height would drag
            samples.append(replace(self.sample, z=running_median(self.sample.z, 2)))
        layouts = [forms] if (plain == forms).all() else [forms, plain]
        placed = [place_on_grid(layout, sample, self.checkpoint) for sample in samples for layout in layouts]
        frames = sum(placed[1:], placed[0])
        frames.forms[:] = forms
        return frames

    def _restarted(self, frame: Wireframes, first: int) -> Wireframes | None:
        """`frame` with curves `first` and the next placed better, if they can be. One neighbour a side may give way."""
        curves = len(self.layout)
        low, high = max(first - 1, 0), min(first + 3, curves)
        edges = np.r_[0.0, frame.ends[0], 1.0]
        start, length = edges[2 * low], edges[2 * high + 1] - edges[2 * low]
        inside = (self.sample.x >= start) & (self.sample.x <= start + length)
        if np.count_nonzero(inside) <= 2 + high - low or length <= 2 * (high - low) * self.sample.shortest:
            return None
        x, z, weights = (self.sample.x[inside] - start) / length, self.sample.z[inside], self.sample.weights[inside]
        window = Sample(x, z, weights, self.sample.shortest / length)
        own, ends = np.s_[:, low:high], np.s_[:, 2 * low : 2 * high]
        old = Wireframes(frame.forms[own], (frame.ends[ends] - start) / length, frame.splits[own], frame.shares[own])

        starts = self._starts(old, slice(first - low, min(first + 2, curves) - low), self.layout[low:high] == BEST, x)
        rough = self._descended(starts, self._binned(window, high - low), 2, 25, 1e-4)
        new = self._finished(rough.best(FINALISTS).frames, window)
        if new.costs[0] >= (1 - WORTHWHILE) * self._finished(old, window).costs[0]:
            return None
        frame = frame[:]
        frame.forms[own], frame.splits[own], frame.shares[own] = new.frames.forms, new.frames.splits, new.frames.shares
        frame.ends[ends] = start + length * new.frames.ends
        return frame

    def _starts(self, old: Wireframes, moved: slice, any_form: np.ndarray, x: np.ndarray) -> Wireframes:
        """Half are shaken versions of `old`. In the rest the moved curves go anywhere, past their neighbours too."""
        count = max(STARTS // max(len(self.layout) - 1, 1), LEAST_STARTS)
        starts, generator = old[np.zeros(count, int)], self.generator
        shape = starts.splits[:, moved].shape
        ends = starts.ends[:, 2 * moved.start : 2 * moved.stop]
        lengths = np.repeat(ends[:, 1::2] - ends[:, 0::2], 2, axis=1) + 1 / len(x)
        ends += lengths * generator.normal(size=ends.shape) * generator.uniform(0, 0.4, (count, 1))
        ends[1::2] = np.quantile(x, generator.random(ends[1::2].shape))
        starts.ends = np.sort(np.clip(starts.ends, 0, 1), axis=1)
        starts.splits[:, moved], starts.shares[:, moved] = generator.uniform(0.1, 0.9, (2, *shape))
        drawn = generator.choice([TRADITIONAL, EQUAL_ARC], shape)
        starts.forms[:, moved] = np.where(any_form[moved], drawn, starts.forms[:, moved])
        return starts

    def _plainest(self, best: Fitted) -> Fitted:
        """Both asymmetrical forms contain the symmetric one, which `best` means wherever they come to it."""
        pvc, pcc, pvt, share, _ = best.frames.arcs()
        even = (self.layout == BEST) & (np.abs(share - 0.5) < 1e-3) & (np.abs((pcc - pvc) / (pvt - pvc) - 0.5) < 1e-3)
        return (
            self._finished(replace(best.frames, forms=best.frames.forms * ~even), self.sample) if even.any() else best
        )

    def _finished(self, frames: Wireframes, sample: Sample) -> Fitted:
        """One at a time where there are many points, to bound the memory."""
        if len(frames) > 1 and frames.forms.size * len(sample.x) > 100_000:
            return min((self._finished(frames[[row]], sample) for row in range(len(frames))), key=lambda f: f.costs[0])
        return self._descended(frames, sample, len(SMOOTHINGS), 80, 1e-8).best()

    def _descended(self, frames: Wireframes, sample: Sample, stages: int, steps: int, tolerance: float) -> Fitted:
        if not self.least_absolute:
            return descend(frames, sample, steps, tolerance, self.checkpoint)
        usual = max(float(np.median(np.abs(np.diff(sample.z, 3)))) / 4 if len(sample.z) > 3 else 0, LEAST_DEVIATION)
        coefficients = None
        for share in SMOOTHINGS[:stages]:
            smoothed = replace(sample, smoothing=share * usual)
            fitted = descend(frames, smoothed, steps, tolerance, self.checkpoint, coefficients)
            frames, coefficients = fitted.frames, fitted.coefficients
        return replace(fitted, costs=np.abs(fitted.residuals) @ sample.weights)

    def _binned(self, sample: Sample, curves: int) -> Sample:
        size = len(sample.x) // max(SEARCH_POINTS_PER_CURVE * curves, LEAST_SEARCH_POINTS)
        if size < 2:
            return sample
        middle = np.median if self.least_absolute else np.mean
        x, z = (middle(v[: len(v) // size * size].reshape(-1, size), axis=1) for v in (sample.x, sample.z))
        return Sample(x, z, np.full(len(x), float(size)), sample.shortest)
