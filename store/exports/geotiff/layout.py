"""A TIFF file in cloud-optimised order: every directory, then the tiles from coarse to fine."""

import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Tags = dict[int, NDArray[Any]]  # text is of the type "S1"

_TILE_OFFSETS, _TILE_BYTE_COUNTS = 324, 325
_TYPES = {2: "S1", 3: "<u2", 4: "<u4", 12: "<f8", 16: "<u8"}
_TYPE_CODES = {np.dtype(name): code for code, name in _TYPES.items()}
# By this note GDAL knows the order, and that each tile is framed by its length and its own end.
_NOTE = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_FRAME_BYTES = 4
_MOST_CLASSIC_BYTES = 2**32 - 2**26  # of tiles, which leaves room for the directories


class Spooled(NamedTuple):
    """Where a deflated tile waits."""

    offset: int
    length: int


class _Dialect(NamedTuple):
    """The words for a count of entries and for an offset, as `struct` and numpy spell them."""

    signature: bytes
    entries: str
    offset: str

    @property
    def offset_bytes(self) -> int:
        return struct.calcsize(self.offset)


_CLASSIC, _BIG = _Dialect(b"II*\0", "<H", "<I"), _Dialect(b"II+\0\x08\0\0\0", "<Q", "<Q")


def write_layout(
    file: IO[bytes], images: Sequence[tuple[Tags, list[Spooled]]], spool: IO[bytes]
) -> None:
    """`images` are the map and then its overviews."""
    in_order = [tile for _, tiles in reversed(images) for tile in tiles]
    starts = [0, *accumulate(tile.length + 2 * _FRAME_BYTES for tile in in_order)]
    dialect = _BIG if starts.pop() > _MOST_CLASSIC_BYTES else _CLASSIC
    start_of = dict(zip(in_order, starts, strict=True))

    def head(length: int) -> bytes:
        directories = []
        for tags, tiles in images:
            offsets = [length + start_of[tile] + _FRAME_BYTES for tile in tiles]
            places = {
                _TILE_OFFSETS: np.array(offsets, dialect.offset),
                _TILE_BYTE_COUNTS: np.array([tile.length for tile in tiles], "<u4"),
            }
            directories.append(tags | places)
        return _head(dialect, directories)

    file.write(head(len(head(0))))
    for offset, length in in_order:
        spool.seek(offset)
        deflated = spool.read(length)
        file.writelines((struct.pack("<I", length), deflated, deflated[-_FRAME_BYTES:]))


def _head(dialect: _Dialect, directories: list[Tags]) -> bytes:
    note = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_NOTE), _NOTE)
    head = bytearray(dialect.signature + bytes(dialect.offset_bytes) + note)
    link, long_values = len(dialect.signature), list[tuple[int, bytes]]()

    def point_at_end(place: int) -> None:
        head.extend(bytes(len(head) % 2))
        struct.pack_into(dialect.offset, head, place, len(head))

    for tags in directories:
        point_at_end(link)
        head += struct.pack(dialect.entries, len(tags))
        for tag, values in sorted(tags.items()):
            head += struct.pack("<HH", tag, _TYPE_CODES[values.dtype])
            head += struct.pack(dialect.offset, values.size)
            if values.nbytes > dialect.offset_bytes:
                long_values.append((len(head), values.tobytes()))
                head += bytes(dialect.offset_bytes)
            else:
                head += values.tobytes().ljust(dialect.offset_bytes, b"\0")
        link = len(head)
        head += bytes(dialect.offset_bytes)
    for place, content in long_values:
        point_at_end(place)
        head += content
    return bytes(head)


def read_tags(content: bytes, wanted: range) -> Tags:
    """From the first directory of a little-endian file that is not a BigTIFF."""
    (start,) = struct.unpack_from("<I", content, len(_CLASSIC.signature))
    (count,), tags = struct.unpack_from("<H", content, start), Tags()
    for place in range(start + 2, start + 2 + 12 * count, 12):
        tag, code, size, offset = struct.unpack_from("<HHII", content, place)
        if tag in wanted:
            is_inline = size * np.dtype(_TYPES[code]).itemsize <= _CLASSIC.offset_bytes
            tags[tag] = np.frombuffer(
                content, _TYPES[code], size, place + 8 if is_inline else offset
            )
    return tags
