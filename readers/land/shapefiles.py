"""Whether a shapefile is all there. GDAL reads what is missing as features without a shape."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from ...config.errors import UserError

_WORD_BYTES, _HEADER_BYTES, _RECORD_HEADER_BYTES = 2, 100, 8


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
    """Some copiers give a file its full length first, and fill it with zeros."""
    length = _stated_length(index.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"))
    if length <= _HEADER_BYTES:
        return True
    index.seek(length - _RECORD_HEADER_BYTES)
    offset = _WORD_BYTES * int.from_bytes(index.read(4))
    shapes.seek(offset)
    return offset >= _HEADER_BYTES and any(shapes.read(_RECORD_HEADER_BYTES))
