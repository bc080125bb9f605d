"""Station equations. Geometry runs on continuous, internal stations; drawings show posted ones.

A railway's chainage restarts at each kilometre post, and its kilometres are not all 1,000 m long. So a post is an
equation with a name, and a station after it is marked as that name and the metres from the post: 41+1002.
"""

from __future__ import annotations

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import AlignfitError

KILOMETRE = 1000.0  # m
_SAME_PLACE = 1e-7  # m; sums of lengths differ by less, and must not fall on the wrong side of an equation
_SAME_MARK = 0.0005  # m; a station that is typed to the millimetre may be this far past its run
_POST_NAME = re.compile(r"(?:km)?\s*0*([^+;@]+?)\s*\+?", re.IGNORECASE)
_STATION_WORD = re.compile(r"^(?:station|sta|chainage|ch|pk|k)[.:]?\s*(?=\d)", re.IGNORECASE)
_MARKED = re.compile(r"(?P<whole>[^+]+?)\s*\+\s*(?P<rest>-?\d+(?:[.,]\d*)?)")


class Post(NamedTuple):
    name: str  # 41, or 41A
    station: float  # the posted station from which its metres are counted

    @classmethod
    def numbered(cls, name: str) -> Post:
        """The post that stands at the posted station which its name says: 41 at 41,000 m."""
        number = re.match(r"-?\d{1,5}", name)
        return cls(name, int(number[0]) * KILOMETRE if number else 0.0)


def post_name(text: str) -> str:
    """`41` for `KM041+`; empty if the text names no post."""
    match = _POST_NAME.fullmatch(text.strip())
    return match[1] if match else ""


def post_mark(text: str) -> tuple[str, float] | None:
    """The post's name, in lower case, and the metres from it, of a station typed as 41+1002 or K41+700,5."""
    match = _MARKED.fullmatch(_STATION_WORD.sub("", text.strip().replace("\N{MINUS SIGN}", "-")))
    return (post_name(match["whole"]).lower(), float(match["rest"].replace(",", "."))) if match else None


class _Pair(NamedTuple):
    internal: float
    ahead: float


class StationEquation(_Pair):
    """A pair of stations, as scripts unpack it, with the post that the stations ahead are marked from."""

    post: Post | None = None

    def __new__(cls, internal: float, ahead: float, post: Post | None = None) -> StationEquation:
        equation = super().__new__(cls, internal, ahead)
        equation.post = post
        return equation

    def moved_to(self, internal: float) -> StationEquation:
        return StationEquation(internal, self.ahead, self.post)


def posted(stations: ArrayLike, equations: Sequence[StationEquation], back: bool = False) -> np.ndarray:
    """Posted stations for internal ones. At an equation itself, the station ahead unless `back`."""
    shifts = np.array([0.0, *(equation.ahead - equation.internal for equation in equations)])
    places = np.array([equation.internal for equation in equations]) + (_SAME_PLACE if back else -_SAME_PLACE)
    return np.add(stations, shifts[np.searchsorted(places, stations)])


def in_force(station: float, equations: Sequence[StationEquation], back: bool = False) -> StationEquation:
    """The equation that an internal station is posted by; before the first, one that changes nothing."""
    if back:
        count = bisect_left(equations, (station - _SAME_PLACE,))
    else:
        count = bisect_right(equations, (station + _SAME_PLACE,))
    return equations[count - 1] if count else StationEquation(0.0, 0.0)


def marked(
    station: float, equations: Sequence[StationEquation] = (), unit: float = 1.0, decimals: int = 2, back: bool = False
) -> str:
    """An internal station as it is marked: 6+480.31, 12+34.56 if `unit` is a foot, or 41+700.00 after a post.

    The station is in metres, and `unit` is the metres in the user's unit. With no equations it may be a posted one.
    """
    if not math.isfinite(station):
        return ""
    if equations:
        equation = in_force(station, equations, back)
        station += equation.ahead - equation.internal
        if equation.post:
            return f"{equation.post.name}+{_padded(station - equation.post.station, 3, decimals)}"
    rest = (3 if unit == 1 else 2) + decimals + bool(decimals)  # characters after the plus sign
    text = f"{abs(station) / unit:0{rest + 1}.{decimals}f}"
    return f"{'-' if station < 0 and float(text) else ''}{text[:-rest]}+{text[-rest:]}"


