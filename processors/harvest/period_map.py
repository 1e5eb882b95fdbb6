"""The published period map: the first sharp fall between successive composites."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..kernel import kernel
from ..layers import NODATA, Pixels


def harvest_period(composites: Iterable[Pixels], threshold: float) -> NDArray[np.uint8]:
    """The number of the first period whose fall exceeds `threshold`, or 0.

    The first composite is that of the period before the season, so the second is number 1.
    """
    series = iter(composites)
    before = next(series).copy()
    period = np.zeros(before.shape, np.uint8)
    for number, now in enumerate(series, start=1):
        _note_falls(before.ravel(), now.ravel(), threshold, number, period.ravel())
    return period


@kernel
def _note_falls(
    before: Pixels, now: Pixels, threshold: float, number: int, period: NDArray[np.uint8]
) -> None:
    for i in range(period.size):
        old, new, found = before[i], now[i], period[i]
        fell = (new != NODATA) & (old > 0) & ((old - new) / old > threshold)
        period[i] = number if fell & (found == 0) else found
        before[i] = old if new == NODATA else new
