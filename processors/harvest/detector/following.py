"""Takes the pixels through a look, a batch at a time.

Those that it shows are gathered into lanes, where their states are weighed side by side. What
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
from .kalman import assimilate, track_cloudiness
from .likelihoods import (
    Layers,
    PixelObservation,
    excess_haze,
    haze_index,
    is_obvious_cloud,
    pixel_observation,
)
from .state import BY_MAXIMUM, BY_NOTHING, Acquisition, Rule
from .steps import days_since, settle

_OBSERVATION_FIELDS = len(PixelObservation._fields)


class _Batch(NamedTuple):
    places: NDArray[np.intp]  # among the pixels
    columns: Columns
    observations: NDArray[np.float64]  # (field, lane)


@kernel
def follow(
    pixels: NDArray[Any], layers: Layers, acquired: Acquisition, rule: Rule, fitted: Fitted
) -> None:
    observations, start = np.empty((_OBSERVATION_FIELDS, LANES)), 0
    batch = _Batch(np.empty(LANES, np.intp), columns_for(pixels), observations)
    while start < pixels.size:
        count, start = _gather(pixels, start, batch, layers, acquired, fitted)
        on_each_lane(
            _assimilate_lane, pixels, batch.columns, count, (observations, acquired, rule, fitted)
        )
        _put_back(pixels, count, batch, acquired, rule, fitted)


@kernel
def _gather(
    pixels: NDArray[Any],
    start: int,
    batch: _Batch,
    layers: Layers,
    acquired: Acquisition,
    fitted: Fitted,
) -> tuple[int, int]:
    """Gives how many lanes it filled, and where to go on."""
    ndvi, red, nir, blue, swir, mir, view, cloud_mask = layers
    places, columns, observations = batch
    count, from_composite = 0, acquired.from_composite
    for i in range(start, pixels.size):
        if count == LANES:
            return count, i
        if ndvi[i] == NODATA:
            continue
        pixel = pixels[i]
        is_repeat = from_composite and pixel.peak > 0 and acquired.first <= pixel.last_day
        if is_repeat or (pixel.step >= c.FINISHED_SHARE and pixel.odds > 1):
            continue
        if is_obvious_cloud(ndvi[i], red[i]):
            track_cloudiness(pixel, 1.0, cloud_mask[i] == NODATA, fitted)
            continue
        haze = excess_haze(pixel, haze_index(red[i], blue[i], swir[i], mir[i]))
        if c.THICK_HAZE < haze < math.inf:
            continue
        (
            observations[0, count], observations[1, count], observations[2, count],
            observations[3, count], observations[4, count], observations[5, count],
        ) = pixel_observation(
            pixel, ndvi[i], red[i], nir[i], view[i], cloud_mask[i], haze, from_composite, fitted
        )  # fmt: skip
        to_lane(columns, count, pixel)
        places[count] = i
        count += 1
    return count, pixels.size


@inlined
def _observation_in(observations: NDArray[np.float64], lane: int) -> PixelObservation:
    return PixelObservation(
        observations[0, lane], observations[1, lane], observations[2, lane],
        observations[3, lane], observations[4, lane], observations[5, lane] > 0,
    )  # fmt: skip


@inlined
def _assimilate_lane(
    pixel: Any,
    lane: int,
    observations: NDArray[np.float64],
    acquired: Acquisition,
    rule: Rule,
    fitted: Fitted,
) -> None:
    assimilate(pixel, _observation_in(observations, lane), acquired, rule, fitted)


@kernel
def _put_back(
    pixels: NDArray[Any],
    count: int,
    batch: _Batch,
    acquired: Acquisition,
    rule: Rule,
    fitted: Fitted,
) -> None:
    places, columns, observations = batch
    for lane in range(count):
        pixel: Any = pixels[places[lane]]
        is_unscreened = _observation_in(observations, lane).is_unscreened
        from_lane(columns, lane, pixel)
        pixel.size_code = acquired.size_code
        pixel.last_day, pixel.last_day_bound = acquired.day, acquired.last
        pixel.screening = BY_MAXIMUM if acquired.from_composite else BY_NOTHING * is_unscreened
        if (
            pixel.cut.posterior > 0
            and days_since(pixel.first, acquired.day) >= fitted.settling_days
        ):
            settle(pixel, rule, fitted)
        if pixel.cut_again.posterior == 0:
            _forget(pixel.cut_again, pixel.second)
            if pixel.cut.posterior == 0:
                _forget(pixel.cut, pixel.first)


@inlined
def _forget(hypothesis: Any, step: Any) -> None:
    """Nothing reads a story that was dropped, and zeros take no room in a saved state."""
    hypothesis.ndvi = hypothesis.ndvi_variance = hypothesis.brightness = (
        hypothesis.brightness_variance
    ) = 0
    step.day = step.day_variance = step.ndvi_before = step.brightness_before = step.share = 0
