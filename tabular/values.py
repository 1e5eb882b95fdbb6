"""Parses dates and numbers as people and spreadsheets write them.

This is written by hand because date libraries guess whether 01/02/2020 is day/month or month/day.
Here the file must prove the order, and the decimal mark, or the user must give it.
"""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

from ..config.text import plainly

BLANKS = {"", "-", "--", "...", "na", "n/a", "nan", "null", "none", "#n/a", "#n/d"}
DecimalMark = Literal["comma", "point"]
_NUMBERS: dict[DecimalMark, re.Pattern[str]] = {
    "comma": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d+|(?=,\d))(,\d*)?([eE][-+]?\d\d?)?"),
    "point": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d+|(?=\.\d))(\.\d*)?([eE][-+]?\d\d?)?"),
}

DateOrder = Literal["dmy", "mdy"]
_TIME = r"(?:[T ]+\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(r"[AX]?(\d{4})(?:[-/._](\d\d?)[-/._](\d\d?)|(\d\d)(\d\d))" + _TIME)
_YEAR_AND_DAY = re.compile(r"[AX]?(\d{4})[-_.]?(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)" + _TIME)
_NAME, _YEAR = r"(?P<month>[a-z]{3})[a-z]*\.?", r"(?P<year>\d{4}|\d\d)"
_DAY, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th|o)?", r",?[-/. ]? ?(?:de )?"
_MONTH_NAMED = [
    re.compile(rf"(?:[a-z-]+\.?, )?{form}(?:[t ]+\d\d?:\d\d.*)?")
    for form in (
        _GAP.join((_DAY, _NAME, _YEAR)),
        rf"{_NAME}{_GAP}{_DAY}(?:, ?|[-/ ]){_YEAR}",
        _GAP.join((r"(?P<year>\d{4})", _NAME, _DAY)),
    )
]
_MONTH_ALONE = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/.]?(?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        _NAME + _GAP + _YEAR,
    )
]
_MONTH_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "jan fev mar abr mai jun jul ago set out nov dez",
    "ene feb mar abr may jun jul ago sep oct nov dic",
)
_MONTHS = {name: n for names in _MONTH_NAMES for n, name in enumerate(names.split(), start=1)}
# A cell that lost its format shows the days since this one: 25569 for 1970, 69999 for 2091.
_DAY_NUMBER, _DAY_ZERO = re.compile(r"(2[5-9]\d{3}|[3-6]\d{4})(?:[.,]\d+)?"), date(1899, 12, 30)


def number_readings(text: str) -> dict[DecimalMark, float]:
    """Returns the text's value under each decimal mark that it allows: 1.234 has two."""
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text).replace("\u2212", "-")
    plain = {"comma": text.replace(".", "").replace(",", "."), "point": text.replace(",", "")}
    return {mark: float(plain[mark]) for mark, form in _NUMBERS.items() if form.fullmatch(text)}


def decimal_mark(texts: Sequence[str]) -> DecimalMark | None:
    """Returns the mark that the numbers themselves prove, if they agree."""
    proven: set[DecimalMark] = {
        mark for found in map(number_readings, texts) if len(found) == 1 for mark in found
    }
    return proven.pop() if len(proven) == 1 else None


def _named(text: str, forms: list[re.Pattern[str]]) -> re.Match[str] | None:
    matches = filter(None, (form.fullmatch(plainly(text)) for form in forms))
    return next((m for m in matches if m["month"].isdigit() or m["month"] in _MONTHS), None)


def looks_like_date(text: str) -> bool:
    is_in_digits = any(form.fullmatch(text) for form in (_YEAR_FIRST, _YEAR_AND_DAY, _YEAR_LAST))
    return is_in_digits or bool(_named(text, _MONTH_NAMED))


def is_day_number(text: str) -> bool:
    return bool(_DAY_NUMBER.fullmatch(text))


def date_order(texts: Sequence[str]) -> DateOrder | None:
    """Returns the order that the dates themselves prove, by a number above 12."""
    pairs = [(int(m[1]), int(m[2])) for text in texts if (m := _YEAR_LAST.fullmatch(text))]
    if any(first > 12 for first, _ in pairs):
        return "dmy"
    return "mdy" if any(second > 12 for _, second in pairs) else None


def monthly_order(texts: Sequence[str]) -> DateOrder | None:
    """Returns the order in which they are one day of each month, over a new year or all of one."""
    found = {tuple(map(int, m.groups())) for text in texts if (m := _YEAR_LAST.fullmatch(text))}
    first, second, years = (len({each[place] for each in found}) for place in range(3))
    if min(first, second) != 1 or max(first, second) < (3 if years > 1 else 12):
        return None
    return "dmy" if first == 1 else "mdy"


def as_first_of_month(text: str) -> str:
    """Returns `2010-10`, `10/2010` or `out/10` as a date, and any other text as it is."""
    match = None if is_day_number(text) else _named(text, _MONTH_ALONE)
    return (
        f"{_year(match['year'])}-{_MONTHS.get(match['month'], match['month'])}-1" if match else text
    )


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= 70 else 2000)


def needs_order(text: str) -> bool:
    """Returns whether day and month could be taken for each other."""
    return bool((match := _YEAR_LAST.fullmatch(text)) and int(match[1]) != int(match[2]))


def parse_date(text: str, order: DateOrder | None) -> date:
    """Returns the date, or raises ValueError, which says what is wrong with the text."""
    if match := _DAY_NUMBER.fullmatch(text):
        return _DAY_ZERO + timedelta(int(match[1]))
    try:
        if match := _named(text, _MONTH_NAMED):
            return date(_year(match["year"]), _MONTHS[match["month"]], int(match["day"]))
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(number) for number in match.groups() if number)
            return date(year, month, day)
        if match := _YEAR_AND_DAY.fullmatch(text):
            found = date.fromordinal(date(int(match[1]), 1, 1).toordinal() + int(match[2]) - 1)
            if found.year == int(match[1]):
                return found
        elif (match := _YEAR_LAST.fullmatch(text)) and (order or int(match[1]) == int(match[2])):
            day, month, year = int(match[1]), int(match[2]), _year(match[3])
            return date(year, day, month) if order == "mdy" else date(year, month, day)
    except (ValueError, OverflowError):
        raise ValueError(f'"{text[:40]}" is not a day of the calendar') from None
    if _YEAR_LAST.fullmatch(text):
        raise ValueError(f'"{text[:40]}" could be day/month or month/day; write it as YYYY-MM-DD')
    raise ValueError(f'"{text[:40]}" is not a date; write it as YYYY-MM-DD')
