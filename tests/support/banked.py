"""Roads and railways of known cross-fall, and what a DEM or a survey sees of them. For tests and benchmarks."""

from dataclasses import dataclass

import numpy as np
from roads import ORIGIN, Terrain, random_road
from scipy.spatial import cKDTree

from alignfit.core.geometry.crossfall import CrossFall, Ramps
from alignfit.core.geometry.element import Kind
from alignfit.core.observations.heights.grid import Grid
from alignfit.core.observations.tilt.samples import Shots

CROWN, HALF = 0.025, 3.6  # the fall on a straight, and metres from the crown to an edge
OPEN_ROAD = Terrain(radius=(150, 900), arc=(110, 260), spiral=(40, 70), tangent=(150, 400))
MAIN_LINE = Terrain(radius=(500, 2500), arc=(150, 500), spiral=(60, 160), tangent=(150, 600))


def arcs(plan):
    """Each arc's index, ends and curvature."""
    found = enumerate(plan.elements)
    return [(i, plan.knots[i], plan.knots[i + 1], e.k0) for i, e in found if e.kind is Kind.CURVE]


def superelevated(plan):
    """The outer side rises alone until the road is one plane, which is reached 10 m into each arc."""
    sides = {hand: [(plan.start_station, -CROWN)] for hand in (1, -1)}
    for _, start, end, k in arcs(plan):
        full, inner = min(0.03 + 9 * abs(k), 0.08), int(np.sign(k))
        for hand, top, run in ((-inner, full, (full + CROWN) / 0.0014), (inner, -full, (full - CROWN) / 0.0014)):
            sides[hand] += [(start + 10 - run, -CROWN), (start + 10, top), (end - 10, top), (end - 10 + run, -CROWN)]
    return CrossFall(*(Ramps.through([*sides[hand], (plan.end_station, -CROWN)]) for hand in (1, -1)))


def canted(plan, late=0.0):
    """Ramps on the transitions, or `late` metres after them. A curve with none has 40 m ramps astride its ends."""
    points = [(plan.start_station, 0.0)]
    for i, start, end, k in arcs(plan):
        full, eased = np.sign(k) * min(75 * abs(k), 0.15), plan.elements[i - 1].kind is Kind.SPIRAL
        stations = plan.knots[i - 1 : i + 3] if eased else np.array([start - 20, start + 20, end - 20, end + 20])
        points += zip(stations + late, (0.0, full, full, 0.0))
    return CrossFall(cant=Ramps.through([*points, (plan.end_station, 0.0)]))


def profile(stations):
    return 200 + 0.02 * stations + 6 * np.sin(stations / 170)


