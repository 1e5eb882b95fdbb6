from datetime import date
from typing import get_args

import pytest

from canewatch.processors.periods import Calendar, PeriodName, Seasons, calendar_of, day_of, iso

SIXTEEN = Calendar("16day")


def ends(days):
    return iso(days[0]), iso(days[-1])


@pytest.mark.parametrize(
    ("name", "day", "first", "last"),
    [
        ("16day", "2021-04-22", "2021-04-07", "2021-04-22"),
        ("16day", "2020-04-22", "2020-04-22", "2020-05-07"),
        ("16day", "2020-12-31", "2020-12-18", "2020-12-31"),
        ("16day-aqua", "2021-01-08", "2020-12-26", "2021-01-08"),
        ("8day", "2021-12-31", "2021-12-27", "2021-12-31"),
        ("week", "2020-12-31", "2020-12-23", "2020-12-31"),
        ("dekad", "2020-02-21", "2020-02-21", "2020-02-29"),
        ("dekad", "2021-01-31", "2021-01-21", "2021-01-31"),
        ("fortnight", "2021-02-16", "2021-02-16", "2021-02-28"),
        ("month", "2020-02-10", "2020-02-01", "2020-02-29"),
    ],
)
def test_the_period_of_a_day(name, day, first, last):
    calendar = Calendar(name)
    period = calendar.period_of(date.fromisoformat(day).toordinal())
    assert ends(calendar.days(period)) == (first, last)


@pytest.mark.parametrize(
    ("name", "per_year"), list(zip(get_args(PeriodName), (23, 23, 46, 52, 36, 24, 12), strict=True))
)
def test_periods_cover_every_day_once(name, per_year):
    calendar = Calendar(name)
    periods = range(2019 * per_year, 2022 * per_year)
    days = [(day, period) for period in periods for day in calendar.days(period)]
    assert [day for day, _ in days] == list(range(days[0][0], days[0][0] + 365 + 366 + 365))
    assert all(calendar.period_of(day) == period for day, period in days)


@pytest.mark.parametrize(
    ("first", "length", "own"), [(97, 16, True), (353, 16, True), (105, 16, False), (97, 8, False)]
)
def test_whether_a_providers_composite_is_of_our_period(first, length, own):
    assert SIXTEEN.is_period(range(day_of(2021, first), day_of(2021, first + length))) is own


@pytest.mark.parametrize(
    ("days", "name"), [((1, 17), "16day"), ((9, 25), "16day-aqua"), ((1, 11), "dekad")]
)
def test_the_calendar_is_told_from_first_days(days, name):
    assert calendar_of([day_of(2021, day) for day in days], SIXTEEN) == Calendar(name)


def test_the_published_season_has_sixteen_periods():
    periods = Seasons(SIXTEEN, 97, 352).periods(2004)
    assert list(map(SIXTEEN.first_day, periods)) == [day_of(2004, d) for d in range(97, 338, 16)]


def test_a_season_over_new_year_is_named_by_its_first_year():
    seasons = Seasons(SIXTEEN, 330, 20)
    assert ends(seasons.days(2020)) == ("2020-11-25", "2021-01-20")
    assert ends(seasons.whole_period_days(2020)) == ("2020-11-16", "2021-02-01")


@pytest.mark.parametrize("year", [2020, 2021])
def test_day_366_is_the_last_of_any_year(year):
    assert ends(Seasons(SIXTEEN, 1, 366).days(year)) == (f"{year}-01-01", f"{year}-12-31")
