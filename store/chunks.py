"""Zarr chunks and metadata as bytes, and the checksums of stored files.

zarr's codecs code each chunk in memory, on the caller's thread. Its arrays would go through an
event loop, and take three times as long. The caller stores the bytes, because zarr's local store
neither syncs a file nor can tell that one is unchanged.
"""

import json
import os
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import CRC32C, Blosc, blosc  # pyright: ignore[reportAttributeAccessIssue]
from numpy.typing import NDArray

from .files import naming

Document = dict[str, Any]  # the content of a zarr.json
_CRC_BYTES = 4
blosc.use_threads = False  # Threads write blocks in any order, so equal values would differ.


class Encoding(NamedTuple):
    """How an array's chunks are stored: with Blosc, and then a CRC.

    A shuffle of bits is the tightest for noise, and one of bytes is faster and as tight for
    anything else. Without a shuffle, noise is a little larger and several times as fast to read.
    """

    dtype: str
    chunk_shape: tuple[int, ...]
    fill: float
    shuffle: Literal["bitshuffle", "shuffle", "noshuffle"] = "bitshuffle"
    is_sparse: bool = False  # Zstandard then takes half the room of LZ4, in the same time.


class Damaged(Exception):
    def __init__(self, path: Path, cause: str = "fails its checksum") -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} {self.cause}"


def _array(encoding: Encoding) -> Any:
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    name, level = ("zstd", 1) if encoding.is_sparse else ("lz4", 5)
    return zarr.create_array(
        {},
        shape=encoding.chunk_shape,
        chunks=encoding.chunk_shape,
        dtype=encoding.dtype,
        fill_value=encoding.fill,
        compressors=[BloscCodec(cname=name, clevel=level, shuffle=encoding.shuffle), Crc32cCodec()],
        zarr_format=3,
    )


@lru_cache(maxsize=256)
def _codecs(encoding: Encoding) -> tuple[Any, Any]:
    """Returns zarr's codecs, which follow its `SupportsSyncCodec`, and the spec of a chunk."""
    from zarr.buffer import default_buffer_prototype
    from zarr.core.array_spec import ArraySpec

    array = _array(encoding)
    facts = array.metadata.data_type, array.fill_value, array.config, default_buffer_prototype()
    return array.metadata.codecs, ArraySpec(encoding.chunk_shape, *facts)


def encode(values: NDArray[Any], encoding: Encoding) -> bytes:
    """Returns the chunk that holds these values. At an array's edge they need not fill it."""
    codecs, spec = _codecs(encoding)
    if values.shape != encoding.chunk_shape:
        padding = [(0, n - own) for n, own in zip(encoding.chunk_shape, values.shape, strict=True)]
        values = np.pad(values, padding, constant_values=encoding.fill)
    chunk = spec.prototype.nd_buffer.from_numpy_array(np.asarray(values, encoding.dtype))
    for codec in codecs:
        chunk = codec._encode_sync(chunk, spec)
    return chunk.to_bytes()


def decode(content: bytes, path: Path, encoding: Encoding, shape: tuple[int, int]) -> NDArray[Any]:
    """Returns the values of a chunk that was read from `path`."""
    codecs, spec = _codecs(encoding)
    chunk = spec.prototype.buffer.from_bytes(content)
    try:
        for codec in reversed(codecs):
            chunk = codec._decode_sync(chunk, spec)
    except (ValueError, RuntimeError):
        unpack(content, path)
        raise Damaged(path, "has the wrong size") from None
    return chunk.as_numpy_array()[: shape[0], : shape[1]].copy()


def pack(content: bytes | memoryview) -> bytes:
    """Returns any bytes as a chunk."""
    return bytes(CRC32C(location="end").encode(Blosc("lz4", 5, Blosc.NOSHUFFLE).encode(content)))


def unpack(content: bytes, path: Path) -> bytes:
    """Returns the raw bytes of a chunk whose array is not known."""
    try:
        return bytes(Blosc().decode(CRC32C(location="end").decode(content)))
    except (ValueError, RuntimeError):
        raise Damaged(path) from None


def read_crc(path: Path) -> bytes:
    """Returns a chunk's own CRC, which stands for its content. It is empty for a missing chunk."""
    try:
        with naming(path), path.open("rb", buffering=0) as file:
            file.seek(max(os.fstat(file.fileno()).st_size - _CRC_BYTES, 0))
            return file.read(_CRC_BYTES)
    except FileNotFoundError:
        return b""


def array_document(
    dimensions: dict[str, int], encoding: Encoding, attributes: dict[str, Any]
) -> Document:
    """Returns the metadata of an array whose chunks `encode` makes.

    A dimension that the encoding lacks, such as time, has one step in each chunk.
    """
    chunk_shape = (1,) * (len(dimensions) - len(encoding.chunk_shape)) + encoding.chunk_shape
    document = json.loads(_template(encoding._replace(chunk_shape=chunk_shape)))
    document |= {"shape": list(dimensions.values()), "attributes": attributes}
    return document | ({"dimension_names": list(dimensions)} if dimensions else {})


@lru_cache(maxsize=256)
def _template(encoding: Encoding) -> bytes:
    from zarr.buffer import default_buffer_prototype

    files = _array(encoding).metadata.to_buffer_dict(default_buffer_prototype())
    return files["zarr.json"].to_bytes()


def group_document(attributes: dict[str, Any], members: dict[str, Document] | None) -> Document:
    """Returns the metadata of a group. Any members are consolidated in it, for xarray."""
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    inline = {"kind": "inline", "must_understand": False, "metadata": members}
    return document | ({"consolidated_metadata": inline} if members else {})


def as_json(document: Document) -> bytes:
    return json.dumps(document, indent=1, sort_keys=True, ensure_ascii=False).encode()


def checksum(content: bytes) -> int:
    """Returns the checksum that the ledger keeps of a file.

    The last bytes go first, because the CRC of a chunk that ends in its own CRC is a constant.
    """
    rest = np.frombuffer(content, np.uint8)[:-_CRC_BYTES]
    return google_crc32c.extend(google_crc32c.value(content[-_CRC_BYTES:]), rest)


def file_checksum(path: Path) -> int:
    """Returns the same checksum for a file that may be too large to hold in memory."""
    with path.open("rb") as file:
        left = file.seek(max(path.stat().st_size - _CRC_BYTES, 0))
        running = google_crc32c.value(file.read())
        file.seek(0)
        while piece := file.read(min(left, 2**19)):
            running, left = google_crc32c.extend(running, piece), left - len(piece)
    return running


def damage_in(folder: Path, checksums: Mapping[str, int]) -> Iterator[Damaged]:
    """Yields the files that are missing or changed. It raises if one cannot be read."""
    for path, expected in checksums.items():
        if not (folder / path).exists():
            yield Damaged(folder / path, "is missing")
        elif file_checksum(folder / path) != expected:
            yield Damaged(folder / path)


def trouble_in(folder: Path, checksums: Mapping[str, int]) -> Iterator[Damaged]:
    """Yields the files that are missing or changed, or that cannot be read just now."""
    for path, expected in checksums.items():
        try:
            yield from damage_in(folder, {path: expected})
        except OSError as error:
            yield Damaged(folder / path, f"cannot be read: {error.strerror}")
