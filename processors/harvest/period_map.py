"""The published period map: the first period in which a composite falls by more than a threshold.

It is from the study of São Paulo's 2004 season by Aguiar, Rudorff and others; see docs/methods.md.
The inputs are a season's composites in order, from the period before it.
"""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernel import kernel
from ..layers import NODATA, Booleans, Pixels


def coded(values: Pixels, crop: Booleans, outside: np.unsignedinteger[Any]) -> NDArray[Any]:
    """Returns a map's codes in the type of `outside`. Crop that was never seen is 0, not cut."""
    return np.where(crop, np.maximum(values, 0).astype(outside.dtype), outside)


class Falls:
    """Takes the composites in order. That of the period before the season is number 0."""

    def __init__(self, shape: tuple[int, ...], threshold: float) -> None:
        self._before, self._threshold = np.zeros(shape, np.int16), threshold
        self.period = np.zeros(shape, np.uint8)  # the first whose fall exceeds the threshold, or 0
        self.state = self._before, self.period

    def feed(self, number: int, now: Pixels) -> None:
        _note_falls(self._before.ravel(), now.ravel(), self._threshold, number, self.period.ravel())


def harvest_period(composites: Iterable[Pixels], threshold: float) -> NDArray[np.uint8]:
    series = iter(composites)
    falls = Falls((first := next(series)).shape, threshold)
    for number, now in enumerate(chain([first], series)):
        falls.feed(number, now)
    return falls.period


@kernel
def _note_falls(
    before: Pixels, now: Pixels, threshold: float, number: int, period: NDArray[np.uint8]
) -> None:
    for i in range(period.size):
        old, new, found = before[i], now[i], period[i]
        fell = (new != NODATA) & (old > 0) & ((old - new) / old > threshold)
        period[i] = number if fell & (found == 0) else found
        before[i] = old if new == NODATA else new
