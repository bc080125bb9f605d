"""Surveys in cross-sections. For tests and a benchmark."""

import numpy as np
from dirt import scatter

ORDERS = ("same", "to and fro", "any", "strings", "strings to and fro")


def sectioned(road, offsets=(-3.6, 3.6), order="to and fro", spacing=10.0, stagger=0.2, error=0.02, seed=0):
    """The shots, and each one's true station and offset."""
    rng = np.random.default_rng([seed, 8])
    along = np.linspace(0, road.length, round(road.length / spacing) + 1)
    stations, aside = (each.copy() for each in np.broadcast_arrays(along[:, None], np.array(offsets, float)))
    if order.startswith("strings"):
        stations, aside = stations.T.copy(), aside.T.copy()
    if order.endswith("to and fro"):
        stations[1::2], aside[1::2] = stations[1::2, ::-1].copy(), aside[1::2, ::-1].copy()
    if order == "any":
        aside = np.array([rng.permutation(row) for row in aside])
    stations, aside = stations.ravel() + rng.uniform(-stagger, stagger, stations.size), aside.ravel()
    points = road.point(stations) + 1j * np.exp(1j * road.heading(stations)) * aside
    return points + scatter(rng, len(points), error), stations, aside
