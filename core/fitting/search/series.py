"""The one problem that plan and profile share: noisy values whose second derivative is a layout.

For a profile the values are heights. For a plan they are the running integral of the chord
headings, whose errors are the points' lateral errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Metres over which satellite error loses its memory. Fits are insensitive to it: within one curve,
# drift is a random walk whatever this length.
DRIFT_LENGTH = 500.0


class Noise(NamedTuple):
    """Standard deviations, in metres."""

    white: float
    drift: float = 0.0


@dataclass(frozen=True)
class Series:
    stations: np.ndarray
    values: np.ndarray
    counts: np.ndarray  # independent observations averaged into each value; 0 at a guide
    slack: np.ndarray  # a standard deviation beside the noise: at a guide, that of keeping to a long chord

    @classmethod
    def observed(cls, stations: np.ndarray, values: np.ndarray) -> Series:
        return cls(stations, values, np.ones(len(stations)), np.zeros(len(stations)))

    def variances(self, white: float) -> np.ndarray:
        return white**2 / np.where(self.counts > 0, self.counts, 1) + self.slack**2

    def subset(self, keep: np.ndarray) -> Series:
        return Series(self.stations[keep], self.values[keep], self.counts[keep], self.slack[keep])
