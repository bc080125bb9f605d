"""Radius errors after averaging GPS passes over generated roads. For a test and a benchmark."""

from dataclasses import replace

import numpy as np
from roads import Terrain, driven, random_road

from alignfit.core.geometry.element import Kind
from alignfit.core.geometry.nearest import locate
from alignfit.core.network.fit import fit_network
from alignfit.core.network.roads import Part, Road, Settings
from alignfit.core.observations.passes.averaging import Pass, average_passes
from alignfit.core.observations.tracks.provenance import Source

# Arcs that one pass can find, so that what is measured is their error and not their detection.
BENDS = Terrain(radius=(100, 400), arc=(120, 250), spiral=(30, 60), tangent=(100, 250))
PLAIN_BENDS = replace(BENDS, spiral=(0.01, 0.01))


def radius_errors(count, roads, terrain=PLAIN_BENDS):
    """The relative error at the middle of each true arc. Every other pass runs backwards."""
    truths = [random_road(seed=seed, terrain=terrain, curves=10) for seed in range(roads)]
    lines = []
    for seed, truth in enumerate(truths):
        tracks = [driven(truth, 1000 * seed + 20 * count + n).points[:: -1 if n % 2 else 1] for n in range(count)]
        (line,), _ = average_passes([Pass(str(n), track, measured=True) for n, track in enumerate(tracks)])
        lines.append(Road(str(seed), (Part(line.points),), source=Source.TRACK, passes=line.passes))
    errors = []
    for truth, (route,) in zip(truths, fit_network(lines, Settings())):
        arcs = [element for element in truth.elements if element.kind is Kind.CURVE]
        fitted = route.plan.alignment
        stations = locate(fitted, np.array([arc.point(arc.length / 2) for arc in arcs])).station
        errors += list(np.abs(np.abs(fitted.curvature(stations) / [arc.k0 for arc in arcs]) - 1))
    return np.array(errors)
