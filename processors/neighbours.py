"""What a pixel's neighbours add to its own call.

A field is cut in one go, and its pixels had different clouds and different noise.
"""

import math

import numpy as np

from .detector import CALLED_PERCENT, Calls
from .kernel import kernel
from .layers import Pixels

_REACH_CELLS = 2
_SAME_CUT_DAYS = 14
_WITNESSES = 2  # of the eight adjacent pixels


def with_neighbours(own: Calls) -> Calls:
    """Final calls from two-dimensional tentative ones.

    A mere suspicion stands if adjacent pixels were cut at the same time. A date becomes the
    weighted mean of nearby ones that agree, kept between the pixel's own two bounds.
    """
    day = np.zeros_like(own.day)
    _refine(own.day, own.earliest, own.latest, own.confidence, day)
    called = day > 0
    confidence = np.maximum(own.confidence, np.int16(CALLED_PERCENT))
    return Calls(
        day, *(layer * called for layer in (own.earliest, own.latest, confidence, own.share))
    )


@kernel
def _refine(day: Pixels, earliest: Pixels, latest: Pixels, confidence: Pixels, out: Pixels) -> None:
    height, width = day.shape
    for row in range(height):
        for col in range(width):
            own = day[row, col]
            if own <= 0:
                continue
            total, weights, witnesses = 0.0, 0.0, 0
            for r in range(max(row - _REACH_CELLS, 0), min(row + _REACH_CELLS + 1, height)):
                for c in range(max(col - _REACH_CELLS, 0), min(col + _REACH_CELLS + 1, width)):
                    apart = np.float32(day[r, c] - own) / _SAME_CUT_DAYS
                    if confidence[r, c] >= CALLED_PERCENT and abs(apart) < 1:
                        distance = (r - row) ** 2 + (c - col) ** 2
                        doubt = 4 + latest[r, c] - earliest[r, c]
                        weight = (1 - apart * apart) / ((1 + distance) * doubt)
                        total, weights = total + weight * day[r, c], weights + weight
                        witnesses += distance <= 2 and abs(apart) < 0.5
            if confidence[row, col] >= CALLED_PERCENT or witnesses >= _WITNESSES:
                mean = math.floor(total / weights + 0.5)
                out[row, col] = min(max(mean, earliest[row, col]), latest[row, col])
