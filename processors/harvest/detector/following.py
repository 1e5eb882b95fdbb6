"""Takes the pixels through a look, a batch at a time.

Those that it shows are gathered into lanes, where their stories are weighed side by side. What
is rare, or cannot be vectorised, is done on the way in and on the way out.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...lanes import LANES, Columns, columns_for, from_lane, on_each_lane, to_lane
from ...layers import NODATA
from . import constants as c
from .constants import Fitted
from .kalman import note_cloud, take_observation
from .likelihoods import Layers, Sighting, above_usual, haze_in, is_plain_cloud, sighting_of
from .state import BY_MAXIMUM, BY_NOTHING, Rule, Taken
from .steps import days_since, settle

_SIGHTING_FIELDS = len(Sighting._fields)


class _Batch(NamedTuple):
    places: NDArray[np.intp]  # among the pixels
    columns: Columns
    sightings: NDArray[np.float64]  # (field, lane)


@kernel
def follow(pixels: NDArray[Any], layers: Layers, when: Taken, rule: Rule, fitted: Fitted) -> None:
    sightings, start = np.empty((_SIGHTING_FIELDS, LANES)), 0
    batch = _Batch(np.empty(LANES, np.intp), columns_for(pixels), sightings)
    while start < pixels.size:
        count, start = _gather(pixels, start, batch, layers, when, fitted)
        on_each_lane(_weigh, pixels, batch.columns, count, (sightings, when, rule, fitted))
        _put_back(pixels, count, batch, when, rule, fitted)


@kernel
def _gather(
    pixels: NDArray[Any], start: int, batch: _Batch, layers: Layers, when: Taken, fitted: Fitted
) -> tuple[int, int]:
    """Gives how many lanes it filled, and where to go on."""
    ndvi, red, nir, blue, swir, mir, view, sky = layers
    places, columns, sightings = batch
    count, from_composite = 0, when.from_composite
    for i in range(start, pixels.size):
        if count == LANES:
            return count, i
        if ndvi[i] == NODATA:
            continue
        pixel = pixels[i]
        is_repeat = from_composite and pixel.peak > 0 and when.first <= pixel.seen
        if is_repeat or (pixel.step >= c.FINISHED_SHARE and pixel.odds > 1):
            continue
        if is_plain_cloud(ndvi[i], red[i]):
            note_cloud(pixel, 1.0, sky[i] == NODATA, fitted)
            continue
        haze = above_usual(pixel, haze_in(red[i], blue[i], swir[i], mir[i]))
        if c.THICK_HAZE < haze < math.inf:
            continue
        (
            sightings[0, count], sightings[1, count], sightings[2, count],
            sightings[3, count], sightings[4, count], sightings[5, count],
        ) = sighting_of(
            pixel, ndvi[i], red[i], nir[i], view[i], sky[i], haze, from_composite, fitted
        )  # fmt: skip
        to_lane(columns, count, pixel)
        places[count] = i
        count += 1
    return count, pixels.size


@inlined
def _sighting(sightings: NDArray[np.float64], lane: int) -> Sighting:
    return Sighting(
        sightings[0, lane], sightings[1, lane], sightings[2, lane],
        sightings[3, lane], sightings[4, lane], sightings[5, lane] > 0,
    )  # fmt: skip


@inlined
def _weigh(
    pixel: Any, lane: int, sightings: NDArray[np.float64], when: Taken, rule: Rule, fitted: Fitted
) -> None:
    take_observation(pixel, _sighting(sightings, lane), when, rule, fitted)


@kernel
def _put_back(
    pixels: NDArray[Any], count: int, batch: _Batch, when: Taken, rule: Rule, fitted: Fitted
) -> None:
    places, columns, sightings = batch
    for lane in range(count):
        pixel: Any = pixels[places[lane]]
        is_unscreened = _sighting(sightings, lane).is_unscreened
        from_lane(columns, lane, pixel)
        pixel.largeness = when.largeness
        pixel.seen, pixel.seen_until = when.day, when.last
        pixel.screening = BY_MAXIMUM if when.from_composite else BY_NOTHING * is_unscreened
        if pixel.cut.chance > 0 and days_since(pixel.first, when.day) >= fitted.settling_days:
            settle(pixel, rule, fitted)
        if pixel.cut_again.chance == 0:
            _forget(pixel.cut_again, pixel.second)
            if pixel.cut.chance == 0:
                _forget(pixel.cut, pixel.first)


@inlined
def _forget(story: Any, step: Any) -> None:
    """Nothing reads a story that was dropped, and zeros take no room in a saved state."""
    story.ndvi = story.ndvi_variance = story.brightness = story.brightness_variance = 0
    step.day = step.day_variance = step.ndvi_before = step.brightness_before = step.share = 0
