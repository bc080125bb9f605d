"""The working CRS, and the way between a layer's coordinates and its plane.

Coordinates are complex, x + iy in the order that QGIS uses. A CRS is text: a code, WKT or a PROJ
string, and empty for none.

A grid such as Krovak's, whose x runs south and y west, is a mirror image of the ground. Work on it is done in
eastings and northings, so that left stays left, and the working CRS says so: `EPSG:5513 east-north`.

pyproj 3.7.0 to 3.7.2 crashes when it is used from one Qt thread after another. So every pyproj object
is made, kept and used in a single thread that Python started, and only plain values leave it.
"""

from __future__ import annotations

import math
import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import AlignfitError
from ..limits import LONGEST_TEXT

SCALE_TOLERANCE = 0.005  # a grid this near to true scale is one that designs are drawn in
_CELL = 2000.0  # CRS units; scale is judged once per cell, across which it changes by about 1e-5
_STRAY_SHARE = 20  # one point in this many at each edge is ignored, so that a wild fix does not change the CRS
_ORIGIN_STEP = 0.1  # degrees; neighbouring routes share a projection, at a cost of under 1 ppm in scale
_PLANE = "plane:"
_EAST_NORTH = " east-north"
_COMPASS = {"east": 1 + 0j, "north": 1j, "west": -1 + 0j, "south": -1j}
# What GDAL calls the CRS of a GeoPackage layer that was written with none.
_UNDEFINED = re.compile(r'\s*\w+\["Undefined[ _](geographic[ _]|Cartesian[ _])?SRS', re.IGNORECASE)
_LOCAL = re.compile(r"\+proj=sterea \+lat_0=\S+ \+lon_0=\S+ \+k=1 (?P<datum>\+datum=WGS84|\+a=\S+ \+b=\S+) \+units=m")

T = TypeVar("T")


@dataclass(frozen=True)
class Frame:
    """A layer's CRS and a working CRS. Plane coordinates are always metres. Get one from a Projector or `frame_of`."""

    crs: str = ""
    work_crs: str = _PLANE + "1"  # short enough to store in any layer
    unit: float = 1.0  # metres in a unit of the working CRS
    native: bool = True  # the layer is in the working CRS
    axes: tuple[complex, complex] | None = None  # the directions in the plane of a mirrored grid's x and y

    @property
    def grid(self) -> str:
        """The working CRS as other programs know it. If there are `axes`, its coordinates are not the plane's."""
        return self.work_crs.removesuffix(_EAST_NORTH)

    @property
    def georeferenced(self) -> bool:
        return not self.work_crs.startswith(_PLANE)

    def to_plane(self, coordinates: ArrayLike) -> np.ndarray:
        """Coordinates that cannot be projected come back non-finite."""
        points = np.asarray(coordinates, dtype=complex)
        with np.errstate(invalid="ignore"):
            if not self.native:
                points = _ask(_convert, self, points, "FORWARD")
            if self.axes:
                points = points.real * self.axes[0] + points.imag * self.axes[1]
            return points * self.unit

    def from_plane(self, points: ArrayLike) -> np.ndarray:
        scaled = np.asarray(points, dtype=complex) / self.unit
        if self.axes:
            scaled = (scaled / self.axes[0]).real + 1j * (scaled / self.axes[1]).real
        return scaled if self.native else _ask(_convert, self, scaled, "INVERSE")


def stated_crs(crs: str) -> str:
    """Empty for a file format's way of saying that there is no CRS."""
    return "" if _UNDEFINED.match(crs) else crs


@lru_cache(maxsize=4096)
def frame_of(crs: str, work_crs: str) -> Frame:
    """The frame of a layer in `crs` whose working CRS is known, such as a stored `work_crs`.

    The plane of a bare mirrored grid is that grid's own x and y, as exchange files hold them. Work in `frame_on`.
    """
    crs = stated_crs(crs)
    if work_crs.startswith(_PLANE):
        try:
            unit = float(work_crs[len(_PLANE) :])
        except ValueError:
            unit = math.nan
        if not 0 < unit < math.inf:
            raise AlignfitError(f"The working CRS '{work_crs}' is damaged. Write the layer again.")
        return Frame(crs, work_crs, unit)
    if crs and _LOCAL.fullmatch(work_crs):
        return Frame(crs, work_crs, 1.0, native=False)
    return _ask(_named_frame, crs, work_crs)


