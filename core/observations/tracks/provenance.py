"""How a line was made: logged by a receiver, or drawn, designed or surveyed."""

from __future__ import annotations

from enum import Enum

import numpy as np

from .. import limits
from ..lines.true_arcs import FEWEST_CHORDS, even_arcs
from ..lines.vertices import original_vertices, split_at_corners, zigzags
from ..text.times import is_clocked
from .skeleton import Scale, chord_offsets, turns

_FEWEST_FIXES = 30  # a shorter line does not show how it was made
_STEADY_STEPS = 0.15  # median change from one step to the next, as a share; a hand varies by 0.2 or more
_SPEED_LAG, _SPEED_CHANGE = 10, 0.03  # a vehicle's step changes by more in ten fixes; a stroked arc's does not
_ABRUPT_STEP = 0.4  # change from one step to the next, as a logarithm
_CREEP = 1.0  # m; shorter steps change abruptly at every stop
_LOST_FIXES = 0.04  # share of abrupt changes that even a steady log may have
_MOST_LOST = 3  # fixes in a row that a receiver loses as a matter of course
_LOST_FIX_SLACK = 0.1  # share by which the step over them may differ from a whole number of steps
_STEP_IN_NOISES = 8.0  # over three standard deviations of the change from one step to the next
_RECEIVER_NOISE = 0.1  # m; more than a survey's
_RUNNING = 2.0  # m/s; faster than anyone surveys on foot
_PHONE_NOISE = 1.0  # m; more than a hand's
_LOGGED_REPEATS = 0.75  # share of the vertices; editing doubles or trebles some at most
_DENSIFIED = 0.1  # share of the vertices that lie on chords
_ROUNDING = 0.015  # m; of coordinates to the centimetre, or to seven decimals of a degree
_PLAIN_KINK = 0.25  # m
_FEWEST_SPLITS = 0.02  # share of the vertices; a precise log has a few such, beside its jumps
_COLLINEAR = 1e-3  # m
_REVERSAL = np.radians(120)
_CLOUD_STEP = 25.0  # m; switchbacks drawn with a vertex at each bend are longer
_FEWEST_REVERSALS = 4  # one spike makes three
_SPARSE = 20.0  # m between typical shots
_LONGEST_TANGENT = 12.0  # typical steps; a longer step may be a hole in the survey
_FEWEST_INTERVALS = 12  # steps, to show that shots were taken at an even interval


class Source(str, Enum):
    """In the order of the SOURCE parameter, after automatic. The values are stored in users' layers."""

    DRAWN = "drawn line"
    SURVEY = "survey"
    TRACK = "track"


def is_raw_track(points: np.ndarray) -> bool:
    """Whether a line's vertices were logged by a receiver, and not drawn or designed."""
    points = points[(np.abs(points.real) <= limits.FARTHEST) & (np.abs(points.imag) <= limits.FARTHEST)]
    moved = points[np.diff(points, prepend=np.nan) != 0]
    if not _FEWEST_FIXES <= len(moved) <= limits.MOST_POINTS:
        return False
    steps, offsets = np.abs(np.diff(moved)), chord_offsets(moved)
    if np.mean(np.abs(offsets) < _COLLINEAR) > 0.5:
        return False  # densified, or computed
    if any(last - first >= FEWEST_CHORDS for first, last in even_arcs(moved)):
        return False  # no receiver draws an exact arc
    if len(moved) < len(points) * (1 - _LOGGED_REPEATS):
        return True
    if len(original_vertices(moved)) < (1 - _DENSIFIED) * len(moved) or _has_split_chords(steps, offsets):
        return False  # its even steps were made by a program, not a clock
    reversals = np.abs(turns(moved)) > _REVERSAL
    if np.count_nonzero(reversals[1:] & reversals[:-1] & (steps < _CLOUD_STEP)) >= max(
        _FEWEST_REVERSALS, len(moved) / 100
    ):
        return True  # nobody draws a cloud
    noise = Scale.of(moved).noise
    doubt = 1 / np.sqrt(len(steps))  # a short line must be the clearer
    if noise > _PHONE_NOISE and np.mean(offsets[1:] * offsets[:-1] < 0) > 0.5 + 2.5 * doubt:
        return True  # nor a zigzag
    # A receiver logs by the clock, so each step is much like the last, though speed changes in the long run.
    steady, speed_changes = _rhythm(steps)
    clocked = steady and not _changes_at_a_stroke(steps, noise)
    return clocked and bool(noise > _RECEIVER_NOISE or speed_changes or np.count_nonzero(reversals) > 1)


