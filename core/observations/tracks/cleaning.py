"""From raw fixes to unbroken stretches of road, with a reason for every point left out.

Positions decide everything. Clocks repeat and run backwards too often to be trusted with more than telling a gap in
reception from a jump of the fix.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...errors import AlignfitError
from .. import limits
from . import breaks, faults
from .ordering import order_along_road
from .provenance import are_key_shots, is_logged
from .skeleton import Scale, Skeleton, runs

# Why a point was left out. These words are stored in users' layers.
INVALID = "invalid"
RECKONED = "no fix"
REPEAT = "repeat"
SPIKE = "spike"
STOP = "stop"
TURN = "turn"
FRAGMENT = "fragment"
SETTLING = "settling"

_FEWEST_TO_JUDGE = 6  # points; fewer cannot outvote a bad one
_FEWEST_POINTS = 5  # in a stretch worth keeping from a broken track
_SHORTEST_STRETCH = 40.0  # m, likewise
_SHORTEST_ISLAND = 100.0  # m; a shorter stretch with a hole at each end is a displaced burst of fixes
_OUTAGE = 300.0  # m without a sound fix, after which a receiver must settle
_SETTLING = 150.0  # m that this takes
_MOSTLY_DEBRIS = 4  # points in turns and fragments for each one kept
_ROUNDS = 4  # removing one fault uncovers another; this bounds the time spent
_CLOUD_TURNS = 4  # one spike makes three sharp turns
_ONE_PLACE = 40.0  # m from its middle
_JUMP_SPEED = 3.0  # times the speed of the rest of the track
_SPEED_SAMPLE = 30  # points either side of a hole that give that speed


@dataclass(frozen=True)
class CleanTrack:
    stretches: list[np.ndarray]  # indices of the kept points, in order along each
    reasons: np.ndarray  # for every point, why it was left out; "" if it was kept
    owners: np.ndarray  # for every point, the stretch that it is in or was recorded next to
    notes: tuple[str, ...]  # sentences for the user
    logged: bool  # the path of a vehicle, which wanders in its lane, and not a survey of the road
    sequence: np.ndarray  # indices of all the points, in order along the road


def clean_track(
    points: np.ndarray,
    times: np.ndarray | None = None,
    *,
    may_reorder: bool = False,
    reckoned: np.ndarray | None = None,
    chords: breaks.Chords | None = None,
) -> CleanTrack:
    """Clean complex positions in metres, in the order recorded, with optional times in seconds.

    `may_reorder` says that the order is only that of a file. `reckoned` marks positions that the receiver made up
    while it had no fix. `chords` says which long steps are road; by default the times decide.
    """
    limits.check_count(len(points))
    points = np.asarray(points, complex)
    reasons = np.full(len(points), "", dtype=object)
    if reckoned is not None and reckoned.any():
        reasons[faults.unfixed_points(reckoned)] = RECKONED
    reasons[~((np.abs(points.real) <= limits.FARTHEST) & (np.abs(points.imag) <= limits.FARTHEST))] = INVALID
    order = np.flatnonzero(reasons == "")
    notes = []
    if may_reorder and (better := order_along_road(points[order])) is not None:
        order = order[better]
        notes.append("The points were not in order, and were ordered along the road.")
    else:
        may_reorder = False

    chords = chords or (breaks.Chords.BETWEEN_CURVES if times is None else breaks.Chords.NEVER)
    cleaner = _Cleaner(points[order], None if times is None else np.asarray(times, float)[order], chords)
    stretches = [order[stretch] for stretch in cleaner.stretches()]
    reasons[order] = cleaner.reasons
    # Among enough scattered points, a few will line up by chance.
    if not stretches or np.isin(reasons, (TURN, FRAGMENT)).sum() > _MOSTLY_DEBRIS * sum(map(len, stretches)):
        raise AlignfitError(
            f"The points do not follow a road. {left_out(reasons)} Check that they are in order along one route: "
            "choose the field that orders them, and the field that names each route."
            if len(order) > 1 and np.ptp(points[order]) != 0
            else f"A route needs two different positions or more. {left_out(reasons)}".strip()
        )
    for number, (before, after) in enumerate(zip(stretches, stretches[1:]), 1):
        unsettled = _unsettled(points, reasons, before[-1], after) if not may_reorder else 0
        reasons[after[:unsettled]], stretches[number] = SETTLING, after[unsettled:]
    for stretch in stretches:
        limits.check_line(points[stretch])
    notes += cleaner.notes()
    logged = is_logged(cleaner.points, cleaner.times)
    every = np.arange(len(points))
    sequence = np.concatenate([order, np.setdiff1d(every, order)]) if may_reorder else every
    return CleanTrack(stretches, reasons.astype(str), _owners(stretches, sequence), tuple(notes), logged, sequence)


class _Cleaner:
    def __init__(self, points: np.ndarray, times: np.ndarray | None, chords: breaks.Chords) -> None:
        self.points, self.times, self.chords = points, times, chords
        self.reasons = np.full(len(points), "", dtype=object)
        self.kept = np.arange(len(points))
        self.breaks: Counter[str] = Counter()
        self.largest_jump = 0.0

    def stretches(self) -> list[np.ndarray]:
        self._drop_repeats()
        if self.chords is not breaks.Chords.NEVER and are_key_shots(self.points[self.kept]):
            return [self.kept]
        for finder in (faults.displaced_points, faults.wild_points):
            if len(self.kept) >= _FEWEST_TO_JUDGE:
                self._drop(self.kept[finder(self.points[self.kept])], SPIKE)
                self._drop_repeats()
        if len(self.kept) < _FEWEST_TO_JUDGE:
            return [self.kept] if len(self.kept) > 1 else []
        skeleton = Skeleton(self.points, self.kept, Scale.of(self.points[self.kept]))
        if len(skeleton) < _FEWEST_TO_JUDGE and (np.abs(skeleton.turns) < np.pi / 2).all():
            return [self.kept] if self._advances(skeleton) else []
        skeleton = self._without_faults(skeleton)
        pieces = self._split_at_holes(skeleton)
        stretches = [stretch for piece in pieces for stretch in self._split_at_turns(piece)]
        if len(stretches) == 1 and not self.breaks:
            return stretches
        for number, stretch in enumerate(stretches):
            shortest = _SHORTEST_STRETCH
            if 0 < number < len(stretches) - 1:
                # After a long outage a receiver takes a while to settle. If it soon fails again, it never did.
                outage = abs(self.points[stretch[0]] - self.points[stretches[number - 1][-1]])
                shortest = min(max(outage / 10, shortest), 2 * _SETTLING)
            if self._is_fragment(stretch, shortest):
                self.reasons[stretch] = FRAGMENT
        return [stretch for stretch in stretches if not self.reasons[stretch[0]]]

    def notes(self) -> list[str]:
        notes = []
        if self.breaks:
            counts = (f"{count} {kind}{'s' * (count > 1)}" for kind, count in self.breaks.items())
            notes.append(f"The track is broken at {', '.join(counts)}.")
        if self.largest_jump:
            notes.append(
                f"The position jumps by up to {self.largest_jump:,.0f} m, so the fixes before a jump may have drifted."
            )
        return notes

    def _advances(self, skeleton: Skeleton) -> bool:
        """Whether a track too small to judge is more than one cloud."""
        points = self.points[self.kept]
        if np.abs(points - points[0]).max() > 10 * skeleton.scale.noise:
            return True
        self._drop(self.kept, STOP)
        return False

    def _drop(self, indices: np.ndarray, reason: str) -> None:
        if len(indices):
            self.reasons[indices] = reason
            self.kept = np.setdiff1d(self.kept, indices, assume_unique=True)

    def _drop_repeats(self) -> None:
        self._drop(self.kept[1:][np.diff(self.points[self.kept]) == 0], REPEAT)

    def _rebuilt(self, skeleton: Skeleton, indices: np.ndarray, reason: str) -> Skeleton:
        """The skeleton without some points, unless they are all that it has."""
        if not 0 < len(indices) < len(self.kept):
            return skeleton
        self._drop(indices, reason)
        return Skeleton(self.points, self.kept, skeleton.scale)

    def _without_faults(self, skeleton: Skeleton) -> Skeleton:
        skeleton = self._rebuilt(skeleton, skeleton.members(faults.tangles(skeleton, _CLOUD_TURNS)), STOP)
        skeleton = self._rebuilt(skeleton, self.kept[faults.standing_points(skeleton)], STOP)
        for _ in range(_ROUNDS):
            before = skeleton
            skeleton = self._rebuilt(skeleton, skeleton.members(faults.spikes(skeleton)), SPIKE)
            if skeleton is before:
                break
        skeleton = self._rebuilt(skeleton, skeleton.members(faults.tangles(skeleton, 2)), STOP)
        if skeleton is before:
            return skeleton
        return self._rebuilt(skeleton, skeleton.members(faults.spikes(skeleton)), SPIKE)

    def _split_at_holes(self, skeleton: Skeleton) -> list[Skeleton]:
        """Pieces between holes. Islands go first, since the road may run on unbroken behind them."""
        for last_round in [False] * _ROUNDS + [True]:
            if len(skeleton) < 2:
                return [skeleton]
            cuts = np.flatnonzero(breaks.holes(skeleton, self.chords)) + 1
            if not len(cuts):
                return [skeleton]
            pieces = np.split(skeleton.kept, skeleton.firsts[cuts])
            least = [_SHORTEST_STRETCH, *[_SHORTEST_ISLAND] * (len(pieces) - 2), _SHORTEST_STRETCH]
            islands = [piece for piece, length in zip(pieces, least) if self._is_fragment(piece, length)]
            if last_round or len(islands) in (0, len(pieces)):
                break
            skeleton = self._rebuilt(skeleton, np.concatenate(islands), FRAGMENT)
            self.reasons[[end[0] for end in (pieces[0], pieces[-1]) if len(end) == 1]] = SPIKE
        self._name_holes(pieces)
        return [Skeleton(self.points, piece, skeleton.scale) for piece in pieces]

    def _name_holes(self, pieces: list[np.ndarray]) -> None:
        """A hole is a jump if it was crossed impossibly fast, and otherwise a gap."""
        for before, after in zip(pieces, pieces[1:]):
            jump = False
            distance = abs(self.points[after[0]] - self.points[before[-1]])
            if self.times is not None:
                sides = (before[-_SPEED_SAMPLE:], after[:_SPEED_SAMPLE])
                covered = sum(np.abs(np.diff(self.points[side])).sum() for side in sides)
                taken = sum(abs(self.times[side[-1]] - self.times[side[0]]) for side in sides)
                jump = distance * taken > _JUMP_SPEED * covered * abs(self.times[after[0]] - self.times[before[-1]])
            self.breaks["jump" if jump else "gap"] += 1
            self.largest_jump = max(self.largest_jump, distance * jump)

    def _split_at_turns(self, skeleton: Skeleton) -> list[np.ndarray]:
        if len(skeleton) < _FEWEST_TO_JUDGE:
            turning = back = np.abs(skeleton.turns) > np.pi / 2
        else:
            back = breaks.u_turns(skeleton)
            turning = back | breaks.corners(skeleton, self.times is not None)
        self.breaks.update("U-turn" if back[start:stop].any() else "corner" for start, stop in runs(turning))
        self.reasons[skeleton.members(turning)] = TURN
        return [skeleton.kept[start:stop] for start, stop in runs(np.repeat(~turning, skeleton.counts))]

    def _is_fragment(self, indices: np.ndarray, shortest: float) -> bool:
        points = self.points[indices]
        return len(points) < _FEWEST_POINTS or np.hypot(np.ptp(points.real), np.ptp(points.imag)) < shortest


def _unsettled(points: np.ndarray, reasons: np.ndarray, last: int, stretch: np.ndarray) -> int:
    """How many points to leave out where a receiver that was lost slides back onto the road, along a false curve."""
    lost = np.isin(reasons[last : stretch[0]], (RECKONED, SPIKE, FRAGMENT)).sum() >= _FEWEST_POINTS
    if not lost or abs(points[stretch[0]] - points[last]) < _OUTAGE:
        return 0
    return min(int(np.searchsorted(np.cumsum(np.abs(np.diff(points[stretch]))), _SETTLING)), len(stretch) // 3)


def in_one_place(points: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Of the marked points, those in runs that get nowhere, as at a true stop or a turn."""
    found = np.zeros(len(points), bool)
    for start, stop in runs(marked):
        run = points[start:stop]
        found[start:stop] = np.abs(run - complex(np.median(run.real), np.median(run.imag))) < _ONE_PLACE
    return found


def left_out(reasons: np.ndarray) -> str:
    """A sentence that counts the points that were left out; empty if none was."""
    counts = Counter(reasons[reasons != ""].tolist())
    if not counts:
        return ""
    listed = ", ".join(f"{reason} {count:,}" for reason, count in counts.most_common())
    return f"Left out {sum(counts.values()):,} of {len(reasons):,} points ({listed})."


def _owners(stretches: list[np.ndarray], sequence: np.ndarray) -> np.ndarray:
    """For each point, the stretch of the kept point nearest to it in the sequence."""
    rank = np.argsort(sequence)
    borders = [(rank[before[-1]] + rank[after[0]]) / 2 for before, after in zip(stretches, stretches[1:])]
    return np.searchsorted(borders, rank)
