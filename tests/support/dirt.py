"""What receivers do to a clean track."""

from typing import NamedTuple

import numpy as np


class Dirty(NamedTuple):
    points: np.ndarray
    times: np.ndarray
    kinds: np.ndarray  # "", "repeat", "stop" or "spike"


def scatter(rng, count, size):
    return rng.normal(0, size, (count, 2)) @ [1, 1j]


def dirtied(points, seed=0, stops=3, cloud=2.0, spikes=0.01, logged=10):
    """A fix a second, with clouds at stops and spikes of 20 m to 3 km, and each fix logged several times."""
    rng = np.random.default_rng([seed, 7])
    kinds = np.full(len(points), "", dtype="U6")
    points = points.copy()
    for at in np.sort(rng.choice(np.arange(5, len(points) - 5), stops, replace=False))[::-1]:
        wait = rng.integers(20, 90)
        points = np.insert(points, at + 1, points[at] + scatter(rng, wait, cloud))
        kinds = np.insert(kinds, at + 1, ["stop"] * wait)
    hit = rng.choice(len(points), round(spikes * len(points)), replace=False)
    points[hit] += np.exp(rng.uniform(np.log(20), np.log(3000), len(hit)) + 2j * np.pi * rng.random(len(hit)))
    kinds[hit] = "spike"
    kinds = np.where(np.arange(len(kinds) * logged) % logged, "repeat", np.repeat(kinds, logged))
    return Dirty(np.repeat(points, logged), np.arange(len(kinds)) / logged, kinds)
