"""Which error model holds where: the cheapest sequence along a route, with a price for each change (Viterbi)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def cheapest_models(
    blocks: Iterable[np.ndarray], priors: np.ndarray, resizings: Iterable[float], reshaping: float
) -> tuple[np.ndarray, np.ndarray]:
    """The shape and the size chosen for each block, whose costs are an array of shape and size, as are the priors.

    A new size costs the block's entry in `resizings`. A new shape costs `reshaping` more, and its prior.
    """
    totals, steps = priors, []
    rebate = priors - np.nan_to_num(priors.min(1, keepdims=True), posinf=0.0)
    for number, (costs, resizing) in enumerate(zip(blocks, resizings)):
        if number:
            sizes, least = totals.argmin(1), totals.min(1)
            resized = (least + resizing)[:, None] + rebate
            reshaped = least.min() + resizing + reshaping + priors - priors.min()
            changed = np.minimum(resized, reshaped)
            steps.append((np.packbits([changed < totals, reshaped < resized]), sizes, int(least.argmin())))
            totals = np.minimum(totals, changed)
        totals = totals + costs
    shape, size = divmod(int(totals.argmin()), totals.shape[1])
    path = [(shape, size)]
    for bits, sizes, best in steps[::-1]:
        changes, reshapes = np.unpackbits(bits, count=2 * priors.size).reshape(2, *priors.shape)[:, shape, size]
        if changes:
            shape = best if reshapes else shape
            size = sizes[shape]
        path.append((shape, size))
    shapes, sizes = np.array(path[::-1]).T
    return shapes, sizes


def even_runs(bounds: np.ndarray, longest: int) -> np.ndarray:
    """The bounds, with more between them so that no run is longer than `longest`."""
    parts = [np.linspace(a, b, -((a - b) // longest), endpoint=False) for a, b in zip(bounds, bounds[1:])]
    return np.concatenate([*parts, bounds[-1:]]).round().astype(np.int64)
