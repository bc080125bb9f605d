"""Generated roads with known truth, and the ways that people observe them. For tests and benchmarks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from alignfit.core.fitting.results import Levels, Trace
from alignfit.core.geometry.alignment import Alignment
from alignfit.core.geometry.profile import Form, Profile, VerticalElement

ORIGIN = 500_000 + 5_200_000j  # a place in UTM zone 32N, EPSG:32632


@dataclass(frozen=True)
class Terrain:
    """Ranges, in metres, from which a road's elements are drawn."""

    radius: tuple[float, float]
    arc: tuple[float, float]
    spiral: tuple[float, float]
    tangent: tuple[float, float]


HILLS = Terrain(radius=(120, 1500), arc=(60, 260), spiral=(30, 80), tangent=(40, 400))
MOUNTAINS = Terrain(radius=(36, 900), arc=(45, 150), spiral=(20, 40), tangent=(25, 110))


def _bend(rng, terrain, heading):
    """Rows of one bend. It tends to turn back towards east, so that a long road does not coil up."""
    radius = math.exp(rng.uniform(*np.log(terrain.radius)))
    k = (1 if rng.normal() > heading else -1) / radius
    arc = min(rng.uniform(*terrain.arc), 2 * radius)
    if rng.random() < 0.2:
        return [(arc, k, k)]
    entry = rng.uniform(*terrain.spiral)
    return [(entry, 0.0, k), (arc, k, k), (entry if rng.random() < 0.6 else rng.uniform(*terrain.spiral), k, 0.0)]


def random_road(length=3000.0, seed=0, terrain=HILLS, start=ORIGIN, curves=None):
    """Bends between tangents, most with spirals: as many as just pass `length`, or else `curves` of them."""
    rng = np.random.default_rng([seed, 1])
    rows = [(rng.uniform(*terrain.tangent), 0.0, 0.0)]
    total, count = rows[0][0], 0
    heading = first_heading = rng.uniform(-1, 1)
    while count < curves if curves else total < length:
        more = [*_bend(rng, terrain, heading), (rng.uniform(*terrain.tangent), 0.0, 0.0)]
        heading += sum(span * (k0 + k1) / 2 for span, k0, k1 in more)
        total += sum(row[0] for row in more)
        count += 1
        rows += more
    return Alignment.chained(start, first_heading, rows)


def chained_profile(rows, height=100.0, station=0.0):
    """Lay rows of (length, grade in, grade out) end to end. Grades are ratios; each curve is symmetrical."""
    elements, curves = [], 0
    for length, grade_in, grade_out in rows:
        curves += grade_in != grade_out
        curve = (curves, Form.SYMMETRIC) if grade_in != grade_out else ()
        elements.append(VerticalElement(station, float(length), height, grade_in, grade_out, *curve))
        station, height = elements[-1].end_station, elements[-1].end_height
    return Profile(tuple(elements))


def random_profile(length=3000.0, seed=0):
    """Grades of up to about 7 % joined by symmetrical curves, from station 0 to exactly `length`."""
    rng = np.random.default_rng([seed, 2])
    rows, grade, left = [], rng.uniform(-0.04, 0.04), length
    while True:
        straight, curve = rng.uniform(50, 300), rng.uniform(80, 280)
        if left - straight - curve < 50:
            return chained_profile([*rows, (left, grade, grade)], height=600.0)
        after = grade + rng.uniform(0.015, 0.06) * (-1 if rng.normal(0, 0.01) < grade else 1)
        rows += [(straight, grade, grade), (curve, grade, after)]
        grade, left = after, left - straight - curve


def _even(start, end, spacing):
    return np.linspace(start, end, max(round((end - start) / spacing), 4) + 1)


def _scatter(rng, count, error):
    return rng.normal(0, error, (count, 2)) @ [1, 1j]


def surveyed(road, seed=0, spacing=10.0, error=0.02):
    """A line through evenly spaced shots."""
    stations = _even(road.start_station, road.end_station, spacing)
    return Trace(road.point(stations) + _scatter(np.random.default_rng([seed, 3]), len(stations), error))


def digitised(road, seed=0, error=0.25, sag=0.1, longest=50.0, count=None):
    """A line clicked along an image: a vertex whenever the chord would miss the road by `sag`, or `count` in all."""
    rng = np.random.default_rng([seed, 4])
    stations = _clicked(road, rng, sag, longest, count)
    return Trace(road.point(stations) + _scatter(rng, len(stations), error))


