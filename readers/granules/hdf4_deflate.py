"""Inflates deflated HDF4 datasets with ISA-L, and verifies their checksums.

This is written by hand because the HDF4 library can stop before a stream's checksum, so pyhdf
returns wrong pixels for a damaged layer and raises no error. `test_hdf4_deflate.py` shows that on a
real granule. ISA-L also takes about half as long, and lets other threads run. The library still
says where the bytes lie, through calls that pyhdf does not wrap.
"""

import ctypes
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from isal.igzip_lib import DECOMP_ZLIB, IgzipDecompressor, IsalError
from numpy.typing import NDArray
from pyhdf import _hdfext  # pyright: ignore[reportAttributeAccessIssue]
from pyhdf.error import HDF4Error
from pyhdf.SD import SDC, SDS

from ...processors.grid import Window

_TYPES = {SDC.INT8: "i1", SDC.UINT8: "u1", SDC.INT16: "i2", SDC.UINT16: "u2", SDC.UINT32: "u4"}
_PIECE_BYTES = 2**19  # A piece this small stays in the CPU's cache.
_MOST_CHUNKS = 600  # Each look-up reads the whole table of chunks. A tile has 150.
_CHUNK_DEFINITION_WORDS = 256  # HDF_CHUNK_DEF is smaller, and starts with a chunk's shape.
_library = ctypes.CDLL(_hdfext.__file__)
HDF4_LOCK = threading.Lock()  # The HDF4 library is not thread-safe.


class _Strip(NamedTuple):
    """Whole rows that were deflated as one stream, with each extent's offset and length."""

    rows: range
    extents: list[tuple[int, int]]


def inflate(path: Path, dataset: SDS, window: Window) -> NDArray[Any] | None:
    """Returns a window's values, or None if the dataset is not stored as deflated strips."""
    with HDF4_LOCK:
        _, _, sizes, code, _ = dataset.info()
        height, width = sizes if isinstance(sizes, list) else (sizes, 1)  # 1-D is one column.
        strips = _strips(dataset, height, width, window) if code in _TYPES else None
    if not strips:
        return None
    values, stored = np.empty(window.shape, _TYPES[code]), np.dtype(f">{_TYPES[code]}")
    with path.open("rb") as file:
        for strip in strips:
            row = strip.rows.start
            for piece in _pieces(file, strip, width * stored.itemsize):
                rows = np.frombuffer(piece, stored).reshape(-1, width)
                here, row = Window(row, 0, *rows.shape), row + len(rows)
                values[window.part_on(here)] = rows[here.part_on(window)]
            if row < min(strip.rows.stop, height):  # Only the library knows unwritten rows' fill.
                return None
    return values


def _strips(dataset: SDS, height: int, width: int, window: Window) -> list[_Strip] | None:
    handle: Any = dataset._id
    coder, is_chunked = ctypes.c_int(), ctypes.c_int32()
    definition = (ctypes.c_int32 * _CHUNK_DEFINITION_WORDS)()
    if (
        not hasattr(_library, "SDgetdatainfo")  # A statically linked build hides it.
        or _library.SDgetcomptype(handle, ctypes.byref(coder))
        or coder.value != SDC.COMP_DEFLATE
        or _library.SDgetchunkinfo(handle, definition, ctypes.byref(is_chunked))
    ):
        return None
    rows, cols = definition[:2] if is_chunked else (height, width)
    if (cols != width and width > 1) or height > rows * _MOST_CHUNKS:
        return None
    strips = [
        _Strip(range(n * rows, (n + 1) * rows), _extents(handle, n if is_chunked else None))
        for n in range(window.row // rows, (window.row + window.height - 1) // rows + 1)
    ]
    return strips if all(strip.extents for strip in strips) else None


def _extents(handle: int, chunk: int | None) -> list[tuple[int, int]]:
    place = None if chunk is None else (ctypes.c_int32 * 2)(chunk, 0)
    if (count := _library.SDgetdatainfo(handle, place, 0, 0, None, None)) <= 0:
        return []
    offsets, lengths = (ctypes.c_int32 * count)(), (ctypes.c_int32 * count)()
    found = _library.SDgetdatainfo(handle, place, 0, count, offsets, lengths)
    return list(zip(offsets, lengths, strict=True)) if found == count else []


def _deflated(file: BinaryIO, strip: _Strip) -> Iterator[bytes]:
    for offset, left in strip.extents:
        file.seek(offset)
        while left > 0 and (piece := file.read(min(left, _PIECE_BYTES))):
            left -= len(piece)
            yield piece


def _pieces(file: BinaryIO, strip: _Strip, row_bytes: int) -> Iterator[bytes]:
    """Yields a few whole rows at a time, up to the stream's end, where its checksum is verified."""
    inflater, deflated = IgzipDecompressor(DECOMP_ZLIB), _deflated(file, strip)
    size, left = max(_PIECE_BYTES // row_bytes, 1) * row_bytes, len(strip.rows) * row_bytes
    piece = b""
    while not inflater.eof:
        if (more := next(deflated, None) if inflater.needs_input else b"") is None:
            raise HDF4Error("its compressed data breaks off")
        try:
            piece += inflater.decompress(more, size - len(piece))
        except IsalError as error:  # pyright: ignore[reportGeneralTypeIssues] (mistyped there)
            raise HDF4Error(f"its compressed data is corrupt: {error}") from None
        if len(piece) > left:
            raise HDF4Error("its compressed data is too long")
        if len(piece) == size or inflater.eof:
            yield piece[: len(piece) - len(piece) % row_bytes]
            piece, left = b"", left - len(piece)