@lru_cache(maxsize=64)
def frame_on(crs: str, grid: str) -> Frame:
    """The frame for working on a grid, whose plane has the ground's left and right even if the grid is mirrored."""
    frame = frame_of(crs, grid)
    mirrored = frame.georeferenced and _ask(_mirrored_axes, grid)
    return frame_of(crs, frame.grid + _EAST_NORTH) if mirrored else frame


class CrsFacts(NamedTuple):
    kind: str  # projected, geographic or plane
    unit: float  # metres; radians if geographic
    name: str
    area: tuple[float, float, float, float] | None  # of use: west, south, east and north, in degrees


@lru_cache(maxsize=64)
def crs_facts(crs: str) -> CrsFacts:
    def look() -> CrsFacts:
        known = _crs(crs)
        if known.is_geocentric:
            raise AlignfitError("The layer's CRS is geocentric. Reproject it to a projected or geographic CRS.")
        kind = "projected" if known.is_projected else "geographic" if known.is_geographic else "plane"
        unit = known.axis_info[0].unit_conversion_factor if known.axis_info else 1.0
        return CrsFacts(kind, unit, known.name, known.area_of_use.bounds if known.area_of_use else None)

    return _ask(look)


def to_degrees(crs: str, coordinates: ArrayLike) -> np.ndarray:
    """Longitude + i latitude on the CRS's own datum; non-finite where there is none."""
    return _ask(_in_degrees, crs, np.asarray(coordinates, dtype=complex))


def crs_wkt(crs: str, datum_of: str = "", version: str = "WKT2_2019") -> str:
    """A local projection names only an ellipsoid, so it is put on the datum of `datum_of`, the layer's CRS."""
    return _ask(_wkt, crs, datum_of, version)


def crs_proj(crs: str) -> str:
    """As a PROJ string, for formats that take nothing else; empty if it has none."""
    return _ask(_proj_string, crs)


