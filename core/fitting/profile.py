"""Profiles from heights as they come: cleaned, fitted and judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..errors import AlignfitError, Checkpoint, carry_on
from ..geometry.profile import Profile
from ..geometry.vertical_curve import vertical_curves
from ..observations.heights.levels import find_spikes, find_voids, merge_repeats, scatter
from ..observations.heights.structures import Stretch, find_structures
from .height_gaps import fit_across_gaps
from .noise.model import ErrorModel
from .results import Levels, ProfileFit

if TYPE_CHECKING:
    from .wireframe.fit import Forms

STEEPEST_GRADE = 0.20  # few public roads pass it
STEEPEST_ON_DEM = 0.15  # on a DEM, steeper is far more often the hillside than the road
COARSE_CELL = 15.0  # m: a wider cell is mostly not road, and a short vertical curve spans only a few
ERROR_PER_CELL = 0.05  # a coarse DEM's error on a road, over its cell size: about 4 m for SRTM
FEW_HEIGHTS = 20
SHARP_RATE = 1e-3  # change of grade per metre at K = 10
LEAST_DEM_ERROR = 0.01  # m; not even lidar does better
CELLS_IN_CURVE = 4  # the fewest that can show a curve's length
CLOSEST_CURVES = 80.0  # m apart on average; even tramways and hill roads are designed with more room
MANY_CURVES = 10  # enough for that average to mean something
WANDER = 0.3  # m of smooth error; pavement undulates less, and a vertical curve may rise no more
LONGEST_RUN_ON = 50.0  # m that a profile is carried past its last height, or two spacings if that is more
LEAST_SHARE_FITTED = 0.6  # of the length; with less, the profile is mostly guessed
WIDE_GAP = 50  # usual spacings; one wider is a hole in the data or a mistyped station
FARTHEST_STATION = 1e8  # m; more than twice round the Earth
MOST_HEIGHTS = 2_000_000  # on one route: 2,000 km at every metre
STRETCHES_LISTED = 5
_BRIDGED_WHERE = {
    "bridge": "the ground dips as under a bridge",
    "tunnel": "the ground rises as over a tunnel",
    "void": "there are no heights",
}


@dataclass(frozen=True)
class Ground:
    """A DEM's values along a plan, in the DEM's own unit, with NaN where it has none."""

    stations: np.ndarray
    heights: np.ndarray
    cell: float  # m


@dataclass(frozen=True)
class Heights:
    """One route's points, in any order. With `ground`, that is fitted, and the points only get residuals and flags."""

    stations: np.ndarray
    heights: np.ndarray | None
    span: tuple[float, float] | None = None  # stations that the profile should cover
    ground: Ground | None = None
    unit: float = 1.0  # metres in a unit of height; no-data values are recognised before it is applied
    station_unit: float = 1.0  # metres in the unit that messages give stations in
    from_receiver: bool = False  # logged with positions that are metres out


@dataclass(frozen=True)
class HeightFit:
    """The arrays of heights, residuals and flags have an entry for each point of the input."""

    profile: Profile
    k_sd: np.ndarray
    heights: np.ndarray  # in metres; NaN at a void
    residuals: np.ndarray
    flags: np.ndarray  # "", "void", "spike", "bridge" or "tunnel"
    status: str  # "ok" or "poor"
    notes: tuple[str, ...]
    accuracy: float
    used_residuals: np.ndarray  # of the levels that were fitted and not rejected
    suspect: bool  # poor for a reason of this route's own, not only because its source is coarse
    errors: ErrorModel | None = None  # of the levels that were fitted

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.used_residuals**2)))


@dataclass
class _Cleaned:
    source: Heights
    levels: Levels  # what is left to fit
    stations: np.ndarray  # of the points or the ground, in order
    heights: np.ndarray
    flags: np.ndarray
    order: np.ndarray
    level_of: np.ndarray  # index into `levels`, or -1
    stretches: list[Stretch] = field(default_factory=list)


def fit_heights(
    series: Sequence[Heights],
    accuracy: float | None = None,
    checkpoint: Checkpoint = carry_on,
    least_absolute: bool = False,
    layout: Forms = (),
) -> list[HeightFit | AlignfitError]:
    """Batched: give it many routes at once. With a `layout`, only voids are left out."""
    results: list[HeightFit | AlignfitError] = [AlignfitError()] * len(series)
    cleaned: dict[int, _Cleaned] = {}
    for index, heights in enumerate(series):
        checkpoint()
        try:
            cleaned[index] = _clean(heights, accuracy, reject=not layout)
        except AlignfitError as error:
            results[index] = error
    by_accuracy: dict[float | None, list[int]] = {}
    for index, one in cleaned.items():
        by_accuracy.setdefault(accuracy or _supposed_accuracy(one), []).append(index)
    for supposed, indices in by_accuracy.items():
        fits = _fit([cleaned[index].levels for index in indices], supposed, least_absolute, layout, checkpoint)
        for index, fit in zip(indices, fits):
            results[index] = fit if isinstance(fit, AlignfitError) else _judge(cleaned[index], fit)
    return results


