"""Easa and Kikuchi's Table I: heights every 20 m from station 20."""

import numpy as np

from alignfit.core.fitting.results import Levels

CREST = [2.4, 2.9, 3.6, 4.2, 4.7, 5.2, 5.4, 5.3, 4.9]
HEIGHTS = {
    1: [*CREST, 4.5, 3.9, 3.3, 2.6, 2.0],
    2: [*CREST, 4.4, 3.9, 4.0, 5.0, 6.0],
    3: [*CREST, 4.5, 3.9, 3.3, 2.7, 2.0, 1.4, 1.0, 0.7, 0.6, 0.8, 1.3, 1.9, 2.6, 3.4, 4.2, 5.0, 5.8],
}


def example(number):
    return Levels(20.0 * np.arange(1, len(HEIGHTS[number]) + 1), np.array(HEIGHTS[number]))
