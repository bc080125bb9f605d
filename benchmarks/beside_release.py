"""The fit's speed beside release 0.1's, on the same inputs in the same run. It needs git and the project's history.

Each version fits in a process of its own, and they take turns, since a shared machine's speed drifts.
"""

import csv
import io
import pickle
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "5b9e858"
TRACKS = ROOT.parent / "shared" / "data" / "tracks"


def release(size, seed):
    """km/s beside release 0.1: 100 km of each kind of data, and the real tracks if they are at hand"""
    from .cases import Measurement

    with tempfile.TemporaryDirectory() as scratch:
        old, new, given = (Path(scratch, name) for name in ("old", "new", "input"))
        archive = subprocess.run(
            ["git", "archive", "--prefix=alignfit/", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(old)
        new.mkdir()
        (new / "alignfit").symlink_to(ROOT)
        for title, work in (*_generated(100_000 * size, seed), *_real()):
            given.write_bytes(pickle.dumps(work))
            (before, _), (now, km) = (_timed_in(folder, given) for folder in (old, new))
            result = f"{km / now:.1f} km/s; release 0.1 {km / before:.1f} km/s; {before / now:.1f} times as fast"
            yield Measurement(title, f"{km:.0f} km", now, result)


BENCHMARKS = {"release": release}


def _timed_in(folder, given):
    done = subprocess.run([sys.executable, __file__, folder, given], capture_output=True, text=True, check=True)
    return map(float, done.stdout.split())


def _generated(length, seed):
    import roads

    from .cases import network

    def driven(road, seed):
        return roads.steered(road, seed, lane_changes=[road.length / 2])

    for title, observe, way, terrain in (
        ("Survey", roads.surveyed, 4000, roads.HILLS),
        ("Digitised", roads.digitised, 4000, roads.HILLS),
        ("Street map", roads.mapped, 500, roads.MOUNTAINS),
        ("GPS", roads.driven, 4000, roads.HILLS),
        ("As built", roads.as_built, 4000, roads.HILLS),
        ("Traced", roads.traced, 4000, roads.HILLS),
        ("Driven", driven, 4000, roads.HILLS),
    ):
        traces = [case.trace for case in network(observe, length, seed, way, terrain)]
        yield title, ("plans", [(trace.measured, trace.points, None, None) for trace in traces])
    for title, observe in (("Levelled", roads.levelled), ("Rough", roads.undulating)):
        seeds = range(1000 * seed, 1000 * seed + max(round(length / 4000), 1))
        levels = [observe(roads.random_profile(4000, each), each) for each in seeds]
        yield title, ("profiles", [(each.stations, each.heights) for each in levels])


def _real():
    if not TRACKS.is_dir():
        return
    pattern = r'lat="(.*?)" lon="(.*?)"><ele>(.*?)</ele><time>(.*?)Z'
    north, east, height, when = np.array(re.findall(pattern, (TRACKS / "sa_calobra_bike.gpx").read_text("utf-8"))).T
    yield (
        "Sa Calobra, with heights",
        ("plans", [_track(east.astype(float), north.astype(float), height, _seconds(when))]),
    )
    lines = (TRACKS / "mtv_city_ublox_f9k.nmea").read_text("ascii").splitlines()
    clock, north, east, height = np.array([line.split(",") for line in lines if "GGA" in line])[
        :, [1, 2, 4, 9]
    ].T.astype(float)
    seconds = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
    north, east = (each // 100 + each % 100 / 60 for each in (north, east))
    yield "City drive, with heights", ("plans", [_track(-east, north, height, seconds)])
    trains = []
    for path in sorted(TRACKS.glob("train_gnss_*.csv")):
        rows = [
            row for row in csv.DictReader(path.read_text("utf-8").splitlines()) if "PROP" not in row["position_type"]
        ]
        east, north = (np.array([row[name] for row in rows], float) for name in ("longitude", "latitude"))
        trains.append(_track(east, north, None, _seconds([row["timestamp"] for row in rows])))
    yield "Three trains", ("plans", trains)


def _seconds(times):
    return np.array(times, "datetime64[ms]").astype(float) / 1000


def _track(east, north, heights, times):
    """In a plane that is good enough for timing."""
    points = 111_200 * ((east - east[0]) * np.cos(np.radians(north[0])) + 1j * (north - north[0]))
    return True, points, None if heights is None else np.array(heights, float), times


def _work(folder, given):
    """Print the processor time that the version in `folder` takes, and the kilometres fitted."""
    sys.path[0] = folder
    from alignfit import api
    from alignfit.core.network.fit import fit_network
    from alignfit.core.network.roads import Origin, Part, Road, Settings

    kind, inputs = pickle.loads(Path(given).read_bytes())
    api.fit_alignment([(x, x * x / 500, x / 50 + 1) for x in range(0, 200, 10)])  # pays for the imports
    start = time.process_time()
    if kind == "profiles":
        metres = sum(fit.profile.length for fit in api.fit_heights([api.Heights(*each) for each in inputs]))
    else:
        roads = [Road("", (Part(*part),), Origin.POINTS if measured else Origin.LINE) for measured, *part in inputs]
        fitted = fit_network(roads, Settings(profiles=True))
        metres = sum(route.plan.alignment.length for routes in fitted for route in routes if route.plan)
    print(time.process_time() - start, metres / 1000)


if __name__ == "__main__":
    _work(*sys.argv[1:])
