"""The historical-mean fill: a composite's gap takes the mean of the same period in other years.

It follows Embrapa's recommendations for AVHRR composites; see docs/methods.md. The inputs are
observed composites, never filled ones.
"""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .composites import overlay
from .kernel import kernel
from .layers import NODATA, Pixels


class FillSource(IntEnum):
    NONE = 0
    OBSERVED = 1
    HISTORICAL_MEAN = 2
    OTHER_SATELLITE = 3


def mean_of_observed(composites: Iterable[Pixels], shape: tuple[int, int]) -> Pixels:
    total, count = np.zeros(shape, np.int32), np.zeros(shape, np.int16)
    for values in composites:
        _add(values.ravel(), total.ravel(), count.ravel())
    return _means(total.ravel(), count.ravel()).reshape(shape)


@kernel
def _add(values: Pixels, total: NDArray[np.int32], count: Pixels) -> None:
    for i in range(values.size):
        is_observed = values[i] != NODATA
        total[i] += values[i] * is_observed
        count[i] += is_observed


@kernel
def _means(total: NDArray[np.int32], count: Pixels) -> Pixels:
    means = np.empty_like(count)
    for i in range(means.size):
        means[i] = np.int32(np.rint(total[i] / count[i]) if count[i] else NODATA)
    return means


def fill(
    observed: Pixels, mean: Pixels, other_satellite: Pixels
) -> tuple[Pixels, NDArray[np.uint8]]:
    """Returns for each pixel the first of the three that has a value, and its `FillSource`."""
    source = np.zeros(observed.shape, np.uint8)
    source[other_satellite != NODATA] = FillSource.OTHER_SATELLITE
    source[mean != NODATA] = FillSource.HISTORICAL_MEAN
    source[observed != NODATA] = FillSource.OBSERVED
    return overlay(observed, overlay(mean, other_satellite)), source


def anomaly(observed: Pixels, mean: Pixels) -> Pixels:
    return np.where((observed != NODATA) & (mean != NODATA), observed - mean, np.int16(NODATA))
