"""Zarr chunks as bytes.

zarr describes the arrays, but chunks are coded here: its local store neither syncs a file nor
can tell that one is unchanged.
"""

import copy
import json
import os
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc  # pyright: ignore[reportAttributeAccessIssue]
from numpy.typing import DTypeLike, NDArray

from .files import naming

blosc.use_threads = False  # threads would order Blosc's inner blocks differently on each run
_LEVEL = 5
_CRC_BYTES = 4
_SOUND_CRC = google_crc32c.value(bytes(_CRC_BYTES))  # of anything that ends in its own CRC


class Packing(IntEnum):
    """Blosc notes which in each chunk, so a reader need not know."""

    BY_BIT = blosc.BITSHUFFLE  # the tightest for noise
    BY_BYTE = blosc.SHUFFLE  # as tight for anything else, and faster
    PLAIN = blosc.NOSHUFFLE  # a little looser for noise, and several times as fast


class Damaged(Exception):
    def __init__(self, path: Path, cause: str = "fails its checksum") -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} {self.cause}"


def checksum(content: bytes) -> int:
    """Of any stored file. The CRC of a chunk that ends in its own CRC would be a constant."""
    rest = np.frombuffer(content, np.uint8)[:-_CRC_BYTES]
    return google_crc32c.extend(google_crc32c.value(content[-_CRC_BYTES:]), rest)


def file_checksum(path: Path) -> int:
    """The same, for a file too large to hold in memory."""
    with path.open("rb") as file:
        left = file.seek(max(path.stat().st_size - _CRC_BYTES, 0))
        running = google_crc32c.value(file.read())
        file.seek(0)
        while piece := file.read(min(left, 2**19)):
            running, left = google_crc32c.extend(running, piece), left - len(piece)
    return running


def damage_in(folder: Path, checksums: Mapping[str, int]) -> Iterator[Damaged]:
    for path, expected in checksums.items():
        if not (folder / path).exists():
            yield Damaged(folder / path, "is missing")
        elif file_checksum(folder / path) != expected:
            yield Damaged(folder / path)


def trouble_in(folder: Path, checksums: Mapping[str, int]) -> Iterator[Damaged]:
    """The same, and the files that cannot be read just now."""
    for path, expected in checksums.items():
        try:
            yield from damage_in(folder, {path: expected})
        except OSError as error:
            yield Damaged(folder / path, f"cannot be read: {error.strerror}")


def encode(
    values: NDArray[Any],
    chunk_shape: tuple[int, ...],
    fill: float,
    packing: Packing = Packing.BY_BIT,
) -> bytes:
    if values.shape != chunk_shape:
        padding = [(0, full - size) for full, size in zip(chunk_shape, values.shape, strict=True)]
        values = np.pad(values, padding, constant_values=fill)
    packed = blosc.compress(np.ascontiguousarray(values), b"lz4", _LEVEL, packing)
    return packed + google_crc32c.value(packed).to_bytes(_CRC_BYTES, "little")


def seal_of(path: Path) -> bytes:
    """A chunk's own CRC, which stands for its content and is quick to read. Empty without it."""
    try:
        with naming(path), path.open("rb", buffering=0) as file:
            file.seek(max(os.fstat(file.fileno()).st_size - _CRC_BYTES, 0))
            return file.read(_CRC_BYTES)
    except FileNotFoundError:
        return b""


def unpack(content: bytes, path: Path, out: NDArray[Any] | None = None) -> Any:
    packed = memoryview(content)[:-_CRC_BYTES]
    if len(packed) < 16 or google_crc32c.value(content) != _SOUND_CRC:
        raise Damaged(path)
    if out is not None and int.from_bytes(packed[4:8], "little") != out.nbytes:
        raise Damaged(path, "has the wrong size")
    return blosc.decompress(packed, out)


def decode(
    content: bytes,
    path: Path,
    dtype: DTypeLike,
    chunk_shape: tuple[int, int],
    shape: tuple[int, int],
) -> NDArray[Any]:
    values = np.empty(chunk_shape, dtype)
    unpack(content, path, values)
    return np.ascontiguousarray(values[: shape[0], : shape[1]])


@lru_cache(maxsize=256)
def _described(dtype: str, chunk_shape: tuple[int, ...], fill: float, separator: str) -> Any:
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=chunk_shape,
        chunks=chunk_shape,
        dtype=dtype,
        fill_value=fill,
        compressors=[BloscCodec(cname="lz4", clevel=_LEVEL, shuffle="bitshuffle"), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "." if separator == "." else "/"},
        zarr_format=3,
    )
    return json.loads(files["zarr.json"].to_bytes())


def array_document(
    dimensions: dict[str, int],
    chunk_shape: tuple[int, ...],
    dtype: str,
    fill: float,
    attributes: dict[str, Any],
    separator: str = "/",
) -> dict[str, Any]:
    """The `zarr.json` of an array whose chunks `encode` makes."""
    document = copy.deepcopy(_described(dtype, chunk_shape, fill, separator))
    document |= {"shape": list(dimensions.values()), "attributes": attributes}
    return document | ({"dimension_names": list(dimensions)} if dimensions else {})


def as_json(document: Any) -> bytes:
    return json.dumps(document, indent=1, sort_keys=True, ensure_ascii=False).encode()
