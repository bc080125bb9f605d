"""The largest route that is accepted. Anything past these is a fault in the data, and is refused at once."""

from __future__ import annotations

import numpy as np

from ..errors import AlignfitError

MOST_POINTS = 2_000_000  # two days of driving logged at 10 Hz
LONGEST_ROUTE = 3_000_000.0  # m; no one plane is true to scale over more
LONGEST_STEP = 500_000.0  # m; the longest straight railway is 478 km
FARTHEST = 1e9  # m from the origin; no grid on Earth reaches it, zone prefixes included
LONGEST_TEXT = 254  # bytes in a Shapefile's field
# A step is to a stray vertex if it is this long, and this many times the rest of its line.
_STRAY_STEP = 50_000.0  # m
_STRAY_RATIO = 10.0


def check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise AlignfitError(
            f"The route has {count:,} points; the limit is {MOST_POINTS:,}. Split it, or name its parts in an id field."
        )


def check_line(points: np.ndarray) -> None:
    """Refuse finite points, in order, that are too many or too far apart to be one road."""
    check_count(len(points))
    if len(points) < 2:
        return
    if max(np.abs(points.real).max(), np.abs(points.imag).max()) > FARTHEST:
        raise AlignfitError(
            f"A coordinate is over {FARTHEST:,.0f} m, which is nowhere on Earth. Delete the stray vertex."
        )
    steps = np.abs(np.diff(points))
    longest = int(steps.argmax())
    rest = steps[steps < steps[longest] / 2].sum()
    if steps[longest] > LONGEST_STEP or (steps[longest] > _STRAY_STEP and 0 < rest < steps[longest] / _STRAY_RATIO):
        centre = complex(np.median(points.real), np.median(points.imag))
        stray = longest + int(np.abs(points[longest : longest + 2] - centre).argmax())
        raise AlignfitError(
            f"Vertex {stray + 1} is {steps[longest] / 1000:,.0f} km from its neighbour. It is probably a stray, "
            "such as a missing position stored as (0, 0). Delete or move it."
        )
    if steps.sum() > LONGEST_ROUTE:
        raise AlignfitError(
            f"The route is {steps.sum() / 1000:,.0f} km long; the limit is {LONGEST_ROUTE / 1000:,.0f} km. "
            "Split it, or check the layer's CRS."
        )