def _clicked(road, rng, sag=0.1, longest=50.0, count=None):
    grid = _even(road.start_station, road.end_station, 5.0)
    density = np.maximum(np.sqrt(np.abs(road.curvature(grid)) / (8 * sag)), 1 / longest)
    clicks = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(grid))]
    steps = np.r_[0, np.cumsum(rng.uniform(0.7, 1.3, (count or max(round(clicks[-1]), 4) + 1) - 1))]
    return np.interp(steps * clicks[-1] / steps[-1], clicks, grid)


def mapped(road, seed=0):
    """A line as in a street map: few vertices, loosely placed, and none along a straight."""
    return digitised(road, seed, error=0.5, sag=0.5, longest=150.0)


def driven(road, seed=0, spacing=12.0, error=0.3, drift=1.5, drift_length=400.0):
    """GPS fixes: independent error on top of a drift that forgets itself over `drift_length`."""
    rng = np.random.default_rng([seed, 5])
    stations = _even(road.start_station, road.end_station, spacing)
    memory = math.exp(-spacing / drift_length)
    kicks = _scatter(rng, len(stations), drift)
    kicks[1:] *= math.sqrt(1 - memory**2)
    wander = lfilter([1.0], [1.0, -memory], kicks)
    return Trace(road.point(stations) + wander + _scatter(rng, len(stations), error), measured=True)


def levelled(profile, seed=0, spacing=10.0, error=0.01):
    """Heights at even stations."""
    stations = _even(profile.knots[0], profile.knots[-1], spacing)
    return Levels(stations, profile.height(stations) + np.random.default_rng([seed, 6]).normal(0, error, len(stations)))


def waves(stations, seed, size, length):
    """Smooth error that is not of the fitter's own kind: noise blurred twice, at `length` and at a third of it."""
    rng, step = np.random.default_rng([seed, 8]), length / 20
    grid = np.arange(stations[0] - 4 * length, stations[-1] + 4 * length, step)
    parts = [
        gaussian_filter1d(rng.normal(size=len(grid)), width) * (2 * np.pi**0.5 * width) ** 0.5 for width in (14, 5)
    ]
    return size * CubicSpline(grid, 0.99 * parts[0] + 0.14 * parts[1])(stations)


def _aside(road, stations, offsets):
    return road.point(stations) + 1j * np.exp(1j * road.heading(stations)) * offsets


def as_built(road, seed=0):
    """A 3 mm survey of a line that was built to 15 mm."""
    stations = _even(road.start_station, road.end_station, 8.0)
    line = _aside(road, stations, waves(stations, seed, 0.015, 25.0))
    return Trace(line + _scatter(np.random.default_rng([seed, 3]), len(stations), 0.003))


def traced(road, seed=0):
    """A line pieced together from sources that differ up to fivefold, with a vertex pulled aside every 3 km."""
    rng, stations = np.random.default_rng([seed, 9]), _clicked(road, np.random.default_rng([seed, 4]))
    quality = rng.uniform(0.4, 2.0, int(road.length // 1500) + 1)[(stations // 1500).astype(int)]
    offsets = quality * (waves(stations, seed, 0.3, 60.0) + rng.normal(0, 0.12, len(stations)))
    offsets[rng.integers(1, len(stations) - 1, round(road.length / 3000))] += 2.5
    return Trace(_aside(road, stations, offsets))


def steered(road, seed=0, lane_changes=()):
    """Fixes to 1 cm from a car that wanders 25 cm, and changes lane over the 130 m after each station given."""
    stations = _even(road.start_station, road.end_station, 8.0)
    offsets = waves(stations, seed, 0.25, 70.0)
    for number, start in enumerate(lane_changes):
        share = np.clip((stations - start) / 130, 0, 1)
        offsets += (-1) ** number * 3.5 * share**2 * (3 - 2 * share)
    path = _aside(road, stations, offsets) + _scatter(np.random.default_rng([seed, 5]), len(stations), 0.01)
    return Trace(path, measured=True)


def undulating(profile, seed=0, size=0.03, length=20.0):
    """Heights to 5 mm on a surface that undulates."""
    levels = levelled(profile, seed, spacing=8.0, error=0.005)
    return Levels(levels.stations, levels.heights + waves(levels.stations, seed, size, length))