def waves(stations, size, seed):
    """Undulation from 8 m to 120 m long, as a sum of sines, which is not a form that the fitter's error model has."""
    rng = np.random.default_rng([*np.atleast_1d(seed), 5])
    lengths, phases = np.exp(rng.uniform(np.log(8), np.log(120), 24)), rng.uniform(0, 7, 24)
    grid = np.arange(np.min(stations) // 1 - 1, np.max(stations) + 2)
    return size * np.interp(stations, grid, np.sin(2 * np.pi * grid[:, None] / lengths + phases).sum(1)) / 12**0.5


# Rise above the pavement's edge, by distance beyond it.
VERGES = {
    "kerb": ((0, 0.03, 2, 10), (0, 0.13, 0.17, 0.3)),
    "ditch": ((0, 0.5, 2.5, 3, 6, 10), (0, -0.04, -0.8, -0.8, 0.6, 0.8)),
    "barrier": ((0, 0.3, 0.35, 0.85, 0.9, 10), (0, 0, 0.85, 0.85, 0, -3)),
    "shoulder": ((0, 1.8, 10), (0, -0.11, -2.2)),
}


@dataclass
class Road:
    seed: int = 0
    length: float = 2000.0
    verges: tuple = ("kerb", "ditch")  # left and right
    off: float = 0.0  # metres that the crown lies to the left of the alignment
    wander: float = 0.0  # and by which that varies
    undulation: float = 0.0  # the standard deviation of each side's slope about its design
    cars: float = 0.0  # share of the 6 m bays along both edges that are taken
    median: bool = False  # a barrier on the crown
    ruts: float = 0.0  # metres deep; the crown is worn round by as much
    start: complex = ORIGIN

    def __post_init__(self):
        self.plan = random_road(self.length, self.seed, OPEN_ROAD, self.start)
        self.truth = superelevated(self.plan)

    def heights(self, stations, offsets):
        x = offsets - self.off - self.wander * np.sin(stations / 90)
        z = profile(stations) + waves(stations, 3 * self.undulation, [self.seed, 2])
        for side, (hand, ramps) in enumerate(((1, self.truth.left), (-1, self.truth.right))):
            out = np.maximum(hand * x, 0)
            slope = ramps.value(np.clip(stations, 0, self.plan.length))
            slope = slope + waves(stations, self.undulation, [self.seed, side])
            z = z + slope * np.minimum(out, HALF) + np.interp(out - HALF, *VERGES[self.verges[side]])
            taken = np.random.default_rng([self.seed, side, 6]).random(int(self.plan.length / 6) + 50) < self.cars
            z = z + 1.4 * (taken[(stations // 6).astype(int)] & (stations % 6 < 4.5) & (np.abs(out - 2.7) < 0.85))
        worn = sum(np.exp(-(((np.abs(x) - track) / 0.35) ** 2)) for track in (0.9, 2.7)) + np.exp(-np.abs(x) / 0.5)
        return z - self.ruts * worn + 0.9 * (self.median & (np.abs(x) < 0.3))

    def cells(self, cell=0.5, noise=0.04):
        """A north-up raster that is NaN away from the road, and the place of its top left corner."""
        stations = np.arange(-15, self.plan.length + 15, 1.0)
        line, ahead = self.plan.point(stations), np.exp(1j * self.plan.heading(stations))
        corner = complex(line.real.min() // 1 - 15, line.imag.max() // 1 + 15)
        near = ((line[:, None] + 1j * ahead[:, None] * np.arange(-11, 11.5, 1.0) - corner).conj() / cell).ravel()
        shape = int(near.imag.max() + 15 / cell), int(near.real.max() + 15 / cell)
        covered, reach = np.zeros(shape, bool), range(-int(0.9 / cell) - 1, int(0.9 / cell) + 2)
        for down in reach:
            for across in reach:
                covered[near.imag.astype(int) + down, near.real.astype(int) + across] = True
        rows, columns = np.nonzero(covered)
        places = corner + cell * (columns + 0.5 - 1j * (rows + 0.5))
        foot = cKDTree(np.c_[line.real, line.imag]).query(np.c_[places.real, places.imag])[1]
        local = (places - line[foot]) / ahead[foot]
        raster = np.full(shape, np.nan, np.float32)
        errors = np.random.default_rng([self.seed, 7]).normal(0, noise, len(places))
        raster[rows, columns] = self.heights(stations[foot] + local.real, local.imag) + errors
        return raster, corner

    def dem(self, cell=0.5, noise=0.04):
        """What `sample_dem` reads through."""
        raster, corner = self.cells(cell, noise)
        grid = Grid(*raster.shape[::-1], lambda x, y, wide, high: raster[y : y + high, x : x + wide].astype(float))

        def read(starts, ends, shares):
            places = (starts[:, None] + (ends - starts)[:, None] * shares - corner).conj() / cell
            return grid.heights(places.ravel()).reshape(places.shape)

        return read

    def write_dem(self, path, cell=0.5, noise=0.04, unit=1.0):
        from osgeo import gdal

        raster, corner = self.cells(cell, noise)
        options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "SPARSE_OK=YES"]
        file = gdal.GetDriverByName("GTiff").Create(str(path), *raster.shape[::-1], 1, gdal.GDT_Float32, options)
        file.SetGeoTransform((corner.real, cell, 0, corner.imag, 0, -cell))
        file.SetProjection("EPSG:32632")
        file.GetRasterBand(1).SetNoDataValue(-9999)
        file.GetRasterBand(1).WriteRaster(0, 0, *raster.shape[::-1], np.nan_to_num(raster / unit, nan=-9999).tobytes())
        file.FlushCache()
        return path

    def cloud(self, density=2.0, noise=0.03):
        """With `density` points to the square metre."""
        rng, count = np.random.default_rng([self.seed, 8]), int(density * 20 * self.plan.length)
        stations, offsets = rng.uniform(0, self.plan.length, count), rng.uniform(-10, 10, count)
        return Shots(stations, offsets, self.heights(stations, offsets) + rng.normal(0, noise, count))

    def sections(self, across=(-6.1, -4.1, -HALF, 0, HALF, HALF + 0.1, 5.6), spacing=10.0, noise=0.005):
        """A survey's shots, at these distances from the crown."""
        rng, marks = np.random.default_rng([self.seed, 9]), np.arange(1, self.plan.length - 1, spacing)
        stations = np.repeat(marks, len(across)) + rng.uniform(-0.5, 0.5, len(marks) * len(across))
        offsets = np.tile(across, len(marks)) + self.off + self.wander * np.sin(stations / 90)
        return Shots(stations, offsets, self.heights(stations, offsets) + rng.normal(0, noise, len(stations)))


@dataclass
class Railway:
    seed: int = 0
    length: float = 3000.0
    late: float = 0.0
    twist: float = 0.0  # metres by which the track's cant undulates about its design

    def __post_init__(self):
        self.plan = random_road(self.length, self.seed, MAIN_LINE)
        self.truth = canted(self.plan, self.late)

    def shots(self, spacing=10.0, noise=0.002, stagger=0.0, off=0.0, apart=1.5):
        rng, marks = np.random.default_rng([self.seed, 10]), np.arange(1, self.plan.length - 1 - stagger, spacing)
        stations = np.append(marks, marks + stagger) + rng.uniform(-0.3, 0.3, 2 * len(marks))
        hands = np.repeat([1, -1], len(marks))
        cant = self.truth.cant.value(stations) + waves(stations, self.twist, self.seed)
        heights = 200 + 0.005 * stations + 3 * np.sin(stations / 300) + np.abs(cant) / 2 - hands * cant / 2
        offsets = off + hands * apart / 2 + rng.normal(0, 0.01, len(hands))
        return Shots(stations, offsets, heights + rng.normal(0, noise, len(hands)))


def placed(plan, shots):
    """The shots' coordinates."""
    return plan.point(shots.stations) + 1j * np.exp(1j * plan.heading(shots.stations)) * shots.offsets


def misses(truth, fit):
    """A row for the middle of each true piece: whether it is constant, whether it is banked, the error and the SD."""
    rows = []
    for true, found in ((truth.left, fit.left), (truth.right, fit.right), (truth.cant, fit.cant)):
        for piece in true.pieces:
            middle = (piece.start_station + piece.end_station) / 2
            own = next(each for each in found.pieces if each.start_station <= middle <= each.end_station)
            level = piece.start == piece.end
            rows.append((level, level and piece.start not in (0, -CROWN), own.at(middle) - piece.at(middle), own.sd))
    return np.array(rows, float)
