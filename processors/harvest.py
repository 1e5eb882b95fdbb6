"""The published period map: the first sharp fall between successive composites."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .layers import NODATA, Pixels


def harvest_period(composites: Iterable[Pixels], threshold: float) -> NDArray[np.uint8]:
    """The number of the first period whose fall exceeds `threshold`, or 0.

    The first composite is that of the period before the season, so the second is number 1.
    """
    series = iter(composites)
    before = next(series).astype(np.float64)
    period = np.zeros(before.shape, np.uint8)
    for number, now in enumerate(series, start=1):
        observed = now != NODATA
        with np.errstate(divide="ignore", invalid="ignore"):
            fell = observed & (before > 0) & ((before - now) / before > threshold)
        period[fell & (period == 0)] = number
        np.copyto(before, now, where=observed)
    return period
