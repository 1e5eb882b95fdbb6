"""The maximum value composite (MVC), and the moving-window harvest composite (MODCSH).

The first follows Holben (1986). The second is from the study of São Paulo's 2004 season by Aguiar,
Rudorff and others; docs/methods.md marks our own choices. The inputs are each pixel's daily NDVI
values, as stored int16 with NODATA for a gap.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel
from .layers import NODATA, Booleans, Pixels, empty
from .periods import day_of, year_of

MAX_WINDOW_SPAN_DAYS = 32
_VALUE_BITS = 16


def maximum(values: Iterable[Pixels], shape: tuple[int, ...]) -> Pixels:
    highest = empty(shape)
    for value in values:
        np.maximum(highest, value, out=highest)  # NODATA is the lowest int16
    return highest


def companion_of_maximum(
    pairs: Iterable[tuple[Pixels, Pixels | None]], shape: tuple[int, ...]
) -> tuple[Pixels, Pixels]:
    """Returns the maximum of the first values, and the second that came with it. Ties keep the
    old."""
    highest, companion = empty(shape), empty(shape)
    for value, other in pairs:
        np.copyto(companion, NODATA if other is None else other, where=value > highest)
        np.maximum(highest, value, out=highest)
    return highest, companion


def overlay(preferred: Pixels, fallback: Pixels) -> Pixels:
    """Returns `preferred`, with its gaps filled from `fallback`."""
    return _overlay(preferred.ravel(), fallback.ravel()).reshape(preferred.shape)


@kernel
def _overlay(preferred: Pixels, fallback: Pixels) -> Pixels:
    out = np.empty_like(preferred)
    for i in range(out.size):
        one, other = preferred[i], fallback[i]
        out[i] = other if one == NODATA else one
    return out


def finest_over(provided: Sequence[tuple[int, Pixels]], fallback: Pixels) -> Pixels:
    """Returns `fallback` under the providers' (detail, composite) pairs, with the finest on top."""
    for level in sorted({detail for detail, _ in provided}):
        alike = (values for detail, values in provided if detail == level)
        fallback = overlay(maximum(alike, fallback.shape), fallback)
    return fallback


def pixel_days(doy: Pixels | None, days: range, shape: tuple[int, ...]) -> NDArray[np.int32]:
    """Returns the day on which each pixel of a provider's composite was seen, or its middle day.

    A day of the year below the composite's first belongs to the next year.
    """
    middle = np.full(shape, days[(len(days) - 1) // 2], np.int32)
    if doy is None:
        return middle
    year = year_of(days.start)
    seen = doy.astype(np.int32) + day_of(year, 0)
    seen = np.where(seen < days.start, doy.astype(np.int32) + day_of(year + 1, 0), seen)
    return np.where((doy > 0) & (seen < days.stop), seen, middle)


def window_days(period: range) -> range:
    """Returns the days that a window which starts in this period can reach."""
    return range(period.start, period.stop + MAX_WINDOW_SPAN_DAYS)


class WindowRule(NamedTuple):
    """`length` successive values, all from `low` to `high` in stored units, confirm a harvest."""

    low: int
    high: int
    length: int


class HarvestWindows:
    """Finds each pixel's earliest confirming window among those that start in one period.

    Feed it daily values in order, from the period's first day, until it has nothing `pending`.
    """

    def __init__(self, rule: WindowRule, period: range, shape: tuple[int, int]) -> None:
        self._rule, self._period, self._shape = rule, period, shape
        pixels = shape[0] * shape[1]
        self._found = np.zeros(pixels, np.int16)  # its sign bit flipped, so that 0 is NODATA
        # Each pixel's run of values in range, the oldest first, while it is short of a window.
        self._runs = np.zeros((pixels, max(rule.length - 1, 1)), np.uint32)
        self._open_runs = np.zeros(1, np.intp)
        self.state = self._found, self._runs, self._open_runs  # zero where there is nothing

    @property
    def first_values(self) -> Pixels:
        return (self._found ^ np.int16(NODATA)).reshape(self._shape)

    @property
    def days(self) -> range:
        return window_days(self._period)

    def pending(self, day: int) -> bool:
        """Returns whether a value on this day could still confirm a window."""
        return day in self._period or (day in self.days and self._open_runs.item() > 0)

    def feed(self, day: int, values: Pixels) -> None:
        number, last = day - self._period.start + 1, len(self._period)
        self._open_runs += _feed(values.ravel(), number, last, self._rule, self._runs, self._found)

    def still_open(self, day: int) -> Booleans:
        """Returns the pixels whose window, begun in the period, could be confirmed from this
        day."""
        found, cells = np.zeros(self._shape, np.bool_), np.flatnonzero(self._runs[:, 0])
        numbers = (self._runs[cells] >> _VALUE_BITS).astype(np.intp)
        in_hand = np.cumsum(numbers[:, ::-1] > 0, axis=1)[:, ::-1]  # from each value on
        earliest_end = day + self._rule.length - in_hand - 1  # a day gives one value at most
        is_near = earliest_end - (self._period.start + numbers - 1) <= MAX_WINDOW_SPAN_DAYS
        found.flat[cells] = ((numbers > 0) & (numbers <= len(self._period)) & is_near).any(axis=1)
        return found


@kernel
def _feed(
    today: Pixels, number: int, last: int, rule: WindowRule, runs: NDArray[np.uint32], found: Pixels
) -> int:
    """Adds a day's values to the runs, and returns by how many the open runs have grown.

    Days are numbered from 1, and `last` is the period's last. A run holds each value in its low
    bits and the day's number in its high bits.
    """
    more, may_start = 0, number <= last
    for i in range(today.size):
        value, has_run = today[i], runs[i, 0] != 0
        joins = (rule.low <= value) & (value <= rule.high) & (found[i] == 0)
        if not ((has_run & (value != NODATA)) | (joins & may_start)):
            continue
        ends = not joins
        if joins:
            newest, length = number << _VALUE_BITS | np.uint16(value), 0
            while length < rule.length - 1 and runs[i, length]:
                length += 1
            if length == rule.length - 1:
                first = runs[i, 0] if length else newest
                is_too_late = first >> _VALUE_BITS > last
                ends = is_too_late or number - (first >> _VALUE_BITS) <= MAX_WINDOW_SPAN_DAYS
                found[i] = np.int16(first) ^ np.int16(NODATA) if ends and not is_too_late else 0
                length -= 1
                for place in range(length):
                    runs[i, place] = runs[i, place + 1]
            runs[i, length] = newest
        if ends:
            for place in range(runs.shape[1]):
                runs[i, place] = 0
        more += (runs[i, 0] != 0) - has_run
    return more