def _changes_at_a_stroke(steps: np.ndarray, noise: float) -> bool:
    """Whether steps often change by more than noise or lost fixes explain, as from one drawn element to the next.

    Most steps of a line of stroked arcs are as even as a clock's, and its changes of curvature pass for noise.
    """
    shorter, longer = np.minimum(steps[1:], steps[:-1]), np.maximum(steps[1:], steps[:-1])
    fixes = np.clip(np.round(longer / shorter), 1, _MOST_LOST + 1)
    unexplained = np.abs(longer / fixes - shorter) > np.where(fixes > 1, _LOST_FIX_SLACK, _ABRUPT_STEP) * shorter
    return bool(np.mean(unexplained & (longer - shorter > max(_STEP_IN_NOISES * noise, _CREEP))) > _LOST_FIXES)


def _has_split_chords(steps: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether many vertices lie midway between their neighbours, but for rounding, right beside a plain kink."""
    midway = (np.abs(offsets) < _ROUNDING) & (np.abs(np.diff(steps)) < 2 * _ROUNDING)
    kinks = np.abs(offsets) > _PLAIN_KINK
    beside = np.count_nonzero(midway[1:] & kinks[:-1]) + np.count_nonzero(midway[:-1] & kinks[1:])
    return bool(beside > max(1, _DENSIFIED * np.count_nonzero(kinks), _FEWEST_SPLITS * len(offsets)))


def _rhythm(steps: np.ndarray) -> tuple[bool, bool]:
    """Whether each step is much like the last, and whether they change more than that in the long run."""
    logs = np.log(steps)
    next_to, far = (float(np.median(np.abs(logs[lag:] - logs[:-lag]))) for lag in (1, _SPEED_LAG))
    # A drawing's spacing changes from one arc to the next, but at a stroke, as no moving vehicle's can.
    abrupt = np.mean((np.abs(np.diff(logs)) > _ABRUPT_STEP) & (np.minimum(steps[1:], steps[:-1]) > _CREEP))
    speed_changes = far > max(_SPEED_CHANGE, 1.5 * next_to) and abrupt < max(_LOST_FIXES, 2 * next_to)
    return next_to * (1 + 8 / len(steps) ** 0.5) <= _STEADY_STEPS, bool(speed_changes)


def are_key_shots(points: np.ndarray) -> bool:
    """Whether distinct points were shot only where the road changes, so that none can be judged by its neighbours."""
    steps = np.abs(np.diff(points))
    if len(steps) < 2 or not _SPARSE < np.median(steps) > steps.max() / _LONGEST_TANGENT:
        return False
    uneven = len(steps) < _FEWEST_INTERVALS or np.quantile(np.abs(np.diff(np.log(steps))), 0.75) > _STEADY_STEPS
    return bool(uneven and not zigzags(points) and len(split_at_corners(points)) == 1)


def is_logged(points: np.ndarray, times: np.ndarray | None) -> bool:
    """Whether finite points, in order, are the path of a vehicle."""
    if times is not None and is_clocked(times):
        return True
    steps = np.abs(np.diff(points))
    moves = steps[steps > 0]
    if len(moves) < _FEWEST_FIXES:
        return False
    if times is not None and np.mean(steps > _RUNNING * np.abs(np.diff(times))) > 0.5 and np.ptp(times) > 0:
        return True
    return len(moves) < len(steps) * (1 - _LOGGED_REPEATS) or all(_rhythm(moves))
