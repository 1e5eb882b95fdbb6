"""What a pixel's neighbours add to its own call.

A field is cut in one go, and its pixels had different clouds and different noise.
"""

import numpy as np
from numpy.typing import NDArray

from .detector import CALLED_PERCENT, Calls
from .kernel import kernel
from .layers import Booleans

_REACH_CELLS = 2
_SAME_CUT_DAYS = 14
_WITNESSES = 2  # of the eight adjacent pixels
Singles = NDArray[np.float32]


def with_neighbours(own: Calls, where: Booleans, outside: int = 0) -> Calls:
    """Maps of the final calls, from the tentative ones of the pixels that `where` marks.

    A mere suspicion stands if adjacent pixels were cut at the same time. A date becomes the
    weighted mean of nearby ones that agree, kept between the pixel's own two bounds.
    """
    maps = Calls._make(np.full(where.shape, outside, np.int16) for _ in own)
    padded = [size + 2 * _REACH_CELLS for size in where.shape]
    days, sureness = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    _spread(own, where, days, sureness)
    _refine(own, where, days, sureness, maps)
    return maps


@kernel
def _spread(own: Calls, where: Booleans, days: Singles, sureness: Singles) -> None:
    i = 0
    for row, col in np.ndindex(where.shape):
        if where[row, col]:
            place = row + _REACH_CELLS, col + _REACH_CELLS
            days[place] = own.day[i]
            if own.confidence[i] >= CALLED_PERCENT:
                sureness[place] = 1 / (4 + own.latest[i] - own.earliest[i])
            i += 1


@kernel
def _poll_row(days: Singles, sureness: Singles, row: int) -> tuple[Singles, Singles]:
    """How much later each pixel's neighbours were cut, and how many adjacent ones bear it out.

    A neighbour at a time along the whole row, without branches, so that it is vectorised.
    """
    own = days[row + _REACH_CELLS, _REACH_CELLS:-_REACH_CELLS]
    total, weights, witnesses = np.zeros_like(own), np.zeros_like(own), np.zeros_like(own)
    if not own.any():
        return total, witnesses
    limit, nothing = np.float32(_SAME_CUT_DAYS**2), np.float32(0)
    for down, across in np.ndindex(2 * _REACH_CELLS + 1, 2 * _REACH_CELLS + 1):
        distance = (down - _REACH_CELLS) ** 2 + (across - _REACH_CELLS) ** 2
        nearness, adjacent = np.float32(1 / (1 + distance)), np.float32(distance <= 2)
        theirs, sure = days[row + down, across:], sureness[row + down, across:]
        for col in range(own.size):
            apart = theirs[col] - own[col]
            weight = max(limit - apart * apart, nothing) * nearness * sure[col]
            total[col] += weight * apart
            weights[col] += weight
            agrees = (sure[col] > nothing) & (abs(apart) < np.float32(_SAME_CUT_DAYS / 2))
            witnesses[col] += adjacent if agrees else nothing
    return total / weights, witnesses


@kernel
def _refine(own: Calls, where: Booleans, days: Singles, sureness: Singles, maps: Calls) -> None:
    i = 0
    for row in range(len(where)):
        later, witnesses = _poll_row(days, sureness, row)
        for col in np.flatnonzero(where[row]):
            is_likely = own.confidence[i] >= CALLED_PERCENT or witnesses[col] >= _WITNESSES
            called = own.day[i] > 0 and is_likely
            day = own.day[i] + int(np.floor(later[col] + 0.5)) if called else 0
            maps.day[row, col] = called * min(max(day, own.earliest[i]), own.latest[i])
            maps.earliest[row, col] = called * own.earliest[i]
            maps.latest[row, col] = called * own.latest[i]
            maps.confidence[row, col] = called * max(own.confidence[i], CALLED_PERCENT)
            maps.share[row, col] = called * own.share[i]
            i += 1
