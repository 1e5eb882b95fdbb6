"""Reads an outside series of a harvest's progress by date, in hectares, per cent or tonnes."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from ..config.errors import UserError
from ..config.text import words_of
from ..processors.periods import year_of
from ..tabular.columns import Columns
from ..tabular.sheets import Sheet
from ..tabular.values import DateOrder, DecimalMark, decimal_mark

Unit = Literal["hectares", "percent", "tonnes"]
_UNITS: dict[Unit, set[str]] = {
    "percent": {"percent", "percentage", "cent", "pct", "share", "percentual", "porcentagem"},
    "hectares": {"ha", "hectares", "area"},
    "tonnes": {"t", "tonnes", "tons", "toneladas", "crush", "crushed", "moagem", "moida"},
}
_OF_THE_CROP = {"crop", "standing", "usual", "total"}  # Beside another, such a column is not cut.
_FIELD_WORDS = {"field", "talhao", "farm", "fazenda"}
_FEWEST_DATES = 3  # A place with fewer in a year was cut in parts.


class Point(NamedTuple):
    source: str
    zone: str | None  # None is all of the crop.
    day: int
    amount: float


@dataclass(frozen=True)
class ProgressSeries:
    path: Path
    unit: Unit
    heading: str
    points: list[Point]
    notes: list[str]


def amount_column(columns: Columns) -> tuple[int, Unit] | None:
    """Returns the column of amounts and its unit. Hectares are preferred, and running totals."""
    found = list[tuple[bool, int, bool, int, Unit]]()
    for column, header in enumerate(columns.headers):
        words = {*words_of(header.replace("%", " percent "))}
        units: list[Unit] = [unit for unit in _UNITS if words & _UNITS[unit]]
        if units:
            is_running = any(word.startswith(("cumul", "acumul")) for word in words)
            rank = ("hectares", "percent", "tonnes").index(units[0])
            found.append((bool(words & _OF_THE_CROP), rank, not is_running, column, units[0]))
    return min(found)[-2:] if found else None


def series_of(
    sheet: Sheet, order: DateOrder | None, mark: DecimalMark | None
) -> ProgressSeries | None:
    """Returns None for a table of cuts, which names fields or has few dates for each place."""
    columns, zone = sheet.columns, sheet.columns.one("zone")
    if columns.has_points or not columns.has_dates or not (found := amount_column(columns)):
        return None
    words = set[str]() if zone is None else {*words_of(columns.headers[zone])}
    if words == {"id"} or words & _FIELD_WORDS:
        return None
    (column, unit), order = found, order or sheet.choose_date_order()
    rows = [(row, days[-1]) for row in sheet.rows if (days := sheet.days(row, order))]
    dates = Counter((sheet.cell(row, zone), year_of(day)) for row, day in rows)
    if zone is not None and max(dates.values(), default=0) < _FEWEST_DATES:
        return None
    if unit == "hectares":
        columns.check_hectares(sheet.path, column)
    suffix = {"hectares": "ha", "percent": "%", "tonnes": "t"}[unit]
    mark = mark or decimal_mark([row.numeral(column).removesuffix(suffix) for row, _ in rows])
    mark = mark or sheet.proven_mark()
    points = [
        Point(row.place, None if zone is None else sheet.cell(row, zone), day, amount)
        for row, day in rows
        if (amount := sheet.amount(row, column, mark, unit, suffix)) is not None
    ]
    if not points:
        raise UserError(f"{sheet.path}: holds no row with both a date and an amount")
    taken = {point.source for point in points}
    if blank := [r.place for r in sheet.rows if r.place not in taken]:
        sheet.notes.append(f"Passed over, without a date or an amount: {', '.join(blank[:8])}.")
    if unit == "percent" and max(point.amount for point in points) <= 1:
        points = [point._replace(amount=100 * point.amount) for point in points]
        sheet.notes.append("No value is above 1, so 1 was read as 100%.")
    return ProgressSeries(sheet.path, unit, columns.headers[column], points, sheet.notes)
