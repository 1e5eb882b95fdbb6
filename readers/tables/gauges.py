"""A table of rain gauges: longitude, latitude, a date or a crop year, and millimetres."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from ...config.errors import UserError
from .cells import date_order, decimal_mark, number_readings, parse_date, read_delimited
from .columns import Columns

_NO_VALUE = {"", "na", "n/a", "nan", "null", "-", "-9999"}


def read_gauges(path: Path) -> Iterator[tuple[float, float, date | int, float]]:
    rows, delimiter = read_delimited(path)
    top = next((n for n, row in enumerate(rows) if Columns(row.cells).has_points), None)
    columns = Columns([] if top is None else rows[top].cells)
    is_dated = bool(columns.all("date"))
    places = [
        columns.one(role) for role in ("lon", "lat", "date" if is_dated else "season", "rain")
    ]
    if top is None or None in places:
        raise UserError(f"{path}: needs the columns lon, lat, date (or year) and mm")
    table = [
        (row.line, ["".join(row.cells[place : place + 1]) for place in places if place is not None])
        for row in rows[top + 1 :]
    ]
    table = [(line, cells) for line, cells in table if cells[3].lower() not in _NO_VALUE]
    order = date_order([cells[2] for _, cells in table])
    numbers = [cells[index] for _, cells in table for index in (0, 1, 3)]
    mark = decimal_mark(numbers) or ("comma" if delimiter == ";" else "point")

    def number(text: str, low: float, high: float) -> float:
        value = number_readings(text).get(mark)
        if value is None or not low <= value <= high:
            raise ValueError(f'"{text[:40]}" is not a number from {low:g} to {high:g}')
        return value

    seen = set()
    for line, (lon, lat, when, amount) in table:
        try:
            time = parse_date(when, order) if is_dated else int(number(when[:4], 1900, 2200))
            gauge = number(lon, -180, 360), number(lat, -90, 90), time
            if gauge in seen:
                raise ValueError(f"this gauge already has a value for {time}")
            seen.add(gauge)
            yield *gauge, number(amount, 0, 30_000)
        except ValueError as error:
            raise UserError(f"{path}: line {line}: {error}") from None
