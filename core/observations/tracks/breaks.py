"""Where a track stops following one road: gaps, jumps, U-turns and street corners."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from .skeleton import SHARP, Skeleton, runs, usual_steps

_LONG_STEP = 3.5  # times the steps around it; two lost fixes in a row are not a gap
_LONGEST_BRIDGE = 100.0  # m; a longer hole could hide a whole curve
_LARGEST_BULGE = 4.0  # m between a hole's chord and the road that its two ends imply
_LEAST_KINK = 3e-4  # radians
_LEAST_SIDESTEP = 3.0  # m
_SIDESTEP_IN_NOISES = 8.0
_SIDESTEP_ANGLE = np.radians(20)  # far sharper than a change of lane

_SAME_ROAD = 10.0  # m between the ways out and back; the legs of a hairpin lie farther apart
_U_TURN_LEGS = (15.0, 30.0, 45.0)  # m from the turn, where the two ways are compared
_TURNING_LOOP_LEGS = (50.0, 80.0, 110.0, 140.0)  # likewise, beyond a wide turn or a roundabout
_TURNING_ROOM = 10.0  # m either side of a turn, where the vehicle follows neither road
_DRIVEN_CORNER = 15.0  # m; the radius that a car takes through a junction, and less than a through road's
_KERB_CORNER = 8.0  # m; points with no times may be a survey, whose tight curves are real
_CORNER_ANGLES = np.radians([70, 120])
_STREET = (20.0, 40.0, 60.0)  # m from a corner, where both streets must be straight
_STREET_BOW = 1.0  # m


class Chords(Enum):
    """What a long step may be, other than an outage."""

    NEVER = auto()  # a clock or the user says that it is a log
    BETWEEN_CURVES = auto()  # a tangent that was shot at its ends only
    IN_LINE = auto()  # any straight: only a kink at one of its ends shows an outage


def holes(skeleton: Skeleton, chords: Chords) -> np.ndarray:
    """A mask of the steps that no road should be drawn along."""
    steps, noise = skeleton.steps, skeleton.scale.noise
    turned = np.pad(skeleton.turns, 1)
    earlier, entry, leave, later = turned[:-3], turned[1:-2], turned[2:-1], turned[3:]
    usual = usual_steps(steps)
    # Turning that only carries on the curve either side hides nothing.
    carried = (earlier + later) / 2 * (steps + usual) / (2 * usual)
    bulge = steps * np.minimum(np.abs(entry) + np.abs(leave), np.abs(entry - carried) + np.abs(leave - carried)) / 8
    gap = (steps > _LONG_STEP * usual) & ((steps > _LONGEST_BRIDGE) | (bulge > _LARGEST_BULGE))
    if chords is Chords.NEVER:
        gap[[0, -1]] |= (steps > _LONG_STEP * usual)[[0, -1]]  # nothing beyond a lone fix confirms it
    else:
        # Surveyors shoot curves closely and tangents at their ends only. Such a step leaves each curve in line.
        blur = 4 * noise / usual + _LEAST_KINK
        in_line = (np.abs(entry) <= np.abs(earlier) + blur) & (np.abs(leave) <= np.abs(later) + blur)
        if chords is Chords.BETWEEN_CURVES:
            in_line &= np.maximum(np.abs(earlier), np.abs(later)) > 3 * blur
        gap &= ~in_line

    bend = (earlier + later) / 2
    swerve = np.minimum(np.abs(entry - bend), np.abs(leave - bend))
    sidestep = (
        ((entry - bend) * (leave - bend) < 0)
        & (swerve > np.maximum(_SIDESTEP_ANGLE, 2 * np.abs(earlier - later)))
        & (steps * np.sin(np.minimum(swerve, np.pi / 2)) > max(_LEAST_SIDESTEP, _SIDESTEP_IN_NOISES * noise))
    )
    backstep = np.minimum(np.abs(entry), np.abs(leave)) > np.pi - SHARP / 2
    return gap | sidestep | backstep


def u_turns(skeleton: Skeleton) -> np.ndarray:
    """A mask of the cells in which the track turns back along the way that it came."""
    along = skeleton.along
    near, far = (
        np.max([np.abs(skeleton.at(along + leg) - skeleton.at(along - leg)) for leg in legs], axis=0)
        for legs in (_U_TURN_LEGS, _TURNING_LOOP_LEGS)
    )
    far[(along < _TURNING_LOOP_LEGS[1]) | (along > along[-1] - _TURNING_LOOP_LEGS[1])] = np.inf
    apart = np.minimum(near, far)
    # A sparse track's last point before the turn may be half a step from it.
    slack = np.minimum(np.append(skeleton.steps, 0), np.insert(skeleton.steps, 0, 0)) * (np.abs(skeleton.turns) > SHARP)
    return _around_best(skeleton, apart < _SAME_ROAD + np.minimum(slack, _SAME_ROAD), apart)


def corners(skeleton: Skeleton, timed: bool) -> np.ndarray:
    """A mask of the cells in which the track turns from one straight street into another, or simply kinks."""
    along, noise = skeleton.along, skeleton.scale.noise
    behind, ahead = ([skeleton.at(along + side * leg) for leg in _STREET] for side in (-1, 1))
    bow = np.maximum(*(np.abs(near + far - 2 * middle) / 2 for near, middle, far in (behind, ahead)))
    way_in, way_out = (np.exp(1j * np.angle(chord)) for chord in (behind[0] - behind[2], ahead[2] - ahead[0]))
    angle = np.abs(np.angle(way_out / way_in))
    likely = (angle > _CORNER_ANGLES[0]) & (angle < _CORNER_ANGLES[1]) & (bow < _STREET_BOW + noise)
    likely &= (along > _STREET[1]) & (along < along[-1] - _STREET[1])
    radius = np.full(len(along), np.inf)
    if likely.any():
        start, end, way_in, way_out = (values[likely] for values in (behind[0], ahead[0], way_in, way_out))
        meeting = start + way_in * ((end - start) / way_out).imag / (way_in / way_out).imag
        nearby = skeleton.at(along[likely, None] + np.linspace(-_TURNING_ROOM, _TURNING_ROOM, 21))
        external = np.abs(nearby - meeting[:, None]).min(axis=1) + noise
        radius[likely] = external / (1 / np.cos(angle[likely] / 2) - 1)
        likely[likely] = np.abs(skeleton.points[likely] - meeting) < external + _TURNING_ROOM / 2
    closeness = np.abs(skeleton.at(along + _STREET[0]) - skeleton.at(along - _STREET[0]))
    likely &= radius < (_DRIVEN_CORNER if timed else _KERB_CORNER)
    return _around_best(skeleton, likely, closeness) | (np.abs(skeleton.turns) > SHARP)


def _around_best(skeleton: Skeleton, likely: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The cells within turning room of the cheapest cell of each likely run."""
    found = np.zeros(len(skeleton), bool)
    for start, stop in runs(likely):
        middle = skeleton.along[start + cost[start:stop].argmin()]
        found[slice(*np.searchsorted(skeleton.along, [middle - _TURNING_ROOM, middle + _TURNING_ROOM]))] = True
    return found
