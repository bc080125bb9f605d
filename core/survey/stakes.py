"""The stations to stake: even ones, as the drawings post them, and key points."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import AlignfitError
from ..geometry import bends, vertical_curve
from ..geometry.alignment import Alignment
from ..geometry.profile import Profile
from ..geometry.stationing import StationEquation, in_force, marked, posted

MOST_STATIONS = 2_000_000  # on one route: 1,000 km at every half metre
MOST_OFFSETS = 100_000  # on one cross section
SAME_STAKE = 0.0005  # m; stations that print alike to the millimetre share one stake
_SEPARATORS = re.compile(r"[;\s]+|,(?=[\s+-])")


class Stakes(NamedTuple):
    internal: np.ndarray
    posted: np.ndarray  # at a station equation, the station ahead
    labels: list[str | None]  # of the key points there, joined by "/"


def stakes(alignment: Alignment | None, profile: Profile | None, interval: float, key_points: bool = True) -> Stakes:
    """Along the alignment, or without one along the profile. An interval of 0 gives key points alone.

    Without `key_points`, only those that fall on an even station are kept.
    """
    equations = alignment.equations if alignment else ()
    keys = _key_points(alignment, profile, equations)
    stations: list[float] = []
    names: list[list[str]] = []
    for station, label in keys:
        if stations and station - stations[-1] <= SAME_STAKE:
            names[-1].append(label)
            if label == "EQ":
                stations[-1] = station  # so that the stake is posted with the station ahead
        else:
            stations.append(station)
            names.append([label])
    key = np.array(stations)
    even, even_posted = _even(keys[0][0] - SAME_STAKE / 2, keys[-1][0] + SAME_STAKE / 2, interval, equations)
    after = np.searchsorted(key, even).clip(max=len(key) - 1)
    free = np.minimum(np.abs(key[after] - even), np.abs(even - key[after - 1])) > SAME_STAKE
    internal = np.concatenate([key, even[free]])
    labels: list[str | None] = ["/".join(dict.fromkeys(group)) for group in names]
    labels += [None] * int(free.sum())
    order = np.argsort(internal, kind="stable")
    if not key_points:
        taken = np.where(np.abs(key[after] - even) <= SAME_STAKE, after, after - 1)[~free]
        order = order[(order >= len(key)) | np.isin(order, taken)]
    shown = np.concatenate([posted(key, equations), even_posted[free]])
    return Stakes(internal[order], shown[order], [labels[index] for index in order])


def section_offsets(width: float, spacing: float) -> np.ndarray:
    """From the left end to the right: both ends, and the multiples of the spacing."""
    if width / spacing > MOST_OFFSETS:
        raise AlignfitError(f"The spacing gives over {MOST_OFFSETS:,} points on a section. Choose a longer one.")
    side = np.r_[spacing * np.arange(1, math.ceil((width / 2 - SAME_STAKE) / spacing)), width / 2]
    return np.r_[side[::-1], 0.0, -side]


def stake_text(station: float, equations: Sequence[StationEquation] = (), unit: float = 1.0) -> str:
    """An internal station as a stake is marked: to the millimetre, or the hundredth of a foot."""
    return marked(station, equations, unit, 3 if unit == 1 else 2)


def read_side_offsets(text: str) -> list[float]:
    """A typed list such as `-3.5; 0; 3.5`, without repeats. None at all means the centreline."""
    offsets = []
    for word in filter(None, _SEPARATORS.split(text.replace("\u2212", "-").strip("[]() ,"))):
        if "," not in word or (";" in text and word.count(",") == 1):
            parts = [word.replace(",", ".")]
        elif "." in word or word.count(",") > 1:
            parts = word.split(",")
        else:
            raise AlignfitError(
                f"The side offset '{word}' could be one number or two. Use decimal points, and ';' between offsets."
            )
        for part in parts:
            try:
                offsets.append(float(part) + 0.0)
            except ValueError:
                offsets.append(math.nan)
            if not math.isfinite(offsets[-1]):
                raise AlignfitError(f"The side offset '{part}' is not a number. Write them like this: -3.5; 0; 3.5")
    return list(dict.fromkeys(offsets)) or [0.0]


def _key_points(
    alignment: Alignment | None, profile: Profile | None, equations: Sequence[StationEquation]
) -> list[tuple[float, str]]:
    keys = [(key.station, key.label) for key in bends.key_points(alignment)] if alignment else []
    others = [(equation.internal, "EQ") for equation in equations]
    if profile:
        others += [(point.station, label) for label, point in vertical_curve.key_points(profile)]
        keys = keys or [(profile.start_station, "POB"), (profile.end_station, "POE")]
    start, end = keys[0][0], keys[-1][0]
    keys += [(station, label) for station, label in others if start - SAME_STAKE <= station <= end + SAME_STAKE]
    # Rounded, so that where two curves touch the PVT stays before the PVC.
    return sorted(keys, key=lambda key: (round(key[0], 6), key[1] == "POE"))


def _even(start: float, end: float, interval: float, equations: Sequence[StationEquation]) -> np.ndarray:
    """Internal and posted stations of the multiples of the interval, in each run between equations.

    After a kilometre post they are counted from it.
    """
    if not interval:
        return np.empty((2, 0))
    if interval < 2 * SAME_STAKE or (end - start) / interval > MOST_STATIONS:
        raise AlignfitError(
            f"The interval must be at least a millimetre and give at most {MOST_STATIONS:,} stations on a route. "
            "Choose a longer one."
        )
    cuts = [start, *(equation.internal for equation in equations if start < equation.internal < end), end]
    runs = []
    for low, high in zip(cuts, cuts[1:]):
        equation = in_force((low + high) / 2, equations)
        zero = equation.post.station if equation.post else 0.0
        shift = equation.ahead - equation.internal - zero
        shown = interval * np.arange(math.ceil((low + shift) / interval), math.floor((high + shift) / interval) + 1)
        runs.append([shown - shift, shown + zero])
    return np.concatenate(runs, axis=1)