def _supposed_accuracy(cleaned: _Cleaned) -> float | None:
    """For a DEM whose heights cannot show their own error. Rounded, so that routes share a batch."""
    ground, levels = cleaned.source.ground, cleaned.levels
    if ground is None:
        return None
    if ground.cell > COARSE_CELL and len(levels.stations) < FEW_HEIGHTS:
        return float(round(ERROR_PER_CELL * ground.cell))
    # A smooth DEM has no scatter, but interpolation still cuts across every curve.
    least = max(round(SHARP_RATE * ground.cell**2 / 8, 2), LEAST_DEM_ERROR)
    return least if scatter(levels.stations, levels.heights) < least else None


def _fit(
    series: list[Levels], accuracy: float | None, least_absolute: bool, layout: Forms, checkpoint: Checkpoint
) -> list[ProfileFit | AlignfitError]:
    # Imported on use, since a run needs only one of the two.
    if not layout:
        from .free_profile import fit_levels

        return fit_across_gaps(series, lambda some: fit_levels(some, accuracy, least_absolute, checkpoint))
    from .wireframe.fit import fit_layout

    fits: list[ProfileFit | AlignfitError] = []
    for levels in series:
        try:
            fits.append(fit_layout(levels, layout, accuracy, least_absolute, checkpoint))
        except AlignfitError as error:
            fits.append(error)
    return fits


def _steepest(source: Heights) -> float:
    return STEEPEST_ON_DEM if source.ground else STEEPEST_GRADE


def _clean(source: Heights, accuracy: float | None, reject: bool) -> _Cleaned:
    observed = source.ground or source
    if observed.heights is None:
        raise AlignfitError("There are no heights. Give a layer with Z, a height field or a DEM.")
    if len(observed.stations) > MOST_HEIGHTS:
        raise AlignfitError(f"There are more than {MOST_HEIGHTS:,} heights, which is the limit. Split the route.")
    order = np.argsort(observed.stations, kind="stable")
    stations, raw = np.asarray(observed.stations, float)[order], np.asarray(observed.heights, float)[order]
    void = ~(np.abs(stations) < FARTHEST_STATION)
    void[~void] = find_voids(stations[~void], raw[~void])
    if void.all():
        raise AlignfitError(_why_no_heights(raw, source.ground is not None))
    heights = np.where(void, np.nan, raw) * source.unit
    x, z, groups = merge_repeats(stations[~void], heights[~void])
    if len(x) < 2:
        raise AlignfitError("There is a height at only one station, and a profile needs two or more.")

    flags, stretches = np.full(len(x), "", "U6"), []
    if reject:
        error = accuracy or scatter(x, z)
        flags[find_spikes(x, z, error)] = "spike"
        stretches = find_structures(x[flags == ""], z[flags == ""], error, _steepest(source))
        for start, end, kind in stretches:
            flags[np.searchsorted(x, start + 1e-6) : np.searchsorted(x, end - 1e-6)] = kind
    kept = flags == ""
    all_flags, level_of = np.full(len(stations), "void", "U6"), np.full(len(stations), -1)
    all_flags[~void], level_of[~void] = flags[groups], np.where(kept, np.cumsum(kept) - 1, -1)[groups]

    first, last = source.span or (x[0], x[-1])
    run_on = max(LONGEST_RUN_ON, 2 * float(np.median(np.diff(x))))
    span = (first if x[0] - first <= run_on else x[0], last if last - x[-1] <= run_on else x[-1])
    levels = Levels(x[kept], z[kept], (float(span[0]), float(span[1])), source.from_receiver and not source.ground)
    return _Cleaned(source, levels, stations, heights, all_flags, order, level_of, stretches)


def _why_no_heights(raw: np.ndarray, from_dem: bool) -> str:
    if from_dem:
        return "There are no heights: the DEM has no data here. Check that it covers the route, and check its CRS."
    if (raw == 0).any() and not np.nan_to_num(raw).any():
        return "There are no heights: every one is zero. Give a height field or a DEM that has real heights."
    return "There are no heights: every one is empty or a no-data value. Give a height field or a DEM that has them."


def _judge(cleaned: _Cleaned, fit: ProfileFit) -> HeightFit:
    source, profile, flags = cleaned.source, fit.profile, cleaned.flags
    flags[(cleaned.level_of >= 0) & fit.outliers[cleaned.level_of]] = "spike"
    notes = _account(cleaned)
    doubts, coarse = _doubts(cleaned, fit), _too_coarse(source.ground, profile) or _wandering(fit)
    if source.ground:
        heights, flags = _ground_at_points(cleaned)
    else:
        back = np.argsort(cleaned.order)
        heights, flags = cleaned.heights[back], flags[back]
    with np.errstate(invalid="ignore", over="ignore"):
        residuals = heights - profile.height(source.stations)
    suspect = bool(doubts or fit.strays)
    if fit.strays and not fit.notes:
        doubts.append("Some heights lie further from the profile than their accuracy explains.")
    status = "poor" if suspect or coarse else "ok"
    all_notes = (*doubts, *coarse, *fit.notes, *notes)
    used = fit.residuals[~fit.outliers]
    return HeightFit(
        profile, fit.k_sd, heights, residuals, flags, status, all_notes, fit.accuracy, used, suspect, fit.errors
    )


