"""The dates in the names of files."""

from calendar import isleap
from datetime import date

from ..processors.periods import day_of
from .scene import Rejected


def checked_day(year: int, day_of_year: int) -> int:
    if not (1900 <= year <= 2200 and 1 <= day_of_year <= 365 + isleap(year)):
        raise Rejected(f"its name gives day {day_of_year} of {year}, which is not a date")
    return day_of(year, day_of_year)


def named_day(found: dict[str, str]) -> int:
    """From the `date`, or else the `year` and `day`, that a pattern found in a name."""
    if "date" not in found:
        return checked_day(int(found["year"]), int(found["day"]))
    try:
        named = date.fromisoformat(found["date"])
    except ValueError:
        raise Rejected(f"its name gives {found['date']}, which is not a date") from None
    return checked_day(named.year, named.timetuple().tm_yday)