@dataclass(frozen=True)
class Projector:
    """Chooses each route's working CRS: the layer's own if it is true to scale there, else a local one."""

    crs: str = ""
    work_crs: str = ""  # the user's override
    plane_unit: float = 1.0  # metres in a unit of a layer with no CRS

    def __post_init__(self) -> None:
        object.__setattr__(self, "crs", stated_crs(self.crs))

    def check(self) -> None:
        """Refuse an unusable CRS once, and not route by route."""
        if self.crs:
            crs_facts(self.crs)
        if self.work_crs:
            frame_of(self.crs, self.work_crs)

    def frame(self, coordinates: ArrayLike) -> Frame:
        """The frame for a route with these finite coordinates."""
        points = np.asarray(coordinates, dtype=complex).ravel()
        if self.work_crs:
            return frame_on(self.crs, self.work_crs)
        kind, unit = crs_facts(self.crs)[:2] if self.crs else ("plane", self.plane_unit)
        if kind == "plane":
            return Frame(self.crs, f"{_PLANE}{unit!r}".removesuffix(".0"), unit)
        if kind == "projected":
            x, y = points.real, points.imag
            ends = [len(x) // _STRAY_SHARE, -1 - len(x) // _STRAY_SHARE]
            columns, rows = ({round(end / _CELL) for end in np.sort(v)[ends].tolist()} for v in (x, y))
            if all(_true_to_scale(self.crs, column, row) for column in columns for row in rows):
                return frame_on(self.crs, self.crs)
        return frame_of(self.crs, _ask(_local_projection, self.crs, points))

    def project(self, coordinates: ArrayLike) -> tuple[Frame, np.ndarray]:
        frame = self.frame(coordinates)
        points = frame.to_plane(coordinates)
        if not np.isfinite(points).all():
            raise AlignfitError("Some coordinates lie outside the CRS. Check the layer's CRS and the working CRS.")
        return frame, points


def is_true_to_scale(frame: Frame, point: complex) -> bool:
    """Whether the working CRS is within SCALE_TOLERANCE at a point of its plane."""
    cell = complex(replace(frame, native=True).from_plane(point)) / _CELL
    return not frame.georeferenced or _true_to_scale(frame.grid, round(cell.real), round(cell.imag))


@cache
def _thread(process: int) -> ThreadPoolExecutor:
    """One for each process, because a forked child inherits no threads."""
    return ThreadPoolExecutor(1, thread_name_prefix="alignfit-proj")


def _ask(function: Callable[..., T], *arguments: Any) -> T:
    def guarded() -> tuple[Any, str]:
        from pyproj.exceptions import ProjError

        # A traceback would carry pyproj objects out of the thread, so only its text goes.
        try:
            return function(*arguments), ""
        except AlignfitError as error:
            return None, str(error)
        except ProjError as error:
            return None, f"The CRS cannot be used ({error}). Assign the layer a standard CRS."

    answer, fault = _thread(os.getpid()).submit(guarded).result()
    if fault:
        raise AlignfitError(fault)
    return answer


@lru_cache(maxsize=65536)
def _true_to_scale(crs: str, column: int, row: int) -> bool:
    return _ask(_scale_error, crs, complex(column, row) * _CELL) <= SCALE_TOLERANCE


# Everything below runs in the pyproj thread.


@lru_cache(maxsize=64)
def _crs(text: str) -> Any:
    from pyproj import CRS

    crs = CRS.from_user_input(text.removesuffix(_EAST_NORTH))
    return crs.sub_crs_list[0] if crs.is_compound else crs


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(_crs(source), _crs(target), always_xy=True)


@lru_cache(maxsize=1024)
def _pipeline(projection: str) -> Any:
    """Far quicker to make than a transformer between CRSs, which searches PROJ's database."""
    from pyproj import Transformer

    return Transformer.from_pipeline(projection)


@lru_cache(maxsize=64)
def _datum(crs: str) -> str:
    """The CRS's own ellipsoid, so that no datum shift comes between a layer and its local projection."""
    known = _crs(crs)
    if known.geodetic_crs.name.startswith("WGS 84"):
        return "+datum=WGS84"
    return f"+a={known.ellipsoid.semi_major_metre!r} +b={known.ellipsoid.semi_minor_metre!r}"


def _in_degrees(crs: str, points: np.ndarray) -> np.ndarray:
    return _through([_transformer(crs, f"+proj=longlat {_datum(crs)}")], points, "FORWARD")


def _convert(frame: Frame, points: np.ndarray, direction: str) -> np.ndarray:
    if local := _LOCAL.fullmatch(frame.work_crs):
        steps = [_transformer(frame.crs, f"+proj=longlat {local['datum']}"), _pipeline(frame.work_crs)]
    else:
        steps = [_transformer(frame.crs, frame.grid)]
    return _through(steps, points, direction)


def _through(steps: list[Any], points: np.ndarray, direction: str) -> np.ndarray:
    # Lists for a single point: pyproj would take a one-element array for a scalar, and numpy warns of that.
    x, y = (part.ravel().tolist() if points.size == 1 else part.flatten() for part in (points.real, points.imag))
    for step in steps if direction == "FORWARD" else steps[::-1]:
        x, y = step.transform(x, y, direction=direction)
    return np.column_stack([x, y]).view(complex).reshape(points.shape)


def _mirrored_axes(crs: str) -> tuple[complex, complex] | None:
    """The compass directions of x and y, if y lies clockwise of x."""
    directions = [axis.direction.lower() for axis in _crs(crs).axis_info[:2]]
    if directions == ["north", "east"]:  # the one order that QGIS and PROJ swap for us
        return None
    x, y = (_COMPASS.get(direction, 0j) for direction in directions)
    return (x, y) if (x.conjugate() * y).imag < 0 else None


def _scale_error(crs: str, point: complex) -> float:
    """Infinite where the grid is undefined, or has another hand than its axes say, which would swap left and right."""
    known = _crs(crs)
    degrees = _in_degrees(crs, point + np.array([0, 1, 1j]))
    longitudes, latitudes = degrees.real, degrees.imag
    if not np.isfinite([longitudes, latitudes]).all():
        return math.inf
    bearings, _, metres = known.get_geod().inv(longitudes[[0, 0]], latitudes[[0, 0]], longitudes[1:], latitudes[1:])
    ground = np.array([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))]) * metres
    if not np.isfinite(ground).all() or np.linalg.det(ground) * (-1 if _mirrored_axes(crs) else 1) <= 0:
        return math.inf
    return float(np.abs(known.axis_info[0].unit_conversion_factor / np.linalg.svd(ground)[1] - 1).max())


