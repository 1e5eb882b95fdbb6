"""Rows, dates and numbers from text that a spreadsheet or a script saved."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from ...config.errors import UserError
from ...config.text import read_text

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["comma", "point"]
_NUMBERS: dict[DecimalMark, re.Pattern[str]] = {
    "comma": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d+|(?=,\d))(,\d*)?([eE][-+]?\d\d?)?"),
    "point": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d+|(?=\.\d))(\.\d*)?([eE][-+]?\d\d?)?"),
}
_TIME = r"(?:[T ]+\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(r"[AX]?(\d{4})(?:[-/._](\d\d?)[-/._](\d\d?)|(\d\d)(\d\d))" + _TIME)
_YEAR_AND_DAY = re.compile(r"[AX]?(\d{4})[-_.]?(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)" + _TIME)
_MONTH_NAMED = re.compile(
    r"(\d\d?)[-/ ](?:de )?([a-zç]{3})[a-zç]*\.?[-/ ](?:de )?(\d{4}|\d\d)", re.I
)
_MONTH_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "jan fev mar abr mai jun jul ago set out nov dez",
)
_MONTHS = {name: n for names in _MONTH_NAMES for n, name in enumerate(names.split(), start=1)}
_COMMENT = re.compile(r"#(?!N/[AD]$|[A-ZÚ/0]+[!?]$)")  # but not a spreadsheet's #N/A or #REF!


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def read_rows(path: Path) -> list[Row]:
    return read_delimited(path)[0]


def read_delimited(path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, trimmed, and the delimiter that most lines agree on."""
    lines = read_text(path).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    if declared:
        lines[0] = ""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:200] if line.strip()]
    # A comma may be a decimal mark, so another delimiter wins if about as many lines hold it.
    support = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    common = next(mark for mark in support if support[mark] >= 0.6 * max(support.values()))
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=declared[1] if declared else common,
        skipinitialspace=True,
    )
    try:
        rows = [Row(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise UserError(f"{path}: line {reader.line_num}: {error}") from None
    rows = [row for row in rows if any(row.cells) and not _COMMENT.match(row.cells[0])]
    return rows, reader.dialect.delimiter


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff").removeprefix("'").removesuffix("'")


def looks_like_date(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _YEAR_AND_DAY, _YEAR_LAST))


def date_order(texts: Sequence[str]) -> DateOrder | None:
    """The order that the dates themselves prove, by a number above 12."""
    pairs = [(int(m[1]), int(m[2])) for text in texts if (m := _YEAR_LAST.fullmatch(text))]
    if any(first > 12 for first, _ in pairs):
        return "dmy"
    return "mdy" if any(second > 12 for _, second in pairs) else None


def needs_order(text: str) -> bool:
    """Whether day and month could be taken for each other."""
    return bool((match := _YEAR_LAST.fullmatch(text)) and int(match[1]) != int(match[2]))


def parse_date(text: str, order: DateOrder | None) -> date:
    """ValueError says what is wrong with the text."""
    if (match := _MONTH_NAMED.fullmatch(text)) and (month := _MONTHS.get(match[2].lower())):
        return parse_date(f"{match[1]}/{month}/{match[3]}", "dmy")
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(number) for number in match.groups() if number)
            return date(year, month, day)
        if match := _YEAR_AND_DAY.fullmatch(text):
            found = date.fromordinal(date(int(match[1]), 1, 1).toordinal() + int(match[2]) - 1)
            if found.year == int(match[1]):
                return found
        elif (match := _YEAR_LAST.fullmatch(text)) and (order or int(match[1]) == int(match[2])):
            day, month, year = map(int, match.groups())
            if len(match[3]) == 2:
                year += 1900 if year >= 70 else 2000
            return date(year, day, month) if order == "mdy" else date(year, month, day)
    except (ValueError, OverflowError):
        raise ValueError(f'"{text[:40]}" is not a day of the calendar') from None
    if _YEAR_LAST.fullmatch(text):
        raise ValueError(f'"{text[:40]}" could be day/month or month/day; write it as YYYY-MM-DD')
    raise ValueError(f'"{text[:40]}" is not a date; write it as YYYY-MM-DD')


def read_date_list(path: Path) -> list[date]:
    """One date on each row. Titles above them and other columns beside them are passed over."""
    rows = read_rows(path)
    dated = [
        (index, column)
        for index, row in enumerate(rows)
        for column, cell in enumerate(row.cells)
        if looks_like_date(cell)
    ]
    if not dated:
        raise UserError(f"{path}: holds no dates; write one on each line, as YYYY-MM-DD")
    first, column = dated[0]
    if len(rows) - first == 1:  # all on one line
        texts = [(rows[first].line, cell) for cell in rows[first].cells[column:] if cell]
        texts = [(line, text) for line, text in texts if looks_like_date(text)]
    else:
        texts = [(row.line, "".join(row.cells[column : column + 1])) for row in rows[first:]]
    order = date_order([text for _, text in texts])
    dates: dict[date, int] = {}
    for line, text in texts:
        try:
            found = parse_date(text, order)
        except ValueError as error:
            raise UserError(f"{path}: line {line}: {error}") from None
        if found in dates:
            raise UserError(f"{path}: line {line}: {found} is already on line {dates[found]}")
        dates[found] = line
    return list(dates)


def number_readings(text: str) -> dict[DecimalMark, float]:
    """What the text means under each decimal mark that it allows: 1.234 has two meanings."""
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text).replace("\u2212", "-")
    plain = {"comma": text.replace(".", "").replace(",", "."), "point": text.replace(",", "")}
    return {mark: float(plain[mark]) for mark, form in _NUMBERS.items() if form.fullmatch(text)}


def decimal_mark(texts: Sequence[str]) -> DecimalMark | None:
    """The mark that the numbers themselves prove, if they agree."""
    proven: set[DecimalMark] = {
        mark for found in map(number_readings, texts) if len(found) == 1 for mark in found
    }
    return proven.pop() if len(proven) == 1 else None
