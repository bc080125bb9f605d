"""Samples of each route's cross-fall or cant, from a DEM or from points."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest, QgsWkbTypes

from ...core.errors import AlignfitError
from ...core.geometry.crossfall import RAIL_HEAD
from ...core.observations.crs.projection import frame_of
from ...core.observations.heights.levels import LARGEST_HEIGHT
from ...core.observations.text.typed import read_numbers
from ...core.observations.tilt.rails import sample_rails
from ...core.observations.tilt.samples import Samples, Shots
from ...core.observations.tilt.sections import sample_points
from ...core.observations.tilt.surface import reach_for, sample_dem
from ...core.survey.location import locate_on_network
from .. import compat
from ..job import Job
from .alignment_layers import StoredAlignment, alignments_of, read_alignments
from .dem import Dem, height_unit

_ROUTES_AT_ONCE = 200
_POINTS_AT_ONCE = 100_000
_ON_THE_LINE = 0.5  # m past an alignment's end that a shot of its last section may lie


class Sampler(NamedTuple):
    plan: StoredAlignment
    sample: Callable[[], Samples]  # it may refuse
    done: float  # the share of the routes that came before


class _SectionDem(Dem):
    def cell(self, plan: StoredAlignment, crs: Any) -> float:
        """Its longer side, in metres; NaN where the DEM's CRS does not reach."""
        corner = plan.frame.from_plane(plan.alignment.elements[0].start + np.array([0, 1, 1j]))
        here, east, north = self._places(corner, crs)
        east, north = east - here, north - here
        area = abs((east.conjugate() * north).imag)
        across, down = math.hypot(east.imag, north.imag), math.hypot(east.real, north.real)
        return max(across, down) / area if 0 < area < math.inf else math.nan

    def lines(
        self, plan: StoredAlignment, crs: Any, unit: float, starts: np.ndarray, ends: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """A short line is straight in any CRS, so only its ends are reprojected."""
        first, last = (self._places(plan.frame.from_plane(each), crs)[:, None] for each in (starts, ends))
        with np.errstate(invalid="ignore"):
            places = first + (last - first) * shares
        return self._grid.heights(places.ravel()).reshape(places.shape) * unit


def dem_samplers(job: Job, width: float | None) -> Iterator[Sampler]:
    source = job.source("ALIGNMENT")
    if (layer := job.get("RasterLayer", "DEM")) is None:
        raise AlignfitError("The DEM cannot be opened. Choose a raster such as a GeoTIFF.")
    dem = _SectionDem(layer, job.get("Int", "DEM_BAND"), job.context.transformContext())
    crs, unit = source.sourceCrs(), height_unit(job, source)
    if not dem.crs.isValid():
        job.warn(f"The DEM '{dem.name}' has no CRS, so it was taken to be the alignment's.")

    def sample(plan: StoredAlignment) -> Samples:
        if math.isnan(cell := dem.cell(plan, crs)):
            return Samples.none()
        return sample_dem(plan.alignment, partial(dem.lines, plan, crs, unit), cell, width, job.checkpoint)

    for plan, done in _plans_in_turn(job, source):
        yield Sampler(plan, partial(sample, plan), done)


def _plans_in_turn(job: Job, source: Any) -> Iterator[tuple[StoredAlignment, float]]:
    """A few routes are read at a time, so that only the ids of a network's elements are held."""
    ids: dict[str, array] = defaultdict(partial(array, "q"))
    if (field := source.fields().lookupField("route")) >= 0:
        for feature in job.features(source, QgsFeatureRequest().setSubsetOfAttributes([field])):
            ids[str(compat.plain(feature.attribute(field)))].append(feature.id())
    if len(ids) <= _ROUTES_AT_ONCE:
        plans = alignments_of(job)
        yield from ((plan, done / len(plans)) for done, plan in enumerate(plans))
        return
    groups = list(ids.values())
    for first in range(0, len(groups), _ROUTES_AT_ONCE):
        wanted = {key for group in groups[first : first + _ROUTES_AT_ONCE] for key in group}
        try:
            plans = read_alignments(source, job.warn, job.checkpoint, QgsFeatureRequest().setFilterFids(list(wanted)))
        except AlignfitError as error:
            job.warn(str(error))
            continue
        # A source's own filter expression takes the place of the ids, which also come back in any order.
        plans = sorted((plan for plan in plans if plan.feature_ids[0] in wanted), key=lambda p: min(p.feature_ids))
        yield from ((plan, done / len(groups)) for done, plan in enumerate(plans, first))


def point_samplers(job: Job, width: float | None, gauge: float | None) -> Iterator[Sampler]:
    """Each point belongs to its nearest route. `gauge` is None for roads."""
    plans, source = alignments_of(job), job.source("POINTS")
    crs, frame = compat.crs_text(source.sourceCrs()), plans[0].frame
    if bool(crs) != frame.georeferenced:
        job.warn("Only one of the alignment and the points has a CRS, so their coordinates are compared as they are.")
    network = [(plan.alignment, frame_of(crs or frame.crs, plan.frame.work_crs)) for plan in plans]
    unit, parts, unusable, total = height_unit(job, source), [np.empty((4, 0))], 0, 0
    for places, heights in _points(job, source):
        usable = np.isfinite(places) & (np.abs(heights) < LARGEST_HEIGHT)
        found = locate_on_network(network, places[usable], reach_for(width), job.checkpoint)
        beside = (found.alignment >= 0) & (np.abs(found.beyond) < _ON_THE_LINE)
        columns = found.alignment, found.station + found.beyond, found.offset, heights[usable] * unit
        parts.append(np.array(columns)[:, beside])
        unusable, total = unusable + int((~usable).sum()), total + len(places)
    table = np.concatenate(parts, 1)
    if unusable == total:
        raise AlignfitError("POINTS has no point with a height. Give it Z, or choose HEIGHT_FIELD.")
    if table.shape[1] > 1 and not np.ptp(table[3]):
        raise AlignfitError("Every height in POINTS is the same. Choose HEIGHT_FIELD.")
    if unusable:
        job.warn(f"{unusable:,} of {total:,} points have no place or no readable height, and are left out.")
    job.info(f"Points beside a route: {table.shape[1]:,} of {total:,}.")
    table = table[:, np.argsort(table[0], kind="stable")]
    for done, own in enumerate(np.split(table[1:], np.searchsorted(table[0], np.arange(1, len(plans))), 1)):
        if gauge is None:
            sample = partial(sample_points, Shots(*own), width, job.checkpoint)
        else:
            sample = partial(sample_rails, Shots(*own), gauge + RAIL_HEAD)
        yield Sampler(plans[done], sample, done / len(plans))


def _points(job: Job, source: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Places and heights, some at a time; NaN where there is none."""
    field = job.field("HEIGHT_FIELD", source)
    places: list[complex] = []
    levels: list[Any] = []

    def arrays() -> tuple[np.ndarray, np.ndarray]:
        heights = np.array(levels, float) if field is None else read_numbers(levels, largest=LARGEST_HEIGHT).values
        return np.array(places, complex), heights

    for feature in job.features(source, QgsFeatureRequest().setSubsetOfAttributes([] if field is None else [field])):
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            places.append(complex(math.nan, math.nan))
            levels.append(None)
            continue
        for point in geometry.vertices() if geometry.isMultipart() else [geometry.constGet()]:
            places.append(complex(point.x(), point.y()))
            levels.append(point.z() if field is None else compat.plain(feature.attribute(field)))
        if len(places) >= _POINTS_AT_ONCE:
            yield arrays()
            places, levels = [], []
    if places:
        yield arrays()
