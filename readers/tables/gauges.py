"""A table of rain gauges: longitude, latitude, a date or a crop year, and millimetres."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from ...config.errors import UserError
from .cells import Row, read_headed
from .columns import Columns
from .dates import as_first_of_month, date_order, monthly_order, parse_date
from .numbers import decimal_mark, number_readings

_NO_VALUE = {"", "na", "n/a", "nan", "null", "-", "-9999"}


def read_gauges(path: Path) -> Iterator[tuple[float, float, date | int, float]]:
    table = read_headed(path, lambda cells: Columns(cells).has_points)
    columns = Columns(table.headers if table else [])
    lon, lat, rain, day, month, year = map(
        columns.one, ("lon", "lat", "rain", "date", "month", "season")
    )
    if table is None or rain is None or {day, month, year} == {None}:
        raise UserError(f"{path}: needs the columns lon, lat, date (or year) and mm")
    rows = [row for row in table.rows if row.cell(rain).lower() not in _NO_VALUE]

    def dated(row: Row) -> str:
        parts = [row.cell(day)] if day is not None else [row.cell(month), row.cell(year)]
        return as_first_of_month("/".join(filter(None, parts)))

    dates, is_dated = list(map(dated, rows)), {day, month} != {None}
    order = date_order(dates) or monthly_order(dates)
    mark = decimal_mark([row.numeral(column) for row in rows for column in (lon, lat, rain)])
    mark = mark or ("comma" if table.delimiter == ";" else "point")

    def number(text: str, low: float, high: float) -> float:
        value = number_readings(text).get(mark)
        if value is None or not low <= value <= high:
            shown = text[:40] if value is None else f"{value:g}"
            raise ValueError(f'"{shown}" is not a number from {low:g} to {high:g}')
        return value

    seen = set()
    for row, when in zip(rows, dates, strict=True):
        try:
            time = (
                parse_date(when, order) if is_dated else int(number(row.cell(year)[:4], 1900, 2200))
            )
            gauge = number(row.numeral(lon), -180, 360), number(row.numeral(lat), -90, 90), time
            if gauge in seen:
                raise ValueError(f"this gauge already has a value for {time}")
            seen.add(gauge)
            yield *gauge, number(row.numeral(rain), 0, 30_000)
        except ValueError as error:
            raise UserError(f"{path}: {row}: {error}") from None
