"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...config.errors import UserError
from ...config.text import MAX_TEXT_BYTES

_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError)
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_UNPACKED_BYTES, _MOST_CELLS = 4 * MAX_TEXT_BYTES, 20_000_000
_FILLED_CELL = re.compile(rb'<c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
_OPEN_DOCUMENT = re.compile(
    rb"<table:table |<table:table-row\b[^>]*>|<table:(?:covered-)?table-cell\b[^>]*>"
)
_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,12})"')


def is_workbook(path: Path) -> bool:
    """By its bytes, since a report may be text that is named .xls, or the other way round."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False  # reading it as text will say why


def read_sheets(path: Path) -> Iterator[tuple[str, list[list[Any]]]]:
    """The visible ones, by name. A cell that is merged downwards counts in each of its rows."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_size(path)
        with CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes())) as book:
            for each in book.sheets_metadata:
                if (each.typ, each.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                    sheet = book.get_sheet_by_name(each.name)
                    rows = sheet.to_python(skip_empty_area=False)
                    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                        for row in rows[top + 1 : bottom + 1]:
                            row[left : left + 1] = rows[top][left : left + 1]
                    yield each.name, rows
    except (CalamineError, *_DAMAGE) as error:
        mend = "save it again, without a password"
        raise UserError(f"{path}: cannot be read as a workbook ({error}); {mend}") from None


def _check_size(path: Path) -> None:
    """A sheet is held whole, from its first cell to its farthest, however empty it is between."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as file:
        if sum(each.file_size for each in file.infolist()) > _MOST_UNPACKED_BYTES:
            raise UserError(
                f"{path}: unpacks to over {_MOST_UNPACKED_BYTES // 2**20} MiB; split it"
            )
        for name in file.namelist():
            extent = _open_document_extent if name == "content.xml" else _excel_extent
            if name.endswith(".xml") and extent(file.read(name)) > _MOST_CELLS:
                mend = "delete what lies far below or to the right of its table"
                raise UserError(f"{path}: a sheet spans over {_MOST_CELLS:,} cells; {mend}")


def _excel_extent(sheet: bytes) -> int:
    cells = _FILLED_CELL.findall(sheet) or [(b"", b"0")]
    letters = max((column for column, _ in cells), key=lambda column: (len(column), column))
    columns = sum((letter - ord("@")) * 26**n for n, letter in enumerate(reversed(letters)))
    return columns * max(int(row) for _, row in cells)


def _open_document_extent(content: bytes) -> int:
    row = column = height = width = 0
    for tag in _OPEN_DOCUMENT.findall(content):
        repeats = int(match[1]) if (match := _REPEATS.search(tag)) else 1
        if tag == b"<table:table ":
            row = 0
        elif tag.startswith(b"<table:table-row"):
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value-type" in tag:
                height, width = max(height, row), max(width, column)
    return height * width
