"""The whole way from a generated mountain road in degrees to design software and back."""

import numpy as np
from roads import MOUNTAINS, random_profile, random_road
from round_trip import assert_round_trip
from running import line_layer

from alignfit.core.observations.crs.projection import to_degrees


def test_every_step_agrees_to_a_millimetre(run, tmp_path):
    road = random_road(1500, seed=2, terrain=MOUNTAINS)
    stations = np.linspace(0, road.length, 300)
    noise = np.random.default_rng(0).normal(0, 0.02, (3, len(stations)))
    line = to_degrees("EPSG:32632", road.point(stations) + noise[0] + 1j * noise[1])
    layer = line_layer([line], "EPSG:4326", z=[random_profile(road.length).height(stations) + noise[2]])
    stakes = assert_round_trip(run, tmp_path, INPUT=layer, START_STATION=1234.5)
    assert {"TS", "SC", "PVC"} <= {row["label"] for row in stakes}