def internal_stations(
    station: float | str,
    equations: Sequence[StationEquation] = (),
    start: float = -math.inf,
    end: float = math.inf,
    unit: float = 1.0,
) -> list[float]:
    """Every internal station from `start` to `end` that is posted so: none in a gap, and two in an overlap.

    A number is in metres. Text is as `marked` writes it, or a plain number, in units of `unit` metres.
    """
    name, value = _read(station, equations, unit) if isinstance(station, str) else ("", station)
    bounds = [-math.inf, *(equation.internal for equation in equations), math.inf]
    found: list[float] = []
    for equation, low, high in zip([StationEquation(0.0, 0.0), *equations], bounds, bounds[1:]):
        internal = value - equation.ahead + equation.internal
        if name:
            if not equation.post or equation.post.name.lower() != name:
                continue
            internal += equation.post.station
        low, high = max(low, start), min(high, end)
        if low <= high and low - _SAME_MARK <= internal <= high + _SAME_MARK:
            internal = min(max(internal, low), high)
            if not found or internal - found[-1] > 2 * _SAME_MARK:
                found.append(internal)
    return found


def snapped(equations: Sequence[StationEquation], joints: np.ndarray, rounding: float) -> tuple[StationEquation, ...]:
    """With those that only rounding keeps off a joint put on it, so that the element ahead starts at their station."""
    nearest = (float(joints[np.abs(joints - equation.internal).argmin()]) for equation in equations)
    return tuple(
        e.moved_to(joint) if abs(joint - e.internal) <= rounding else e for e, joint in zip(equations, nearest)
    )


def equations_from_text(text: str | None, posts: Sequence[Post | None] = ()) -> tuple[StationEquation, ...]:
    """From the stored form, `internal=ahead;…` in metres, in order of internal station. `posts` are theirs in turn."""
    equations: list[StationEquation] = []
    for part in filter(None, map(str.strip, (text or "").split(";"))):
        try:
            internal, ahead = map(float, part.split("="))
        except ValueError:
            internal = ahead = math.nan
        if not (math.isfinite(internal) and math.isfinite(ahead)):
            raise AlignfitError(
                f"The station equation '{part}' cannot be read. Write it as the internal station, '=' and the "
                "station ahead, such as 1250.5=1300, with ';' between equations."
            )
        equations.append(StationEquation(internal, ahead, posts[len(equations)] if posts[len(equations) :] else None))
    return tuple(sorted(equations))


def posts_to_text(posts: Sequence[Post | None]) -> str:
    """The stored form: `41;42`, with `@` and its posted station after a post that is not where its name says."""
    return ";".join(
        "" if not post else post.name if post == Post.numbered(post.name) else f"{post.name}@{float(post.station)!r}"
        for post in posts
    )


def posts_from_text(text: str | None) -> list[Post | None]:
    posts: list[Post | None] = []
    for part in map(str.strip, (text or "").split(";")):
        name, _, place = part.partition("@")
        station = _number(place) if place else Post.numbered(name).station
        if not math.isfinite(station):
            raise AlignfitError(f"The kilometre post '{part}' cannot be read. Write it as 41, or as 41@1303.4.")
        posts.append(Post(name, station) if name else None)
    return posts


def _padded(value: float, digits: int, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:0{digits + decimals + bool(decimals)}.{decimals}f}"


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _read(text: str, equations: Sequence[StationEquation], unit: float) -> tuple[str, float]:
    """A post's name and the metres from it, or no name and a posted station."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    value = _number(text) * unit
    if match := _MARKED.fullmatch(text):
        name, rest = post_name(match["whole"]).lower(), float(match["rest"].replace(",", "."))
        if any(equation.post and equation.post.name.lower() == name for equation in equations):
            return name, rest
        whole = _number(name)
        value = math.copysign(abs(whole) * (KILOMETRE if unit == 1 else 100) + rest, whole) * unit
        if match["whole"].startswith("-"):
            value = -abs(value)
        # Where the stations are marked from posts, one that names no post is not on the route.
        if math.isfinite(value) and any(equation.post for equation in equations):
            places = internal_stations(value, equations)
            if all(in_force(place, equations).post for place in places):
                return name, rest
    if not math.isfinite(value):
        raise AlignfitError(f"'{text}' is not a station. Write it as 6480.31 or 6+480.31, or with one of the posts.")
    return "", value
