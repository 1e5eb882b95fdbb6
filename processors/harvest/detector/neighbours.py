"""The spatial step of the detector: neighbours confirm a candidate, and sharpen a date.

A field is cut in one go, while its pixels had different clouds and different noise. The input is
every pixel's own call. The confidence is a logistic regression on that call and its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ...kernel import kernel
from ...layers import Booleans, Pixels
from . import constants as c
from .constants import REACH_CELLS
from .steps import OwnCalls, Singles

_ADJACENT = 8


class Calls(NamedTuple):
    """The detector's maps. All are 0 where no cut is called."""

    day: Pixels
    earliest: Pixels
    latest: Pixels
    confidence: Pixels  # per cent
    share: Pixels  # per cent of the pixel


class Support(NamedTuple):
    """What its neighbours say, for each of the detector's pixels."""

    later: Singles  # how many days after it the neighbours that agree were cut
    supporters: Singles  # how many adjacent pixels were cut at the same time
    adjacent: Singles  # and how many are crop


class _Maps(NamedTuple):
    days: Singles
    date_weights: Singles
    tolerance: Singles  # the days by which a neighbour that was cut at the same time may differ


def with_neighbours(own: OwnCalls, where: Booleans, outside: int = 0) -> Calls:
    """Returns the maps, with `outside` in the cells that `where` does not mark.

    A date becomes the weighted mean of nearby dates that agree, within the pixel's own bounds.
    """
    own, support, called = accepted_calls(own, where)
    day = np.clip(own.day + np.floor(support.later + 0.5), own.earliest, own.latest)
    blank = ~where * np.int16(outside)
    maps = Calls._make(blank.copy() for _ in Calls._fields)
    columns = day, own.earliest, own.latest, _confidence(own, support), own.per_cent
    for image, values in zip(maps, columns, strict=True):
        image.ravel()[called] = values
    return maps


def _confidence(own: OwnCalls, support: Support) -> Singles:
    pairs = zip(c.CONFIDENCE, features(own, support), strict=True)
    log_odds = sum(weight * feature for weight, feature in pairs)
    cap = np.interp(own.lasted, (0, c.LASTING_DAYS), (c.UNSCREENED_PROBABILITY, 1))
    most = np.where(own.unscreened, cap, 1)
    probability = np.minimum(expit(log_odds), most) * near_share(own.earliest, own.latest)
    return np.clip(np.rint(100 * probability), 1, c.MOST_CONFIDENCE)


def near_share(earliest: Pixels, latest: Pixels) -> Singles:
    """Returns the share of the days between a call's bounds that are near their middle."""
    return np.minimum(np.float32(2 * c.NEAR_DAYS + 1) / (latest - earliest + 1), 1)


def accepted_calls(own: OwnCalls, where: Booleans) -> tuple[OwnCalls, Support, NDArray[np.intp]]:
    """Returns the accepted calls, their support, and their cells, counted row by row.

    A candidate is accepted if enough adjacent pixels were cut at the same time.
    """
    support = Support(*np.zeros((len(Support._fields), own.day.size), np.float32))
    _count_support(where, _padded_maps(own, where), support)
    needed = np.where(own.by_composite, c.COMPOSITE_SUPPORTERS, c.SUPPORTERS)
    accepted = np.flatnonzero(own.is_accepted | ((own.odds > 0) & (support.supporters >= needed)))
    own = OwnCalls._make(column[accepted] for column in own)
    support = Support._make(column[accepted] for column in support)
    return own, support, np.flatnonzero(where)[accepted]


def features(own: OwnCalls, support: Support) -> tuple[Singles, ...]:
    """Returns the features of the calls, in the order of the weights in `Confidence`."""
    found = {
        "constant": np.ones_like(own.odds),
        "evidence": np.log(own.odds),
        "step": np.minimum(own.step, 1),
        "other_steps": np.minimum(own.share - own.step, 1),
        "agreeing": support.supporters / _ADJACENT,
        "dissenting": (support.adjacent - support.supporters) / _ADJACENT,
    }
    return tuple(found[name] for name in c.Confidence._fields)


def _padded_maps(own: OwnCalls, where: Booleans) -> _Maps:
    width, padded = own.latest - own.earliest, np.pad(where, REACH_CELLS)
    maps = _Maps._make(np.zeros(padded.shape, np.float32) for _ in _Maps._fields)
    maps.days[padded] = np.where(own.day, own.day, -1)  # 0 is for what is not crop
    maps.date_weights[padded] = (own.odds > 1) / (c.SHARPEST_DATE_DAYS + width.astype(float))
    loose = width * c.COMPOSITE_TOLERANCE * own.by_composite
    maps.tolerance[padded] = np.maximum(c.SAME_CUT_DAYS / 2, loose)
    return maps


@kernel
def _count_support(where: Booleans, maps: _Maps, out: Support) -> None:
    i = 0
    for row in range(len(where)):
        cols = np.flatnonzero(where[row])
        if not cols.size:
            continue
        later, supporters, adjacent = _count_row(maps, row, cols[0], cols[-1] + 1)
        for col in cols - cols[0]:
            out.later[i], out.supporters[i] = later[col], supporters[col]
            out.adjacent[i] = adjacent[col]
            i += 1


@kernel
def _count_row(maps: _Maps, row: int, start: int, stop: int) -> Support:
    """Returns the support along part of a row. It has no branches, so that it is vectorised."""
    days, date_weights, tolerances = maps
    span = slice(start + REACH_CELLS, stop + REACH_CELLS)
    own, tolerance = days[row + REACH_CELLS, span], tolerances[row + REACH_CELLS, span]
    total, weights = np.zeros_like(own), np.zeros_like(own)
    supporters, crop = np.zeros_like(own), np.zeros_like(own)
    if own.max() <= 0:
        return Support(total, supporters, crop)
    limit, nothing = np.float32(c.SAME_CUT_DAYS**2), np.float32(0)
    for down, across in np.ndindex(2 * REACH_CELLS + 1, 2 * REACH_CELLS + 1):
        distance = (down - REACH_CELLS) ** 2 + (across - REACH_CELLS) ** 2
        nearness, touches = np.float32(1 / (1 + distance)), np.float32(0 < distance <= 2)
        theirs = days[row + down, start + across :]
        sure = date_weights[row + down, start + across :]
        for col in range(own.size):
            apart = theirs[col] - own[col]
            weight = max(limit - apart * apart, nothing) * nearness * sure[col]
            total[col] += weight * apart
            weights[col] += weight
            agrees = (sure[col] > nothing) & (abs(apart) < tolerance[col])
            supporters[col] += touches if agrees else nothing
            crop[col] += touches if theirs[col] != nothing else nothing
    return Support(total / (weights + (weights == 0)), supporters, crop)
