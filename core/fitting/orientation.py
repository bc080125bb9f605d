"""One direction and size in which to fit a line, whichever way it was drawn and in whatever CRS.

A search among near-equal layouts can turn on the smallest change to its input. Giving it the same
input is what makes the reversed line, and the line in another grid, come out with the same curves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import AlignfitError
from ..geometry.alignment import Alignment
from ..geometry.element import Element
from ..observations.lines.vertices import distinct, original_vertices
from .results import PlanFit, Trace

# A line is scaled to the nearest power of this in length. That is far coarser than any grid's scale
# factor, and too fine to matter to the habits or the noise, which are all that depend on size.
_SIZE_STEP = 1.05
_SHORTEST = 0.01  # metres


@dataclass(frozen=True)
class Standard:
    trace: Trace
    origin: complex
    scale: float
    flipped: bool

    @classmethod
    def of(cls, trace: Trace) -> Standard:
        points = np.asarray(trace.points, complex)
        if not np.isfinite(points).all():
            raise AlignfitError("Some coordinates are not finite numbers. Repair or remove those points.")
        if len(points) < 2 or np.abs(points - points[0]).max() < _SHORTEST:
            raise AlignfitError("The points are all in one place. A line needs two points at least 1 cm apart.")
        chords = np.abs(np.diff(points[distinct(points) if trace.measured else original_vertices(points)]))
        flipped = bool(np.dot(chords - chords[::-1], np.arange(len(chords))) > 0)
        if flipped:
            points, trace = points[::-1], trace.subset(slice(None, None, -1))
        length = float(chords.sum())
        scale = _SIZE_STEP ** round(np.log(length) / np.log(_SIZE_STEP)) / length
        accuracies = None if trace.accuracies is None else trace.accuracies * scale
        standard = replace(trace, points=(points - points[0]) * scale, accuracies=accuracies)
        return cls(standard, complex(points[0]), scale, flipped)

    def restore(self, fit: PlanFit) -> PlanFit:
        """The fit of the standard trace as a fit of the original."""
        scale = self.scale
        alignment = fit.alignment.reversed() if self.flipped else fit.alignment
        elements = (
            Element(
                self.origin + e.start / scale, e.start_heading, e.length / scale, e.k0 * scale, e.k1 * scale, e.family
            )
            for e in alignment.elements
        )
        alignment, order = Alignment(tuple(elements)), -1 if self.flipped else 1
        stations = fit.stations[::order] / scale
        errors = fit.errors.at(slice(None, None, order)).scaled(1 / scale)
        return replace(
            fit,
            alignment=alignment,
            radius_sd=fit.radius_sd[::order] / scale,
            stations=np.clip(alignment.length - stations if self.flipped else stations, 0, alignment.length),
            offsets=fit.offsets[::order] * order / scale,
            outliers=fit.outliers[::order],
            errors=errors._replace(shift=errors.shift * order),
        )
