"""What a pixel's neighbours add to its own call, and the confidence that follows.

A field is cut in one go, and its pixels had different clouds and different noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ...kernel import kernel
from ...layers import Booleans, Pixels
from .constants import (
    COMPOSITE_SUPPORTERS,
    COMPOSITE_TOLERANCE,
    CONFIDENCE,
    LASTING_DAYS,
    MOST_CONFIDENCE,
    NEAR_DAYS,
    REACH_CELLS,
    SAME_CUT_DAYS,
    SHARPEST_DATE_DAYS,
    SUPPORTERS,
    UNSCREENED_PROBABILITY,
    Confidence,
)
from .steps import OwnCalls, Singles

_ADJACENT = 8


class Calls(NamedTuple):
    """Maps. All are 0 where no cut is called."""

    day: Pixels
    earliest: Pixels
    latest: Pixels
    confidence: Pixels  # per cent
    share: Pixels  # per cent of the pixel


class Support(NamedTuple):
    """For each of the detector's pixels."""

    later: Singles  # how many days after it the neighbours that agree were cut
    supporters: Singles  # how many adjacent pixels were cut at the same time
    adjacent: Singles  # and how many are crop


class _Maps(NamedTuple):
    days: Singles
    date_weights: Singles
    tolerance: Singles  # the days by which a neighbour that was cut at the same time may differ


def with_neighbours(own: OwnCalls, where: Booleans, outside: int = 0) -> Calls:
    """A suspicion stands if adjacent pixels were cut at the same time. A date becomes the
    weighted mean of nearby ones that agree, kept between the pixel's own two bounds."""
    own, support, called = accepted_calls(own, where)
    day = np.clip(own.day + np.floor(support.later + 0.5), own.earliest, own.latest)
    blank = ~where * np.int16(outside)
    maps = Calls._make(blank.copy() for _ in Calls._fields)
    columns = day, own.earliest, own.latest, _confidence(own, support), own.per_cent
    for image, values in zip(maps, columns, strict=True):
        image.ravel()[called] = values
    return maps


def _confidence(own: OwnCalls, support: Support) -> Singles:
    log_odds = sum(
        weight * feature for weight, feature in zip(CONFIDENCE, features(own, support), strict=True)
    )
    most = np.where(
        own.unscreened, np.interp(own.lasted, (0, LASTING_DAYS), (UNSCREENED_PROBABILITY, 1)), 1
    )
    probability = np.minimum(expit(log_odds), most) * near_share(own.earliest, own.latest)
    return np.clip(np.rint(100 * probability), 1, MOST_CONFIDENCE)


def near_share(earliest: Pixels, latest: Pixels) -> Singles:
    """Of the days between a call's bounds, those that are near their middle."""
    return np.minimum(np.float32(2 * NEAR_DAYS + 1) / (latest - earliest + 1), 1)


def accepted_calls(own: OwnCalls, where: Booleans) -> tuple[OwnCalls, Support, NDArray[np.intp]]:
    """Only the calls that stand, with their cells of `where`, counted row by row."""
    padded = [size + 2 * REACH_CELLS for size in where.shape]
    maps = _Maps._make(np.zeros(padded, np.float32) for _ in _Maps._fields)
    support = Support(*np.zeros((len(Support._fields), own.day.size), np.float32))
    _fill_maps(own, where, maps)
    _count_support(where, maps, support)
    needed = np.where(own.by_composite, COMPOSITE_SUPPORTERS, SUPPORTERS)
    accepted = np.flatnonzero(own.is_accepted | ((own.odds > 0) & (support.supporters >= needed)))
    own, support = (
        OwnCalls._make(x[accepted] for x in own),
        Support._make(x[accepted] for x in support),
    )
    return own, support, np.flatnonzero(where)[accepted]


def features(own: OwnCalls, support: Support) -> tuple[Singles, ...]:
    """In the order of the weights in `Confidence`."""
    found = {
        "constant": np.ones_like(own.odds),
        "evidence": np.log(own.odds),
        "step": np.minimum(own.step, 1),
        "other_steps": np.minimum(own.share - own.step, 1),
        "agreeing": support.supporters / _ADJACENT,
        "dissenting": (support.adjacent - support.supporters) / _ADJACENT,
    }
    return tuple(found[name] for name in Confidence._fields)


@kernel
def _fill_maps(own: OwnCalls, where: Booleans, out: _Maps) -> None:
    i, (days, date_weights, tolerance) = 0, out
    for row in range(len(where)):
        for col in np.flatnonzero(where[row]):
            place = row + REACH_CELLS, col + REACH_CELLS
            days[place] = own.day[i] if own.day[i] else -1  # 0 is for what is not crop
            width = own.latest[i] - own.earliest[i]
            tolerance[place] = max(
                SAME_CUT_DAYS / 2, width * COMPOSITE_TOLERANCE * own.by_composite[i]
            )
            if own.odds[i] > 1:
                date_weights[place] = 1 / (SHARPEST_DATE_DAYS + width)
            i += 1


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
    """A neighbour at a time along these columns, without branches, so that it is vectorised."""
    days, date_weights, span = (
        maps.days,
        maps.date_weights,
        slice(start + REACH_CELLS, stop + REACH_CELLS),
    )
    own, tolerance = days[row + REACH_CELLS, span], maps.tolerance[row + REACH_CELLS, span]
    total, weights = np.zeros_like(own), np.zeros_like(own)
    supporters, crop = np.zeros_like(own), np.zeros_like(own)
    if own.max() <= 0:
        return Support(total, supporters, crop)
    limit, nothing = np.float32(SAME_CUT_DAYS**2), np.float32(0)
    for down, across in np.ndindex(2 * REACH_CELLS + 1, 2 * REACH_CELLS + 1):
        distance = (down - REACH_CELLS) ** 2 + (across - REACH_CELLS) ** 2
        nearness, touches = np.float32(1 / (1 + distance)), np.float32(0 < distance <= 2)
        theirs, sure = (
            days[row + down, start + across :],
            date_weights[row + down, start + across :],
        )
        for col in range(own.size):
            apart = theirs[col] - own[col]
            weight = max(limit - apart * apart, nothing) * nearness * sure[col]
            total[col] += weight * apart
            weights[col] += weight
            agrees = (sure[col] > nothing) & (abs(apart) < tolerance[col])
            supporters[col] += touches if agrees else nothing
            crop[col] += touches if theirs[col] != nothing else nothing
    return Support(total / (weights + (weights == 0)), supporters, crop)
