"""The maximum value composite, and the moving-window harvest composite (MODCSH)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel
from .layers import NODATA, Booleans, Pixels, empty
from .periods import day_of, year_of

MAX_WINDOW_SPAN_DAYS = 32
Counts = NDArray[np.uint8]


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


def finest_over(provided: Sequence[tuple[int, Pixels]], fallback: Pixels) -> Pixels:
    """Providers' composites, each with its detail, stand where they have a value: finest first."""
    for level in sorted({detail for detail, _ in provided}):
        alike = (values for detail, values in provided if detail == level)
        fallback = overlay(maximum(alike, fallback.shape), fallback)
    return fallback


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
        # Each pixel's last values in range, the newest last, and how many of them are in its run.
        self._values = np.zeros((rule.length, self.first_values.size), np.int16)
        self._offsets = np.zeros((rule.length, self.first_values.size), np.uint8)
        self._run = np.zeros(self.first_values.size, np.uint8)
        self._is_open = False

    @property
    def days(self) -> range:
        return range(self._period.start, self._period.stop + MAX_WINDOW_SPAN_DAYS)

    def pending(self, day: int) -> bool:
        """Whether a value on this day could still confirm a window."""
        return day in self._period or (day in self.days and self._is_open)

    def feed(self, day: int, values: Pixels) -> None:
        offset, found = day - self._period.start, self.first_values.ravel()
        values, rule = values.ravel(), self._rule
        joins = _extend_runs(values, rule.low, rule.high, day in self._period, found, self._run)
        offsets = np.full(joins.shape, offset, np.uint8)
        for older, newer in (
            *pairwise([*self._values, values]),
            *pairwise([*self._offsets, offsets]),
        ):
            _copy_where(older, newer, joins)
        oldest = self._values[0], self._offsets[0]
        _confirm(*oldest, offset, len(self._period), rule.length, joins, found, self._run)
        self._is_open = bool(self._run.any())

    def still_open(self, day: int) -> Booleans:
        """Pixels with a window begun in the period that values from this day on could confirm."""
        found = np.zeros(self._run.size, np.bool_)
        for back in range(1, self._rule.length):
            start = self._offsets[-back].astype(np.int16)
            earliest_end = day + self._rule.length - back - 1  # a day gives one value at most
            reachable = earliest_end - self._period.start - MAX_WINDOW_SPAN_DAYS <= start
            found |= (self._run >= back) & (start < len(self._period)) & reachable
        return found.reshape(self.first_values.shape)


# These loops do without branches, so that they are vectorised.


@kernel
def _extend_runs(
    today: Pixels, low: int, high: int, may_start: bool, found: Pixels, runs: Counts
) -> Booleans:
    """Gives the pixels whose value joins a run. Any other value ends one."""
    joins = np.empty(today.size, np.bool_)
    for i in range(today.size):
        in_range = (today[i] >= np.int16(low)) & (today[i] <= np.int16(high))
        joins[i] = in_range & (may_start | (runs[i] > 0)) & (found[i] == NODATA)
        runs[i] = (runs[i] + joins[i]) * (joins[i] | (today[i] == NODATA))
    return joins


@kernel
def _copy_where(target: NDArray[Any], source: NDArray[Any], where: Booleans) -> None:
    for i in range(target.size):
        target[i] ^= (target[i] ^ source[i]) * where[i]


@kernel
def _confirm(
    first_values: Pixels, first_offsets: Counts, offset: int, period_length: int, length: int,
    joins: Booleans, found: Pixels, runs: Counts,
) -> None:  # fmt: skip
    earliest = np.uint8(max(offset - MAX_WINDOW_SPAN_DAYS, 0))
    for i in range(runs.size):
        is_full = joins[i] & (runs[i] >= np.uint8(length))
        is_too_late = is_full & (first_offsets[i] >= np.uint8(period_length))
        confirms = is_full & ~is_too_late & (first_offsets[i] >= earliest)
        kept, taken = found[i], first_values[i]
        found[i] = taken if confirms else kept
        runs[i] *= ~(confirms | is_too_late)
