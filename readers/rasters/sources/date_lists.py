"""Reads the list that gives a stack's bands their dates."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from ....config.errors import UserError
from ....tabular.tables import Row, read_tables
from ....tabular.values import date_order, is_day_number, looks_like_date, monthly_order, parse_date
from ...dates import dates_in


def read_date_list(path: Path) -> list[date]:
    """Returns the date on each row. Titles above them and other columns are skipped."""
    tables = [[row for row in table.rows if not row.is_comment] for table in read_tables(path)]
    # Failing plain dates, the names of bands or files will do, or a spreadsheet's day numbers.
    kinds = (looks_like_date, lambda text: bool(dates_in(text)), is_day_number)
    found = (_column(rows, is_date) for is_date in kinds for rows in tables)
    if not (cells := next(filter(None, found), None)):
        raise UserError(f"{path}: holds no dates; write one on each line, as YYYY-MM-DD")
    texts = [text if looks_like_date(text) else _date_within(text) for _, text in cells]
    order, dates = date_order(texts) or monthly_order(texts), dict[date, Row]()
    for (row, _), text in zip(cells, texts, strict=True):
        try:
            day = parse_date(text, order)
        except ValueError as error:
            raise UserError(f"{path}: {row}: {error}") from None
        if day in dates:
            raise UserError(f"{path}: {row}: {day} is already on {dates[day]}")
        dates[day] = row
    return list(dates)


def _column(rows: list[Row], is_date: Callable[[str], bool]) -> list[tuple[Row, str]]:
    dated = (
        (n, c) for n, row in enumerate(rows) for c, cell in enumerate(row.cells) if is_date(cell)
    )
    first, column = next(dated, (len(rows), 0))
    if len(rows) - first == 1:  # The dates are all on one line.
        return [(rows[first], cell) for cell in rows[first].cells[column:] if is_date(cell)]
    return [(row, row.cell(column)) for row in rows[first:]]


def _date_within(text: str) -> str:
    return next((each.when.date().isoformat() for each in dates_in(text)), text)
