"""The maximum value composite, and the moving-window harvest composite (MODCSH)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel
from .layers import NODATA, Booleans, Pixels, empty
from .periods import day_of, year_of

MAX_WINDOW_SPAN_DAYS = 32


def maximum(values: Iterable[Pixels], shape: tuple[int, ...]) -> Pixels:
    highest = empty(shape)
    for value in values:
        np.maximum(highest, value, out=highest)  # NODATA is the lowest int16
    return highest


def companion_of_maximum(
    pairs: Iterable[tuple[Pixels, Pixels | None]], shape: tuple[int, ...]
) -> tuple[Pixels, Pixels]:
    """The maximum of each pair's first, and the second that came with it. Ties keep the old."""
    highest, companion = empty(shape), empty(shape)
    for value, other in pairs:
        np.copyto(companion, NODATA if other is None else other, where=value > highest)
        np.maximum(highest, value, out=highest)
    return highest, companion


def overlay(preferred: Pixels, fallback: Pixels) -> Pixels:
    return np.where(preferred != NODATA, preferred, fallback)


def pixel_days(doy: Pixels | None, days: range, shape: tuple[int, ...]) -> NDArray[np.int32]:
    """The day on which each pixel of a provider's composite was seen, or else its middle day.

    A day of the year below the composite's first belongs to the next year.
    """
    middle = np.full(shape, days[(len(days) - 1) // 2], np.int32)
    if doy is None:
        return middle
    year = year_of(days.start)
    seen = doy.astype(np.int32) + day_of(year, 0)
    seen = np.where(seen < days.start, doy.astype(np.int32) + day_of(year + 1, 0), seen)
    return np.where((doy > 0) & (seen < days.stop), seen, middle)


@dataclass(frozen=True)
class WindowRule:
    """`length` successive values, all from `low` to `high` in stored units, confirm a harvest."""

    low: int
    high: int
    length: int


class HarvestWindows:
    """Finds each pixel's earliest confirming window among those that start in one period.

    Feed it daily values in order, from the period's first day, until it has nothing `pending`.
    """

    def __init__(self, rule: WindowRule, period: range, shape: tuple[int, int]) -> None:
        self._rule, self._period = rule, period
        self.first_values = empty(shape)
        # Each pixel's newest run of values in range, as a ring of the last `length`.
        self._values = np.zeros((rule.length, self.first_values.size), np.int16)
        self._offsets = np.zeros((rule.length, self.first_values.size), np.uint8)
        self._run = np.zeros(self.first_values.size, np.uint8)
        self._open = 0

    @property
    def days(self) -> range:
        return range(self._period.start, self._period.stop + MAX_WINDOW_SPAN_DAYS)

    def pending(self, day: int) -> bool:
        """Whether a value on this day could still confirm a window."""
        return day in self._period or (day in self.days and self._open > 0)

    def feed(self, day: int, values: Pixels) -> None:
        self._open = _advance(
            values.ravel(),
            day - self._period.start,
            len(self._period),
            self._rule.low,
            self._rule.high,
            self._values,
            self._offsets,
            self._run,
            self.first_values.ravel(),
        )

    def still_open(self, day: int) -> Booleans:
        """Pixels with a window begun in the period that values from this day on could confirm."""
        run, length = self._run.astype(np.intp), self._rule.length
        found = np.zeros(run.size, np.bool_)
        for back in range(1, length):
            start = self._offsets[(run - back) % length, np.arange(run.size)].astype(np.intp)
            earliest_end = day + length - back - 1  # a day gives one value at most
            reachable = earliest_end - self._period.start - start <= MAX_WINDOW_SPAN_DAYS
            found |= (run >= back) & (start < len(self._period)) & reachable
        return found.reshape(self.first_values.shape) & (self.first_values == NODATA)


@kernel
def _advance(
    today: Pixels,
    offset: int,
    period_length: int,
    low: int,
    high: int,
    values: Pixels,
    offsets: NDArray[np.uint8],
    runs: NDArray[np.uint8],
    first_values: Pixels,
) -> int:
    length = values.shape[0]
    in_period = offset < period_length
    open_runs = 0
    for i in range(today.size):
        value, run = today[i], np.uint32(runs[i])
        if low <= value <= high and (in_period or run) and first_values[i] == NODATA:
            values[run % length, i] = value
            offsets[run % length, i] = offset
            run += 1
            if run >= length:
                start = offsets[run % length, i]
                if start >= period_length:
                    run = 0
                elif offset - start <= MAX_WINDOW_SPAN_DAYS:
                    first_values[i] = values[run % length, i]
                    run = 0
            runs[i] = run
        else:
            run = run if value == NODATA else 0
            runs[i] = run
        open_runs += run > 0
    return int(open_runs)
