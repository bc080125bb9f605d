"""The speed of surveys in cross-sections, beside that of the same roads' centrelines.

Run `python benchmarks/cross_sections.py [roads]`.
"""

import sys
import time
from itertools import cycle
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(count=40):
    sys.path[:0] = [str(ROOT / "tests" / "support"), str(ROOT / "tools")]
    import checkout

    checkout.link()
    import numpy as np
    from roads import random_road, surveyed
    from sections import ORDERS, sectioned

    from alignfit.core.network.fit import fit_network
    from alignfit.core.network.roads import Origin, Part, Road, Settings, Status

    def fitted(surveys):
        start = time.process_time()
        given = [Road(str(n), (Part(points),), Origin.UNORDERED_POINTS) for n, points in enumerate(surveys)]
        routes = [route for found in fit_network(given, Settings()) for route in found]
        return time.process_time() - start, sum(route.status is Status.OK for route in routes)

    def alternating(road):
        stations = np.arange(0, road.length, 10.0)
        return road.point(stations) + 1j * np.exp(1j * road.heading(stations)) * np.resize([3.6, -3.6], len(stations))

    roads = [random_road(800, seed) for seed in range(int(count))]
    kinds = {
        "The centreline": [surveyed(road).points for road in roads],
        "Two edges": [sectioned(road, order=order)[0] for road, order in zip(roads, cycle(ORDERS))],
        "Edges and crown": [sectioned(road, (-3.6, 0, 3.6), order)[0] for road, order in zip(roads, cycle(ORDERS))],
        "One edge and the other in turn": list(map(alternating, roads)),
    }
    fitted(kinds["The centreline"][:1])
    print("| Shots every 10 m of | km/s | Routes `ok` |\n|---|--:|--:|")
    for kind, surveys in kinds.items():
        seconds, sound = fitted(surveys)
        print(f"| {kind} | {sum(road.length for road in roads) / 1000 / seconds:.1f} | {sound} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
