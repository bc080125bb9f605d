"""Fixes that are not on the road: spikes, and the clouds that gather at stops. Each finder gives a mask."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from .skeleton import SHARP, Skeleton, running_median, runs, turns, usual_steps

_WILD_STEPS = 6.0  # a sound point is never more than four steps from the running median
_DETOUR = 1.3  # path over chord; a right-angled spike gives 1.41
_LEAST_SHIFT = 8.0  # m
_LONGEST_SHIFT = 31  # points
_OUTAGE_WINDOW = 81  # points
_LEAST_SPIKE = 3.0  # m; smaller ones are left to the fitter's robust loss
_SPIKE_IN_NOISES = 8.0
_LONGEST_BURST = 3  # cells; longer excursions are found as a pair of jumps
_SPIKE_TURNING = 0.7  # radians of to and fro that vanish with a spike; a real bend's turning stays
_END_KINK = 0.4  # radians

_STOP_SIZE = 25.0  # m that the fix of a standing receiver may wander
_CRAWL = 5.0  # times slower than the usual pace
_CROWD = 4  # points
_TANGLE_LINK = 6  # cells between two sharp turns of one tangle


def wild_points(points: np.ndarray) -> np.ndarray:
    """Points far from the median of their neighbours. This needs no estimate of the noise."""
    usual = usual_steps(np.abs(np.diff(points)))
    allowed = _WILD_STEPS * maximum_filter1d(np.append(usual, usual[-1]), 3) + _LEAST_SPIKE
    excess = np.abs(points - running_median(points)) / allowed
    wild = excess > 1
    for start, stop in runs(wild):
        # Where the spacing changes abruptly, a sound point is far from the median too; but it is on the way.
        if start > 0 and stop < len(points):
            way = points[start - 1 : stop + 1]
            wild[start:stop] = np.abs(np.diff(way)).sum() > _DETOUR * abs(way[-1] - way[0])
        else:
            wild[start:stop] = excess[start:stop] > _WILD_STEPS
    return wild


def displaced_points(points: np.ndarray) -> np.ndarray:
    """Runs of points between a sudden shift and an equal shift back, as when a signal is reflected for a while."""
    chords = np.diff(points)
    usual = running_median(chords)
    shifts = chords - usual
    least = np.maximum(_WILD_STEPS * median_filter(np.abs(shifts), _LONGEST_SHIFT, mode="mirror"), _LEAST_SHIFT)
    # A shift along the road, of less than a step, is only uneven spacing.
    sideways = np.abs((shifts * np.exp(-1j * np.angle(usual))).imag)
    sudden = np.flatnonzero((sideways > least) | (np.abs(shifts) > least + np.abs(usual))).tolist()
    turned = turns(points)
    # A shift turns off the road and straight back along it, which tells it from a long step round a bend.
    kinked = np.abs(np.diff(turned)) - np.abs(turned[1:] + turned[:-1]) > _SPIKE_TURNING
    kinked |= np.minimum(np.abs(turned[1:]), np.abs(turned[:-1])) > SHARP
    found = np.zeros(len(points), bool)
    for out, back in zip(sudden, sudden[1:]):
        returns = abs(shifts[out] + shifts[back]) < abs(shifts[out]) / 3
        if returns and (kinked[out] or kinked[back]) and back - out <= _LONGEST_SHIFT and not found[out]:
            found[out + 1 : back + 1] = True
    return found


def unfixed_points(reckoned: np.ndarray) -> np.ndarray:
    """Dead-reckoned points, and the scattered fixes among them, which carry the same drift."""
    share = uniform_filter1d(reckoned.astype(float), _OUTAGE_WINDOW, mode="mirror")
    # An inertial unit reckons between all its fixes, so only more than its usual share is an outage.
    usual = np.percentile(share, 10)
    return reckoned | (share > (1 + usual) / 2)


def spikes(skeleton: Skeleton) -> np.ndarray:
    """Cells that stand off the line, and without which it would turn much less."""
    points, turned = skeleton.points, np.concatenate([[0.0], np.cumsum(np.abs(skeleton.turns))])
    chords = np.diff(points)
    least = max(_LEAST_SPIKE, _SPIKE_IN_NOISES * skeleton.scale.noise)
    found = np.zeros(len(points), bool)
    for size in range(1, _LONGEST_BURST + 1):
        before = np.arange(len(points) - size - 1)
        before = before[turned[before + size + 2] - turned[before] > _SPIKE_TURNING]
        after = before + size + 1
        bridge = points[after] - points[before]
        entry = np.where(before > 0, np.angle(bridge * chords[before - 1].conj()), 0)
        leave = np.where(after < len(chords), np.angle(chords[after % len(chords)] * bridge.conj()), 0)
        left = np.abs(entry) + np.abs(leave)
        saved = turned[after + 1] - turned[before] - left
        inner = points[before[:, None] + np.arange(1, size + 1)] - points[before, None]
        inner = inner * np.exp(-1j * np.angle(bridge))[:, None]
        off = np.abs(inner - np.clip(inner.real, 0, np.abs(bridge)[:, None])).min(axis=1)
        # A spike leaves and returns abruptly; a run of real bends has no such kinks at both of its ends.
        abrupt = np.minimum(np.abs(skeleton.turns[before + 1]), np.abs(skeleton.turns[after - 1]))
        kinked = np.minimum(
            np.where(before > 0, np.abs(skeleton.turns[before]), np.pi),
            np.where(after < len(chords), np.abs(skeleton.turns[after]), np.pi),
        )
        abrupt = abrupt if size == 1 else np.minimum(kinked, 2 * abrupt)
        likely = (off > least) & (saved > np.maximum(_SPIKE_TURNING, left)) & (abrupt > _SPIKE_TURNING * size / 2)
        for start in before[likely][np.argsort(-saved[likely])]:
            if not found[start : start + size + 2].any():
                found[start + 1 : start + size + 1] = True
    # A spike at an end has no way back to give it away, only the kink at which it joins the road.
    for end, inward in ((0, 1), (-1, -1)) if len(points) > 4 else ():
        kink, *next_turns = np.abs(skeleton.turns[::inward][1:4])
        aside = skeleton.steps[end] * np.sin(min(kink, np.pi / 2))
        found[end] |= aside > least and kink > max(_END_KINK, 3 * max(next_turns))
    return found


def standing_points(skeleton: Skeleton) -> np.ndarray:
    """Of the kept points, those that make next to no progress. A long crawl keeps one point in each cell."""
    scale = skeleton.scale
    crowded = (skeleton.counts >= _CROWD) & (skeleton.counts * scale.pace > _CRAWL * scale.reach)
    standing = np.repeat(crowded, skeleton.counts)
    for start, stop in runs(crowded):
        if np.abs(skeleton.points[start:stop] - skeleton.points[start]).max() > _STOP_SIZE:
            standing[(skeleton.firsts + skeleton.counts // 2)[start:stop]] = False
    return standing


def tangles(skeleton: Skeleton, least_turns: int) -> np.ndarray:
    """Cells where the track turns sharply again and again in one place."""
    points = skeleton.points
    found = np.zeros(len(points), bool)
    sharp = np.flatnonzero(np.abs(skeleton.turns) > SHARP)
    bent = np.abs(skeleton.turns) > SHARP / 4
    size = max(_STOP_SIZE, 2 * skeleton.scale.reach)
    linked = (np.diff(sharp) <= _TANGLE_LINK) & (np.abs(np.diff(points[sharp])) < 2 * size)
    for start, stop in runs(linked):
        first, last = sharp[start], sharp[stop]
        # Hairpins, sparsely sampled, make sharp turns too, but few and farther apart.
        if stop - start + 1 < least_turns or (
            stop - start < 3 and np.abs(np.diff(points[sharp[start : stop + 1]])).min() > size
        ):
            continue
        centre = points[first : last + 1].mean()
        radius = min(np.abs(points[first : last + 1] - centre).max(), size)
        while first > 0 and bent[first - 1] and abs(points[first - 1] - centre) < radius:
            first -= 1
        while last < len(points) - 1 and bent[last + 1] and abs(points[last + 1] - centre) < radius:
            last += 1
        found[first : last + 1] = True
    return found