def _ground_at_points(cleaned: _Cleaned) -> tuple[np.ndarray, np.ndarray]:
    stations = np.asarray(cleaned.source.stations, float)
    heights = np.interp(stations, cleaned.stations, cleaned.heights)
    nearest = np.interp(np.nan_to_num(stations), cleaned.stations, np.arange(len(cleaned.stations))).round()
    flags = np.where(np.isnan(heights), "void", cleaned.flags[nearest.astype(int)])
    return heights, flags.astype("U6")


def _account(cleaned: _Cleaned) -> list[str]:
    """What was left out."""
    notes = []
    for flag, what in (("void", "as empty or no-data"), ("spike", "as spikes")):
        if count := np.count_nonzero(cleaned.flags == flag):
            notes.append(f"Heights left out {what}: {count} of {len(cleaned.flags)}.")
    unit, known = cleaned.source.station_unit, np.flatnonzero(cleaned.flags != "void")
    edges = cleaned.stations[np.c_[known[:-1], known[1:]][np.diff(known) > 1]]
    stretches = cleaned.stretches + [
        Stretch(start, end, "void") for start, end in edges if end - start > LONGEST_RUN_ON
    ]
    for kind, what in _BRIDGED_WHERE.items():
        places = [f"{start / unit:.0f} to {end / unit:.0f}" for start, end, own in stretches if own == kind]
        if places:
            more = f" and {len(places) - STRETCHES_LISTED} more" if len(places) > STRETCHES_LISTED else ""
            notes.append(f"Bridged where {what}: {', '.join(places[:STRETCHES_LISTED])}{more}.")
    if np.ptp(cleaned.levels.heights) == 0:
        notes.append("Every height is the same: check that they are the road's.")
    return notes


def _doubts(cleaned: _Cleaned, fit: ProfileFit) -> list[str]:
    """Reasons not to trust the profile."""
    source, profile, doubts = cleaned.source, fit.profile, []
    grades = np.abs([(element.grade_in, element.grade_out) for element in profile.elements])
    if not grades.max() <= _steepest(source):
        station = profile.knots[sum(divmod(int(np.argmax(grades)), 2))] / source.station_unit
        cure = "the DEM may show the hillside there" if source.ground else "check the heights and their unit"
        doubts.append(f"The grade reaches {100 * grades.max():.0f} % at {station:.0f}, too steep to believe: {cure}.")

    curves = len(vertical_curves(profile))
    if curves >= MANY_CURVES and profile.length / curves < CLOSEST_CURVES:
        doubts.append(
            f"A vertical curve every {profile.length / curves:.0f} m is more than a road has: the heights may wander, "
            "as those from GPS do. Set their accuracy to a realistic value."
        )

    first, last = source.span or (profile.start_station, profile.end_station)
    if profile.length < last - first - 1e-3:
        ends = (station / source.station_unit for station in (profile.start_station, profile.end_station))
        doubts.append("There are heights, and so a profile, only from {:.0f} to {:.0f}.".format(*ends))
    placed = np.abs(cleaned.stations) < FARTHEST_STATION
    x, missing = cleaned.stations[placed], cleaned.flags[placed] != ""
    used = np.unique(x[~missing])
    gaps = np.diff(used)
    emptied = np.isin(np.arange(len(gaps)), np.searchsorted(used, x[missing], "right") - 1)
    guessed = gaps[(gaps > LONGEST_RUN_ON) & (emptied | (gaps > WIDE_GAP * np.median(gaps)))].sum() / profile.length
    if guessed > 1 - LEAST_SHARE_FITTED:
        start, end = used[np.argmax(gaps) :][:2] / source.station_unit
        doubts.append(
            f"{100 * guessed:.0f} % of the profile crosses gaps with no usable heights, the longest from {start:.0f} "
            f"to {end:.0f}."
        )
    return doubts


def _wandering(fit: ProfileFit) -> list[str]:
    wander = float(np.median(fit.errors.total)) if fit.errors and fit.errors.smooth.any() else 0.0
    if wander < WANDER:
        return []
    return [f"Use only long grades: the heights may wander by {wander:.1f} m, as those from GPS or a barometer do."]


def _too_coarse(ground: Ground | None, profile: Profile) -> list[str]:
    if ground is None:
        return []
    if ground.cell > COARSE_CELL:
        return [f"The DEM's {ground.cell:.0f} m cells are too coarse for vertical curves: use only long grades."]
    # The first and the last may be cut short by the route's ends.
    if any(curve.length < CELLS_IN_CURVE * ground.cell for curve in vertical_curves(profile)[1:-1]):
        return [f"The DEM's {ground.cell:.1f} m cells are too coarse for the shortest vertical curves."]
    return []
