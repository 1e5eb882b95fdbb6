"""Reads rows of text from an Excel or OpenDocument workbook, or from delimited text.

The delimiter is chosen by hand because `csv.Sniffer` fails on ordinary files. It finds none if
there is a title, a row of totals or a short row, and can take a decimal comma for the delimiter.
"""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from ..config.errors import UserError
from ..config.text import MAX_TEXT_BYTES, read_text
from .values import date_order

_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError)
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_UNPACKED_BYTES, _MOST_CELLS = 4 * MAX_TEXT_BYTES, 20_000_000
_TRIM = "delete what lies far below or to the right of its table"

_MARKUP = re.compile(r"\s*(<[?!a-z]|MIME-Version:)", re.IGNORECASE)


def is_workbook(path: Path) -> bool:
    """Returns whether a file is a workbook, by its bytes, since text is often named .xls."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False  # Reading it as text will say why.


def read_sheets(path: Path) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yields each visible sheet's name and rows. A value merged downwards fills all its rows."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_size(path)
        with CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes())) as book:
            for each in book.sheets_metadata:
                if (each.typ, each.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                    sheet = book.get_sheet_by_name(each.name)
                    _check_span(path, sheet.end or (0, 0))
                    rows = sheet.to_python(skip_empty_area=False)
                    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                        for row in rows[top + 1 : bottom + 1]:
                            row[left : left + 1] = rows[top][left : left + 1]
                    yield each.name, rows
    except (CalamineError, *_DAMAGE) as error:
        # calamine has a limit of its own on a sheet's span, and does not always name it.
        mend = f"save it again without a password, and {_TRIM}"
        raise UserError(f"{path}: cannot be read as a workbook ({error}); {mend}") from None


def _check_span(path: Path, last_cell: tuple[int, int]) -> None:
    """Refuses a sheet that spans too much, since it is held whole however empty it is."""
    if (last_cell[0] + 1) * (last_cell[1] + 1) > _MOST_CELLS:
        raise UserError(f"{path}: a sheet spans over {_MOST_CELLS:,} cells; {_TRIM}")


def _check_size(path: Path) -> None:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as file:
        if sum(each.file_size for each in file.infolist()) > _MOST_UNPACKED_BYTES:
            raise UserError(
                f"{path}: unpacks to over {_MOST_UNPACKED_BYTES // 2**20} MiB; split it"
            )


@dataclass(frozen=True)
class Row:
    place: str  # This is like "line 7".
    cells: list[str]
    numbers: frozenset[int] = frozenset()  # A workbook types these columns as numbers.

    def __str__(self) -> str:
        return self.place

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        """Returns whether it is a comment. With other values beside it, `#3` or `#N/A` is data."""
        first = self.cells[0]
        return first.startswith("# ") or (first.startswith("#") and not any(self.cells[1:]))

    def numeral(self, column: int | None) -> str:
        """Returns a value's text.

        A typed number has no decimal mark, so that either mark reads it.
        """
        if column is None or column not in self.numbers:
            return self.cell(column)
        sign, digits, exponent = Decimal(self.cells[column]).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


class Table(NamedTuple):
    rows: list[Row]  # Empty rows are left out.
    delimiter: str  # It is "" in a workbook.
    sheet: str = ""


class Headed(NamedTuple):
    headers: list[str]
    rows: list[Row]
    delimiter: str
    notes: list[str]


def read_tables(path: Path) -> list[Table]:
    if not is_workbook(path):
        return [_delimited(path)]
    sheets = [(name, rows) for name, rows in read_sheets(path) if rows]
    for name, rows in sheets:
        _refuse_half_converted_dates(path, name, rows)
    return [_typed(name, rows, f'sheet "{name}", ' * (len(sheets) > 1)) for name, rows in sheets]


def read_headed(path: Path, is_header: Callable[[list[str]], bool]) -> Headed | None:
    """Returns the rows below the first header, from every sheet with those columns in any order."""
    found, unread, comments = None, [], list[Row]()
    for rows, delimiter, sheet in read_tables(path):
        top = next(
            (n for n, row in enumerate(rows) if not row.is_comment and is_header(row.cells)), None
        )
        own = [] if top is None else rows[top].cells
        if top is None or (found and set(own) - {""} != set(found.headers) - {""}):
            unread.append(sheet)
            continue
        found = found or Headed(own, [], delimiter, [])
        comments += (row for row in rows[top + 1 :] if row.is_comment)
        body = [row for row in rows[top + 1 :] if row.cells != own and not row.is_comment]
        order = [own.index(title) if title else None for title in found.headers]
        found.rows.extend(body if own == found.headers else (_reordered(r, order) for r in body))
    if found and unread:
        found.notes.append(f"Passed over, having other columns: sheet {', '.join(unread)}.")
    if found and comments:
        found.notes.append(f"Passed over as comments: {', '.join(map(str, comments))}.")
    return found


def _reordered(row: Row, order: list[int | None]) -> Row:
    numbers = frozenset(new for new, old in enumerate(order) if old in row.numbers)
    return Row(row.place, list(map(row.cell, order)), numbers)


def _typed(sheet: str, values: list[list[Any]], prefix: str) -> Table:
    rows = [
        Row(
            f"{prefix}row {number}",
            list(map(_as_text, cells)),
            frozenset(column for column, cell in enumerate(cells) if type(cell) is float),
        )
        for number, cells in enumerate(values, start=1)
        if any(cell != "" for cell in cells)
    ]
    return Table([row for row in rows if any(row.cells)], "", sheet)


def _refuse_half_converted_dates(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """Refuses dates read in the wrong order, which leaves 28/06 as text and swaps 05/07."""
    for column in zip(*rows, strict=True):
        typed = [cell for cell in column if isinstance(cell, date)]
        texts = [cell.strip() for cell in column if isinstance(cell, str)] if typed else []
        proof = next((text for text in texts if date_order([text])), None)
        swappable = [day for day in typed if day.day != day.month]
        if proof and swappable and all(day.day <= 12 for day in typed):
            raise UserError(
                f'{path}: sheet "{sheet}" has dates as text, like "{proof}", beside real ones, '
                f"like {swappable[0]:%Y-%m-%d}, whose day and month may have been swapped; export "
                "it again as CSV from where it came, or retype that column as dates"
            )


def _as_text(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    return f"{value:.15g}" if isinstance(value, float) else _trimmed(str(value))


def _delimited(path: Path) -> Table:
    """Reads delimited text, with the delimiter that most lines hold."""
    if _MARKUP.match(text := read_text(path)):
        mend = "open it in a spreadsheet, and save it as .xlsx"
        raise UserError(f"{path}: is a web page or XML, and neither a workbook nor CSV; {mend}")
    lines = text.split("\n")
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
        rows = [
            Row(f"line {reader.line_num}", [_trimmed(cell) for cell in cells]) for cells in reader
        ]
    except csv.Error as error:
        raise UserError(f"{path}: line {reader.line_num}: {error}") from None
    return Table([row for row in rows if any(row.cells)], reader.dialect.delimiter)


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff").removeprefix("'").removesuffix("'")
