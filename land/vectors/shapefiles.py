"""Checks that a shapefile is complete, and decodes its text."""

import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.text import decode_text

_WORD_BYTES, _HEADER_BYTES, _RECORD_HEADER_BYTES = 2, 100, 8
BYTES = "ISO-8859-1"  # It has a letter for each byte, so nothing is lost.
# A column's width can cut the last letter of a UTF-8 value in two.
_CUT_LETTER = re.compile(r"^(.*[\xc2\xc3][\x80-\xbf].*)[\xc2\xc3]$")
_USUAL_PAGES = re.compile(r"utf-?8|65001|system|\D*1252|(iso)?\W*8859\W?1|latin-?1", re.IGNORECASE)
_LANGUAGE_BYTE, _USUAL_LANGUAGES = 29, (0, 3, 87)  # These mean none, or Western Windows.


def _stated_length(header: bytes) -> int:
    return _WORD_BYTES * struct.unpack_from(">I", header, 24)[0]


def _table_length(header: bytes) -> int:
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", header, 4)
    return header_bytes + records * record_bytes


_LENGTHS: dict[str, Callable[[bytes], int]] = {
    ".shp": _stated_length,
    ".shx": _stated_length,
    ".dbf": _table_length,
}


def _part(shapefile: Path, suffix: str) -> Path | None:
    return next(filter(Path.is_file, map(shapefile.with_suffix, (suffix, suffix.upper()))), None)


def _half_copied(path: Path, sign: str) -> UserError:
    return UserError(f"{path}: is incomplete, as {sign}; copy the shapefile again")


def require_complete(shapefile: Path) -> None:
    """Refuses a partly copied shapefile, whose missing features GDAL would read as shapeless."""
    parts = {suffix: path for suffix in _LENGTHS if (path := _part(shapefile, suffix))}
    for suffix, path in parts.items():
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
        if (size := path.stat().st_size) < (stated := _LENGTHS[suffix](header)) or size < 32:
            raise _half_copied(path, f"it has {size:,} bytes and its header says {stated:,}")
    if {".shp", ".shx"} <= parts.keys():
        with parts[".shp"].open("rb") as shapes, parts[".shx"].open("rb") as index:
            if not _has_last_record(shapes, index):
                raise _half_copied(shapefile, "its last shape is missing")


def _has_last_record(shapes: BinaryIO, index: BinaryIO) -> bool:
    """Returns whether the last shape is there. Some copiers first fill a file with zeros."""
    length = _stated_length(index.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"))
    if length <= _HEADER_BYTES:
        return True
    index.seek(length - _RECORD_HEADER_BYTES)
    offset = _WORD_BYTES * int.from_bytes(index.read(4))
    shapes.seek(offset)
    return offset >= _HEADER_BYTES and any(shapes.read(_RECORD_HEADER_BYTES))


def true_encoding(shapefile: Path) -> str | None:
    """Returns `BYTES`, or None if the file names a rarer code page and so can be believed."""
    table, page = _part(shapefile, ".dbf"), _part(shapefile, ".cpg")
    if table is None:
        return None
    with table.open("rb") as file:
        language = file.read(_HEADER_BYTES)[_LANGUAGE_BYTE]
    stated = page.read_text("latin-1").strip() if page else ""
    is_usual = _USUAL_PAGES.fullmatch(stated) if stated else language in _USUAL_LANGUAGES
    return BYTES if is_usual else None


def decoded(columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Decodes columns that were read as `BYTES`, since a .cpg file is often wrong or missing."""

    def text(value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        return decode_text(_CUT_LETTER.sub(r"\1", value).encode(BYTES)) or value

    each = np.frompyfunc(text, 1, 1)
    return {text(title): each(v) if v.dtype == object else v for title, v in columns.items()}
