"""The one problem that plan and profile share: noisy values whose second derivative is a layout.

For a profile the values are heights. For a plan they are the running integral of the chord
headings, whose errors are the points' lateral errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Series:
    stations: np.ndarray
    values: np.ndarray
    worth: np.ndarray  # the number of ordinary points that each value is as good as; 0 at a guide
    slack: np.ndarray  # a standard deviation beside the noise: at a guide, that of keeping to a long chord

    @classmethod
    def observed(cls, stations: np.ndarray, values: np.ndarray) -> Series:
        return cls(stations, values, np.ones(len(stations)), np.zeros(len(stations)))

    def variances(self, white: np.ndarray | float) -> np.ndarray:
        return white**2 / np.where(self.worth > 0, self.worth, np.inf) + self.slack**2

    def subset(self, keep: np.ndarray | slice) -> Series:
        return Series(self.stations[keep], self.values[keep], self.worth[keep], self.slack[keep])

    def nearest(self, stations: np.ndarray) -> np.ndarray:
        """The index of the value nearest to each station."""
        return np.searchsorted((self.stations[1:] + self.stations[:-1]) / 2, stations)

    def in_cells(self, centres: np.ndarray) -> Series:
        """With the observations that are nearest to one centre averaged. Guides stay as they are."""
        s, guide = self.stations, self.worth == 0
        cell = np.searchsorted((centres[1:] + centres[:-1]) / 2, s)
        starts = (np.diff(cell, prepend=-1) != 0) | guide | np.roll(guide, 1)
        starts[[1, -1]] = True  # the ends stay where they are
        firsts, group = np.flatnonzero(starts), np.cumsum(starts) - 1
        weights = np.where(guide, 1, self.worth)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values * weights, firsts) / np.add.reduceat(weights, firsts)

        stations, values = mean(s), mean(self.values)
        if len(stations) < 3:
            return self
        # The mean of points on a curve lies inside it, by an amount that is in doubt only where the curvature changes.
        bend = np.pad(np.diff(np.diff(values) / np.diff(stations)) / (stations[2:] - stations[:-2]), 1, "edge")
        spread = mean((s - stations[group]) ** 2)
        doubt = spread * np.abs(np.diff(np.pad(bend, 1, "edge"), 2)) / 4
        slack = np.sqrt(mean(self.slack**2) + doubt**2)
        return Series(stations, values - bend * spread, np.add.reduceat(self.worth, firsts), slack)
