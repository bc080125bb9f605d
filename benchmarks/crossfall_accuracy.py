"""How near fitted cross-fall and cant come to the design of generated routes, and how often their intervals hold it.

Run `python benchmarks/crossfall_accuracy.py [routes] [part of a case's name]`.
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIRST_SEED = 1000  # the fit was tuned and is tested on lower ones


def main(count=12, only=""):
    sys.path[:0] = [str(ROOT / "tests" / "support"), str(ROOT / "tools")]
    import checkout

    checkout.link()
    import numpy as np
    from banked import Railway, Road, misses

    from alignfit.core.blas import one_blas_thread
    from alignfit.core.fitting.crossfall import Tilted, fit_crossfalls
    from alignfit.core.observations.tilt.rails import sample_rails
    from alignfit.core.observations.tilt.sections import sample_points
    from alignfit.core.observations.tilt.surface import sample_dem

    def dem(road, cell=0.5):
        return road, sample_dem(road.plan, road.dem(cell), cell), None

    def points(road, shots):
        return road, sample_points(shots(road)), None

    def rails(line, **survey):
        return line, sample_rails(line.shots(**survey), 1.5), 1.435

    rough = {"off": 1.0, "undulation": 0.003}
    cases = {
        "DEM; kerb and ditch": lambda n: dem(Road(n)),
        "DEM; shoulder and barrier, 1 m off": lambda n: dem(Road(n, verges=("shoulder", "barrier"), off=-1.0)),
        "DEM; parked cars, wandering 1 m": lambda n: dem(Road(n, cars=0.3, wander=1.0)),
        "DEM; central barrier": lambda n: dem(Road(n, median=True)),
        "DEM; undulating, cars, 1 m off": lambda n: dem(Road(n, cars=0.15, **rough)),
        "DEM; ruts of 12 mm": lambda n: dem(Road(n, ruts=0.012)),
        "DEM of 1 m cells": lambda n: dem(Road(n), 1.0),
        "Cloud; undulating, cars, 1 m off": lambda n: points(Road(n, cars=0.15, **rough), Road.cloud),
        "Sections; undulating, 1 m off": lambda n: points(Road(n, **rough), Road.sections),
        "Rails": lambda n: rails(Railway(n)),
        "Rails; every 20 m, staggered": lambda n: rails(Railway(n), spacing=20, stagger=10),
        "Rails; undulating, ramps 15 m late": lambda n: rails(Railway(n, late=15, twist=0.0015)),
    }
    print("| Case | Curves, RMS | 95th percentile | Worst | Constant, held | Ramps, held | Rows per true piece |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, make in cases.items():
        if only not in name:
            continue
        with one_blas_thread():
            made = [make(FIRST_SEED + n) for n in range(int(count))]
            fits = fit_crossfalls([Tilted(route.plan, *rest) for route, *rest in made])
        level, banked, error, sd = np.vstack([misses(each[0].truth, fit) for each, fit in zip(made, fits)]).T
        held, sizes = np.abs(error) < 1.96 * sd, np.abs(error[banked > 0]) * (1000 if made[0][2] else 100)
        rows = sum(len(ramps.pieces) for fit in fits for ramps in (fit.left, fit.right, fit.cant))
        print(
            f"| {name} | {np.sqrt(np.mean(sizes**2)):.2f} | {np.quantile(sizes, 0.95):.2f} | {sizes.max():.2f} "
            f"| {100 * held[level > 0].mean():.0f} % | {100 * held[level == 0].mean():.0f} % | {rows / len(sd):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
