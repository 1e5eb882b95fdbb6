"""Finds dates in the names of files and of bands."""

import re
from calendar import isleap
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

from ..processors.periods import day_of
from .scene import Rejected

_IN_TEXT = re.compile(
    r"(?<!\d)(?P<year>19[789]\d|20\d\d)(?P<mark>[-_.])?"
    r"(?:[01]\d(?(mark)(?P=mark))[0-3]\d|(?P<ordinal>[0-3]\d\d))"
    r"(?:(?P<gap>[-_.T ]?)(?P<hour>[01]\d|2[0-3])(?P<colon>:?)[0-5]\d"
    r"(?P<second>(?P=colon)[0-5]\d)?(?![-_.]\d\d[-_.]\d\d(?!\d)))?(?!\d)",
    re.ASCII,
)


class DateInText(NamedTuple):
    when: datetime
    start: int
    stop: int
    layout: str  # This is a format for strptime.


def checked_day(year: int, day_of_year: int) -> int:
    if not (1900 <= year <= 2200 and 1 <= day_of_year <= 365 + isleap(year)):
        raise Rejected(f"its name gives day {day_of_year} of {year}, which is not a date")
    return day_of(year, day_of_year)


def named_day(found: dict[str, str]) -> int:
    """Returns the day that a name gives, by a pattern's `date` or by its `year` and `day`."""
    if "date" not in found:
        return checked_day(int(found["year"]), int(found["day"]))
    try:
        named = date.fromisoformat(found["date"])
    except ValueError:
        raise Rejected(f"its name gives {found['date']}, which is not a date") from None
    return checked_day(named.year, named.timetuple().tm_yday)


def dates_in(text: str) -> list[DateInText]:
    """Returns the dates that are written year first, like `2020_05_08` or `A2020129`."""
    found = []
    for match in _IN_TEXT.finditer(text):
        mark, ordinal = match["mark"] or "", match["ordinal"]
        layout = f"%Y{mark}%j" if ordinal else f"%Y{mark}%m{mark}%d"
        if match["hour"]:
            layout += f"{match['gap']}%H{match['colon']}%M"
            layout += f"{match['colon']}%S" * bool(match["second"])
        with suppress(ValueError):
            when = datetime.strptime(match[0], layout)
            if when.year == int(match["year"]):  # strptime lets day 366 run into the next year.
                found.append(DateInText(when, *match.span(), layout))
    return found
