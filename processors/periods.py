"""Compositing periods and harvest seasons.

A *day* is a proleptic Gregorian ordinal (`date.toordinal()`), so that days subtract and index.
"""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from typing import Literal, get_args

PeriodName = Literal["16day", "16day-aqua", "8day", "week", "dekad", "fortnight", "month"]

COMMON_YEAR = 2001  # Neither it nor the next is a leap year.

_DAYS_OF_YEAR = {
    "16day": range(1, 354, 16),
    "16day-aqua": range(9, 362, 16),
    "8day": range(1, 362, 8),
    "week": range(1, 359, 7),
}
_DAYS_OF_MONTH = {"dekad": (1, 11, 21), "fortnight": (1, 16), "month": (1,)}


def day_of(year: int, day_of_year: int) -> int:
    return date(year, 1, 1).toordinal() + day_of_year - 1


def year_of(day: int) -> int:
    return date.fromordinal(day).year


def iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


@cache
def _first_days(name: PeriodName, year: int) -> tuple[int, ...]:
    if name in _DAYS_OF_YEAR:
        return tuple(day_of(year, number) for number in _DAYS_OF_YEAR[name])
    return tuple(
        date(year, month, number).toordinal()
        for month in range(1, 13)
        for number in _DAYS_OF_MONTH[name]
    )


@cache
def _period_of(name: PeriodName, day: int) -> int:
    first_days = _first_days(name, year := year_of(day))
    return year * len(first_days) + bisect_right(first_days, day) - 1


@dataclass(frozen=True)
class Calendar:
    """Numbers periods consecutively, so `period + per_year` is the same one a year later."""

    name: PeriodName

    @property
    def per_year(self) -> int:
        return len(_first_days(self.name, COMMON_YEAR))

    @property
    def usual_days(self) -> int:
        return len(self.days(COMMON_YEAR * self.per_year))

    def period_of(self, day: int) -> int:
        return _period_of(self.name, day)

    def first_day(self, period: int) -> int:
        year, index = divmod(period, self.per_year)
        return _first_days(self.name, year)[index]

    def days(self, period: int) -> range:
        return range(self.first_day(period), self.first_day(period + 1))

    def years_before(self, day: int, years: int) -> int:
        """Returns the day at the same place in the same period of an earlier year."""
        own = self.days(period := self.period_of(day))
        then = self.days(period - years * self.per_year)
        return then[-1] if day == own[-1] else min(then.start + day - own.start, then[-1])

    def periods_over(self, days: range) -> range:
        if not days:
            return range(0)
        return range(self.period_of(days[0]), self.period_of(days[-1]) + 1)

    def starts_on(self, day: int) -> bool:
        return self.first_day(self.period_of(day)) == day

    def is_period(self, days: range) -> bool:
        """Returns whether a provider's composite of these days is for one of our own periods.

        A provider's last composite of the year runs on into January, where ours stops short.
        """
        own = self.days(self.period_of(days.start))
        overrun = own.stop == day_of(year_of(own.start) + 1, 1) or self.name == "16day-aqua"
        return own == days or (overrun and own.start == days.start and len(days) == self.usual_days)


def calendar_of(first_days: Iterable[int], preferred: Calendar) -> Calendar | None:
    """Returns the calendar of composites that start on these days, if there is one."""
    days = sorted(first_days)
    everything = [preferred, *map(Calendar, get_args(PeriodName))]
    fitting = [calendar for calendar in everything if all(map(calendar.starts_on, days))]
    for calendar in fitting:
        if any(b - a == 1 for a, b in pairwise(map(calendar.period_of, days))):
            return calendar
    return preferred if preferred in fitting else None


def span_from(calendar: Calendar | None, day: int) -> int:
    """Returns how many days a composite that starts on this day has, or 0 without a calendar."""
    if calendar is None:
        return 0
    if calendar.name in ("16day", "16day-aqua", "8day"):
        return calendar.usual_days  # providers let the last of the year run into January
    return calendar.days(calendar.period_of(day)).stop - day


def day_in(year: int, day: int | str) -> int:
    """Returns a day that is given by its number in the year, or by month and day as "04-01"."""
    if isinstance(day, str):
        return date.fromisoformat(f"{year:04}-{day}").toordinal()
    return min(day_of(year, day), day_of(year + 1, 0))  # day 366 of a common year


@cache
def _yearly_span(first_day: int | str, last_day: int | str, first_year: int) -> range:
    first, last = (
        day if isinstance(day, int) else day_in(COMMON_YEAR, day) - day_of(COMMON_YEAR, 0)
        for day in (first_day, last_day)
    )
    return range(day_in(first_year, first_day), day_in(first_year + (last < first), last_day) + 1)


@dataclass(frozen=True)
class Seasons:
    """A yearly span between two days of the year, named by the year in which it starts."""

    calendar: Calendar
    first_day: int | str
    last_day: int | str

    def days(self, season: int) -> range:
        return _yearly_span(self.first_day, self.last_day, season)

    def harvest_year(self, season: int) -> range:
        """Returns the season's days, and those that are nearer to it than to another season."""
        before, days, after = (self.days(season + step) for step in (-1, 0, 1))
        return range((before.stop + days.start) // 2, (days.stop + after.start) // 2)

    def nearest(self, day: int) -> int:
        return next(season for season in self.near(day) if day in self.harvest_year(season))

    def periods(self, season: int) -> range:
        """Returns the season's periods. An end given by month and day has the same every year."""
        calendar, days, usual = self.calendar, self.days(season), self.days(COMMON_YEAR)
        first, last = (
            calendar.period_of(usual[end]) + (season - COMMON_YEAR) * calendar.per_year
            if isinstance(given, str)
            else calendar.period_of(days[end])
            for end, given in ((0, self.first_day), (-1, self.last_day))
        )
        return range(first, last + 1)

    def whole_period_days(self, season: int) -> range:
        periods = self.periods(season)
        return range(self.calendar.first_day(periods.start), self.calendar.first_day(periods.stop))

    def near(self, day: int) -> range:
        """Returns every season that this day could touch, for the caller to narrow down."""
        year = year_of(day)
        return range(year - 2, year + 2)


@dataclass(frozen=True)
class CropYears:
    """A year of periods from the first that starts in a given month, named by that year."""

    calendar: Calendar
    first_month: int

    @property
    def _first_index(self) -> int:
        """Returns the first period's place in a common year, so that all crop years are alike."""
        eve = date(COMMON_YEAR, self.first_month, 1).toordinal() - 1
        return self.calendar.period_of(eve) + 1 - COMMON_YEAR * self.calendar.per_year

    def periods(self, year: int) -> range:
        first = year * self.calendar.per_year + self._first_index
        return range(first, first + self.calendar.per_year)

    def year_of(self, period: int) -> int:
        return (period - self._first_index) // self.calendar.per_year

    def days(self, year: int) -> range:
        periods = self.periods(year)
        return range(self.calendar.first_day(periods.start), self.calendar.first_day(periods.stop))

    @property
    def day_of_phase_zero(self) -> float:
        """Returns the day of a common year at the middle of the first period."""
        days = self.calendar.days(self.periods(COMMON_YEAR).start)
        return (days[0] + days[-1]) / 2 - day_of(COMMON_YEAR, 0)