def _local_projection(crs: str, points: np.ndarray) -> str:
    """An oblique stereographic on the middle of the points: conformal, and as good in every direction."""
    degrees = _in_degrees(crs, points)
    degrees = degrees[(np.abs(degrees.real) <= 360) & (np.abs(degrees.imag) <= 90)]
    longitudes, latitudes = degrees.real, degrees.imag
    if not len(degrees):
        raise AlignfitError(
            "The coordinates lie outside the layer's CRS. Check that the CRS is the right one, "
            "and that latitude and longitude are not swapped."
        )
    eastward = (longitudes - longitudes[0] + 180) % 360 - 180  # unbroken across the antimeridian
    # Medians, which one stray point does not move.
    longitude, latitude = (longitudes[0] + np.median(eastward) + 180) % 360 - 180, np.median(latitudes)
    lon_0, lat_0 = (round(float(angle) / _ORIGIN_STEP) * _ORIGIN_STEP for angle in (longitude, latitude))
    return f"+proj=sterea +lat_0={lat_0:g} +lon_0={lon_0:g} +k=1 {_datum(crs)} +units=m"


def _wkt(crs: str, datum_of: str, version: str) -> str:
    from pyproj.crs import ProjectedCRS
    from pyproj.exceptions import CRSError

    known, local = _crs(crs), _LOCAL.fullmatch(crs)
    base = _crs(datum_of).geodetic_crs if local and datum_of else None
    if local and base and local["datum"] == _datum(datum_of) and not base.prime_meridian.longitude:
        known = ProjectedCRS(known.coordinate_operation, name="Local oblique stereographic", geodetic_crs=base)
    try:
        return str(known.to_wkt(version) or known.to_wkt())
    except CRSError:  # WKT 1 cannot state every CRS
        return str(known.to_wkt())


def _named_frame(crs: str, work_crs: str) -> Frame:
    work = _crs(work_crs)
    if not work.is_projected:
        raise AlignfitError(f"The working CRS, {work.name}, is not projected. Choose a projected one, or none.")
    grid = work_crs.removesuffix(_EAST_NORTH)
    text, axes = _short_text(grid), None if grid == work_crs else _mirrored_axes(grid)
    native = not crs or crs == grid or _short_text(crs) == text or _is_same_grid(crs, grid)
    return Frame(crs, text + _EAST_NORTH if axes else text, work.axis_info[0].unit_conversion_factor, native, axes)


def _is_same_grid(one: str, other: str) -> bool:
    return _crs(one).equals(_crs(other), ignore_axis_order=True) and _mirrored_axes(one) == _mirrored_axes(other)


@lru_cache(maxsize=64)
def _short_text(crs: str) -> str:
    if len(crs) <= LONGEST_TEXT and "[" not in crs:
        return crs
    if authority := _crs(crs).to_authority(min_confidence=90):
        return ":".join(authority)
    return _proj_string(crs) or crs  # its WKT would not fit


def _proj_string(crs: str) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a PROJ string says less than WKT
        return str(_crs(crs).to_proj4() or "").replace(" +no_defs", "").replace(" +type=crs", "")
