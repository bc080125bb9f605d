"""Times `locatepoints`, `placepoints` and `crosssections` on a generated network, from GeoPackage to GeoPackage.

Run `python benchmarks/locate_points.py [kilometres] [points]`.
"""

import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROUTE_LENGTH = 10_000.0  # m
ROUTE_SPACING = 12_000.0  # m, so that in degrees nearly every route has its own working CRS
LINE_LENGTH = 100.0  # m
WIDEST_OFFSET = 30.0  # m


def network(kilometres, count, crs):
    """The element layer, and points set out from known stations with those stations."""
    import numpy as np
    from roads import ORIGIN, random_road
    from running import point_layer
    from stored import element_layer

    from alignfit.core.observations.crs.projection import Projector, frame_of

    rng = np.random.default_rng(0)
    routes = max(1, round(kilometres * 1000 / ROUTE_LENGTH))
    side = int(np.ceil(np.sqrt(routes)))
    roads, work, places, truth = {}, {}, [], []
    for number in range(routes):
        start = frame_of(crs, "EPSG:32632").from_plane([ORIGIN + ROUTE_SPACING * complex(*divmod(number, side))])
        frame, (start,) = Projector(crs).project(start)
        road = roads[str(number)] = random_road(ROUTE_LENGTH, number, start=complex(start))
        work[str(number)] = frame.work_crs
        stations = rng.uniform(0, road.length, count // routes)
        offsets = rng.uniform(-WIDEST_OFFSET, WIDEST_OFFSET, len(stations))
        places.append(frame.from_plane(road.point(stations) + 1j * offsets * np.exp(1j * road.heading(stations))))
        truth.append(stations)
    points = point_layer(np.concatenate(places), crs, true_sta=np.concatenate(truth))
    return element_layer(roads, crs, work), points, len(set(work.values()))


def measure(scratch, kilometres, count, crs):
    from running import run, table_layer
    from stored import saved

    elements, points, planes = network(kilometres, count, crs)
    name = crs.replace(":", "")
    layers = {"ALIGNMENT": saved(elements, scratch / f"{name}.gpkg"), "INPUT": saved(points, scratch / f"{name}p.gpkg")}
    plan = layers["ALIGNMENT"]

    def timed(label, algorithm, **parameters):
        began = time.process_time()
        results = run(algorithm, OUTPUT=scratch / f"{name}{label}.gpkg", **parameters)
        seconds = time.process_time() - began
        counts = " + ".join(f"{layer.featureCount():,}" for layer in results.values())
        print(f"{crs}, {planes} working CRSs, {label}: {counts} rows in {seconds:.1f} s of CPU")
        return results

    results = timed("locate", "locatepoints", **layers)
    located = results.rows()
    print(f"  worst station error {1000 * max(abs(row['station'] - row['true_sta']) for row in located):.3f} mm")
    columns = {key: [row[key] for row in located] for key in ("route", "station", "offset")}
    table = table_layer(**columns, end=[abs(station - LINE_LENGTH) for station in columns["station"]])
    table = saved(table, scratch / f"{name}t.gpkg")
    placed = timed("place", "placepoints", ALIGNMENT=plan, INPUT=table)["OUTPUT"]
    pairs = zip(placed.getFeatures(), located)
    worst = max(feature.geometry().distance(row["geometry"]) for feature, row in pairs)
    print(f"  worst distance from the located point {worst:.1e} in the CRS's unit")
    timed("lines", "placepoints", ALIGNMENT=plan, INPUT=table, END_FIELD="end", LINES=scratch / f"{name}l.gpkg")
    timed("sections", "crosssections", ALIGNMENT=plan, INTERVAL=1000 * kilometres / count)


def main(kilometres=1000.0, count=100_000):
    sys.path.insert(0, str(ROOT / "tests" / "support"))
    from standalone import started_qgis

    with started_qgis(), tempfile.TemporaryDirectory() as folder:
        for crs in ("EPSG:32632", "EPSG:4326"):
            measure(Path(folder), float(kilometres), int(count), crs)


if __name__ == "__main__":
    main(*sys.argv[1:])
