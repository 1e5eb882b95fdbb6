"""The sheets of an Excel or OpenDocument workbook."""

import io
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
_TRIM = "delete what lies far below or to the right of its table"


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
    """A sheet is held whole, from its first cell to its farthest, however empty it is between."""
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
