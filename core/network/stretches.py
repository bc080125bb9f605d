"""From one part of an input to the unbroken stretches that are worth fitting, whatever its source."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import AlignfitError
from ..observations import limits
from ..observations.lines.vertices import split_at_corners
from ..observations.tracks import cleaning
from ..observations.tracks.breaks import Chords
from ..observations.tracks.cross_sections import Sections, find_sections
from ..observations.tracks.provenance import Source, is_logged, is_raw_track
from .roads import Origin, Part

ODD_SHOT = "odd shot"  # the reason for a point whose cross-section is unlike its neighbours
_SHORTEST_LINE = 0.01  # metres
_FEWEST_IN_A_LINE = 10  # cross-sections; a shorter zigzag may be a path up a bank
_SAMPLES = 8  # points that measure a piece of road that was left out, without adding up its noise
_SECTIONS = "The points are cross-sections of {} shots, {:.1f} m wide. The alignment follows their middle."


@dataclass(frozen=True)
class Stretches:
    source: Source
    observed: Part  # in the working plane: the input's points, or the middles of its cross-sections
    runs: list[np.ndarray]  # indices into `observed`, in order along each stretch
    # These three have an entry for each point of the input.
    observation: np.ndarray  # the index into `observed` that stands for it
    owners: np.ndarray  # its stretch
    reasons: np.ndarray  # why it was left out; "" if it was not
    notes: tuple[str, ...] = ()
    logged: bool = False  # known to be a vehicle's path
    uncovered: float = 0.0  # metres of the input before, between and after the stretches
    in_sections: bool = False


def stretches_of(part: Part, origin: Origin, source: Source | None = None, at_corners: bool = True) -> Stretches:
    """`part` is in the working plane. `source` overrides the guess, and `at_corners` is whether to cut a drawn line."""
    plane = part.coordinates
    if source in (None, Source.SURVEY) and (sections := _sections(part, origin, source)):
        return _of_sections(part, sections)
    if source is Source.DRAWN or (source is None and origin is Origin.LINE and not is_raw_track(plane)):
        return _drawn(part, at_corners)
    guess = Source.TRACK if origin is Origin.LINE or _looks_logged(part) else Source.SURVEY
    if (source or guess) is Source.SURVEY or (source is None and origin is Origin.LINE):
        chords = Chords.IN_LINE
    else:
        chords = Chords.NEVER if source or part.times is not None else Chords.BETWEEN_CURVES
    unordered = origin is Origin.UNORDERED_POINTS
    track = cleaning.clean_track(plane, part.times, may_reorder=unordered, reckoned=part.reckoned, chords=chords)
    if source is None and guess is Source.SURVEY:  # its order and its faults may have hidden what it is
        longest = max(track.stretches, key=len)
        guess = Source.TRACK if track.logged or is_raw_track(plane[longest]) else guess
    logged = track.logged if source is None else source is Source.TRACK
    points = np.arange(len(plane)), track.owners, track.reasons
    return Stretches(source or guess, part, track.stretches, *points, track.notes, logged, _uncovered(plane, track))


def walked(points: np.ndarray) -> float:
    return float(np.abs(np.diff(points)).sum())


def _placed(points: np.ndarray) -> np.ndarray:
    return np.abs(points) < limits.FARTHEST


def _looks_logged(part: Part) -> bool:
    placed = _placed(part.coordinates)
    points, times = part.coordinates[placed], None if part.times is None else part.times[placed]
    if times is not None and is_logged(points, times):
        return True
    return is_raw_track(points)


def _drawn(part: Part, at_corners: bool) -> Stretches:
    """A corner's vertex is in both stretches, and belongs to the one before it."""
    plane = part.coordinates
    if not (finite := np.isfinite(plane)).all():
        raise AlignfitError(
            f"Vertex {finite.argmin() + 1} has a coordinate that is not finite, or lies outside the CRS. "
            "Delete or move it."
        )
    limits.check_line(plane)
    if np.abs(plane - plane[0]).max() < _SHORTEST_LINE:
        raise AlignfitError("The line has no length. It needs two vertices at least 1 cm apart.")
    cuts, every = split_at_corners(plane) if at_corners else [slice(0, len(plane))], np.arange(len(plane))
    owners = np.searchsorted([cut.stop for cut in cuts], every, "right")
    return Stretches(Source.DRAWN, part, [every[cut] for cut in cuts], every, owners, np.full(len(plane), ""))


