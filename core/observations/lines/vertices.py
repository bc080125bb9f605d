"""Drawn lines: which vertices are evidence, and where a line turns a corner."""

from __future__ import annotations

import numpy as np

_SAME_POINT = 1e-6  # metres
_COMPUTED = 5e-7  # curvature, per metre, of a chord that was densified in another CRS
_ROUNDED = 0.03  # metres off its chord that rounding to seven decimals of a degree can put a vertex
_ROUGH = np.radians(12)  # where scatter turns a typical vertex this much, a corner cannot be told from it
_CORNER = np.radians(50)  # at one vertex, unless its neighbours carry on the bend
_ALWAYS_CORNER = np.radians(100)
_LASTING = np.radians(40)
_SIDESTEP = 6.0  # metres
_SLANT = 20.0  # metres along which a line may make one, as where a median begins
_JOG = 12.0  # metres; turns closer than this that cancel are a fault of the drawing
_TIGHTEST = 3.5  # metres of radius; no road bends tighter


def distinct(points: np.ndarray) -> np.ndarray:
    """Indices of the points that do not repeat the one before."""
    return np.flatnonzero(np.abs(np.diff(points, prepend=np.inf)) > _SAME_POINT)


def _turns(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chords = np.diff(points)
    return np.angle(chords[1:] / chords[:-1]), np.abs(chords)


def original_vertices(points: np.ndarray) -> np.ndarray:
    """Indices of the vertices that are neither repeats nor added along chords by densifying."""
    kept = distinct(points)
    while len(kept) > 2:
        turns, lengths = _turns(points[kept])
        flat = np.abs(turns) < _COMPUTED * (lengths[1:] + lengths[:-1]) / 2
        done = not flat.any()
        if done:
            flat = _rounded_onto_chords(points[kept], np.abs(turns) / (1 / lengths[1:] + 1 / lengths[:-1]))
        kept = kept[np.concatenate([[True], ~flat, [True]])]
        if done:
            break
    return kept


def _rounded_onto_chords(points: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The inner vertices that lie on chords but for rounding, if the line is straight runs between lone, clear kinks.

    `rise` is each one's distance from the chord of its neighbours.
    Curves and noise bend many vertices in a row, or bend them little more than the rest.
    """
    tolerance = min(10 * float(np.quantile(rise, 0.3)), _ROUNDED)
    straight = np.pad(rise < tolerance, 1, constant_values=True)
    bent = np.flatnonzero(~straight[1:-1])
    lone = straight[bent] & straight[bent + 2] & (rise[bent] > 2 * tolerance)
    if 2 * len(bent) >= len(rise) or lone.sum() <= 0.4 * len(bent):
        return np.zeros(len(rise), bool)
    corners = np.concatenate([[0], bent + 1, [len(points) - 1]])
    run = np.minimum(np.searchsorted(corners, np.arange(len(points)), "right"), len(corners) - 1) - 1
    start, end = points[corners[run]], points[corners[run + 1]]
    away = np.abs(((points - start) * np.exp(-1j * np.angle(end - start))).imag)
    # A run that leaves its chord holds a gentle curve, or a true vertex that hardly turns.
    bowed = np.maximum.reduceat(away, corners[:-1]) > 2 * tolerance
    if bowed.mean() > 0.25:
        return np.zeros(len(rise), bool)
    return straight[1:-1] & ~(bowed[run[1:-1]] & (rise > tolerance / 2))


def jogs(points: np.ndarray) -> np.ndarray:
    """A mask of the distinct vertices at each end of a short step across the line, as where two ways were snapped."""
    if len(points) < 6:
        return np.zeros(len(points), bool)
    turns, lengths = _turns(points)
    sharp = np.minimum(np.abs(turns[1:]), np.abs(turns[:-1]))
    cancel = np.abs(np.angle(np.exp(1j * (turns[1:] + turns[:-1])))) < sharp / 2
    length, beside = lengths[1:-1], np.minimum(lengths[2:], lengths[:-2])
    slanting = (length < np.minimum(beside / 3, _SLANT)) & (length * np.sin(sharp) < _SIDESTEP * 1.25)
    short = (length < np.minimum(beside / 2, _SIDESTEP)) | (slanting & (sharp < _CORNER))
    across = np.pad(cancel & short & (sharp > max(_CORNER / 3, 4 * np.median(np.abs(turns)))), 2)
    return across[1:] | across[:-1]


def spurs(points: np.ndarray) -> np.ndarray:
    """A mask of the distinct vertices by which a line goes a short way aside and comes straight back."""
    out, across = np.abs(np.diff(points))[1:-2], np.abs(points[3:-1] - points[1:-3])
    tips = np.zeros(len(points), bool)
    tips[2:-2] = (out < _SIDESTEP) & (across < out / 2)
    return tips | np.roll(tips, 1)


def zigzags(points: np.ndarray) -> bool:
    """Whether distinct vertices turn mostly by scatter, left then right, and not with the road."""
    if len(points) < 20:
        return False
    turns, _ = _turns(points)
    return bool(np.mean(turns[1:] * turns[:-1] < 0) > 0.6 or np.mean(np.abs(turns) > np.pi / 2) > 0.3)


def split_at_corners(points: np.ndarray) -> list[slice]:
    """The stretches between a line's corners. Neighbouring slices share the corner's vertex."""
    kept = original_vertices(points)
    kept = kept[~spurs(points[kept])]
    if len(kept) < 3:
        return [slice(0, len(points))]
    turns, lengths = _turns(points[kept])
    if np.median(np.abs(turns)) > _ROUGH and zigzags(points[kept]):
        return [slice(0, len(points))]
    beside, size = np.pad(turns, 2), np.abs(turns)
    company = np.maximum(beside[3:-1] * np.sign(turns), beside[1:-3] * np.sign(turns))
    corners = (size > _ALWAYS_CORNER) | ((size > _CORNER) & (company < size / 3))
    # A corner may be drawn with two vertices close together. It breaks at the sharper.
    pairs = turns[1:] + turns[:-1]
    company = np.maximum(beside[4:-1] * np.sign(pairs), beside[1:-4] * np.sign(pairs))
    tight = (np.abs(pairs) > _CORNER) & (lengths[1:-1] < _TIGHTEST * np.abs(pairs)) & (company < np.abs(pairs) / 8)
    firsts = np.flatnonzero(tight & ~corners[1:] & ~corners[:-1])
    corners[firsts + (size[firsts + 1] > size[firsts])] = True
    # The line must go on in its new direction. After a jog it does not.
    near = lengths < _JOG
    lasting = turns + beside[1:-3] * near[:-1] + beside[3:-1] * near[1:]
    corners &= (np.abs(np.angle(np.exp(1j * lasting))) > _LASTING) | (lasting * turns > turns**2)
    bounds = [0, *kept[1:-1][corners].tolist(), len(points) - 1]
    return [slice(first, last + 1) for first, last in zip(bounds, bounds[1:])]


def is_smooth_ring(points: np.ndarray) -> bool:
    """Whether a line of distinct vertices ends where it began, and with no corner there."""
    if len(points) < 6 or abs(points[-1] - points[0]) > _ROUNDED:
        return False
    seam = np.concatenate([points[-4:-1], points[:4]])
    return all(stretch.start != 3 for stretch in split_at_corners(seam))