def _sections(part: Part, origin: Origin, source: Source | None) -> Sections | None:
    plane, guessed_line = part.coordinates, origin is Origin.LINE and source is None
    fewest = _FEWEST_IN_A_LINE if guessed_line else 1
    if len(plane) < 2 * fewest:
        return None
    order = np.flatnonzero(_placed(plane))
    # A vehicle that drives out and back has not shot two edges.
    driven = part.times is not None and source is None and is_logged(plane[order], part.times[order])
    order = order[np.diff(plane[order], prepend=np.nan) != 0]
    found = find_sections(plane, order, in_strings=not (guessed_line or driven))
    return found if found and len(found.centres) >= fewest else None


def _of_sections(part: Part, sections: Sections) -> Stretches:
    plane = part.coordinates
    measures, accuracies, dilutions = (
        None if each is None else sections.at_centres(each) for each in (part.measures, part.accuracies, part.dilutions)
    )
    heights = None if part.heights is None else sections.heights(part.heights)
    middles = Part(sections.centres, heights, measures=measures, accuracies=accuracies, dilutions=dilutions)
    track = cleaning.clean_track(sections.centres, chords=Chords.IN_LINE)
    reasons = np.select(
        [sections.sound, ~_placed(plane), np.append(False, plane[1:] == plane[:-1])],
        [track.reasons[sections.nearest], cleaning.INVALID, cleaning.REPEAT],
        ODD_SHOT,
    )
    notes = (_SECTIONS.format(sections.shots, sections.width), *track.notes)
    found = Stretches(
        Source.SURVEY, middles, track.stretches, sections.nearest, track.owners[sections.nearest], reasons
    )
    odd = reasons == ODD_SHOT
    uncovered = _uncovered(sections.centres, track)
    for end, inner in ((0, 1), (len(sections.centres) - 1, -2)):
        uncovered += _beyond(plane[odd & (sections.nearest == end)], *sections.centres[[end, inner]])
    return replace(found, notes=notes, uncovered=uncovered, in_sections=True)


def _beyond(shots: np.ndarray, end: complex, inner: complex) -> float:
    """How far odd shots carry on past an end section. The farthest may be a stray, and does not count."""
    away = shots - end
    distances = np.sort(np.abs(away[(away / (end - inner)).real > 0]))
    return float(distances[-2]) if len(distances) > 1 else 0.0


def _uncovered(plane: np.ndarray, track: cleaning.CleanTrack) -> float:
    """Along the points that were left out, but for spikes and true stops; straight across where there are none."""
    points, reasons, rank = plane[track.sequence], track.reasons[track.sequence], np.argsort(track.sequence)
    on_the_way = ~np.isin(reasons, (cleaning.INVALID, cleaning.REPEAT, cleaning.SPIKE)) & _placed(points)
    way = np.flatnonzero(on_the_way)
    way = way[~cleaning.in_one_place(points[way], reasons[way] == cleaning.STOP)]
    ends = np.searchsorted(way, rank[np.concatenate([stretch[[0, -1]] for stretch in track.stretches])])
    between = np.concatenate([[0], ends, [len(way) - 1]]).reshape(-1, 2)
    return float(
        np.abs(np.diff(points[way[np.linspace(between[:, 0], between[:, 1], _SAMPLES).astype(int)]], axis=0)).sum()
    )
