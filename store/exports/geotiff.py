"""Cloud-optimised GeoTIFFs, written block by block.

GDAL reads them, and words their CRS. It does not write them: its driver copies each map twice
and looks up the CRS each time, which takes several times as long for a map of any size.

Blocks cut into a map's deflated tiles, at its own resolution and at each overview's.

The TIFF tags that describe a map: its cells, its place, and GDAL's own for the rest.

A TIFF file in cloud-optimised order: every directory, then the tiles from coarse to fine.

What a map says of its values.
"""

import filecmp
import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from io import BytesIO
from itertools import accumulate, product
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ...processors.grid import Blocks, Grid, Window
from ..files import make_folder, move_if_different, naming, scratch_path

Colours = Mapping[int, tuple[int, int, int, int]]


@dataclass(frozen=True)
class Style:
    bands: Sequence[str]
    dtype: str = "float32"
    nodata: float | None = np.nan
    colours: Colours | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None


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


_IS_OVERVIEW, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_BANDS, _INTERLEAVING, _COLOUR_MAP, _TILE_WIDTH, _TILE_HEIGHT = 277, 284, 320, 322, 323
_EXTRA_BANDS, _NUMBER_KIND, _GDAL_METADATA, _GDAL_NODATA = 338, 339, 42112, 42113
_GEOREFERENCE = range(33550, 34738)
_DEFLATE, _BY_PIXEL = 8, 1
_GREY, _RGB, _PALETTE = 1, 2, 3
_NUMBER_KINDS = {"u": 1, "i": 2, "f": 3}


def tags_of(grid: Grid, style: Style, level: "Level") -> Tags:
    """All but where the tiles lie."""
    dtype, bands = np.dtype(style.dtype), len(style.bands)
    is_picture = (bands, style.dtype) == (3, "uint8")
    shorts = {
        _BITS: [8 * dtype.itemsize] * bands,
        _COMPRESSION: [_DEFLATE],
        _PHOTOMETRIC: [_PALETTE if style.colours else _RGB if is_picture else _GREY],
        _BANDS: [bands],
        _INTERLEAVING: [_BY_PIXEL],
        _TILE_WIDTH: [level.side],
        _TILE_HEIGHT: [level.side],
        _EXTRA_BANDS: [] if is_picture else [0] * (bands - 1),
        _NUMBER_KIND: [_NUMBER_KINDS[dtype.kind]] * bands,
    }
    tags: Tags = {tag: np.array(values, "<u2") for tag, values in shorts.items() if values}
    tags[_HEIGHT], tags[_WIDTH] = (np.array([size], "<u4") for size in level.whole.shape)
    if style.colours:
        tags[_COLOUR_MAP] = _colour_map(style.colours, np.iinfo(dtype).max + 1)
    if style.nodata is not None:
        tags[_GDAL_NODATA] = _text(f"{style.nodata:.17g}")
    if level.step > 1:
        return tags | {_IS_OVERVIEW: np.ones(1, "<u4")}
    return tags | _georeference(grid) | {_GDAL_METADATA: _text(_metadata(style))}


def _text(text: str) -> NDArray[Any]:
    return np.frombuffer(text.encode() + b"\0", "S1")


def _colour_map(colours: Colours, size: int) -> NDArray[Any]:
    """It has no opacity: readers see through the colour of `nodata`."""
    table = np.zeros((3, size), "<u2")
    table[:, list(colours)] = 257 * np.array(list(colours.values())).T[:3]
    return table


def _metadata(style: Style) -> str:
    root = ElementTree.Element("GDALMetadata")

    def add(name: str, text: str, **attributes: str) -> None:
        # GDAL unescapes each value once more after parsing it.
        ElementTree.SubElement(root, "Item", {"name": name, **attributes}).text = escape(text)

    for name, text in style.tags.items():
        add(name, text)
    scaling = {"offset": "0", "scale": repr(style.scale)} if style.scale else {}
    for number, band in enumerate(style.bands):
        for role, text in (scaling | {"description": band}).items():
            add(role.upper(), text, sample=str(number), role=role)
    return ElementTree.tostring(root, "unicode")


@lru_cache(maxsize=16)
def _georeference(grid: Grid) -> Tags:
    """As GDAL writes it for a single cell at the grid's corner."""
    import rasterio
    from rasterio.transform import Affine

    place = {"crs": grid.crs, "transform": Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, dtype="uint8", endianness="little", **place).close()
        return read_tags(file.read(), _GEOREFERENCE)


_LEAST_TILE_CELLS, _MOST_TILE_CELLS = 128, 512
_DEFLATE_LEVEL = 1
_OPENING_BYTES = 8  # ISA-L takes from 4 to 16 by its loop for short input


def deflate(content: memoryview) -> bytes:
    """ISA-L's main loop hashes an address of its own when it meets a stream's first byte, which
    gives other bytes for one address in some thousands. So the first few are flushed alone."""
    stream, content = isal_zlib.compressobj(_DEFLATE_LEVEL), content.cast("B")
    opening = stream.compress(content[:_OPENING_BYTES]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((opening, stream.compress(content[_OPENING_BYTES:]), stream.flush()))


class Level:
    """Every `step`th cell of the map. Only the tiles that a block has begun are kept in memory."""

    def __init__(
        self, shape: tuple[int, int], step: int, side: int, style: Style, spool: IO[bytes]
    ) -> None:
        self.step, self.side, self._style, self._spool = step, side, style, spool
        self.whole = Window(0, 0, *(math.ceil(size / step) for size in shape))
        self._begun: dict[tuple[int, int], NDArray[Any]] = {}
        self._finished: dict[tuple[int, int], Spooled] = {}

    @property
    def tiles(self) -> list[Spooled]:
        """Row by row."""
        return [self._finished[corner] for corner in sorted(self._finished)]

    def add(self, block: Window, pixels: NDArray[Any]) -> None:
        """Blocks must come row by row, so that a tile is whole once it has its last cell."""
        step, side = self.step, self.side
        pixels = pixels[:, -block.row % step :: step, -block.col % step :: step]
        if not pixels.size:
            return
        _, height, width = pixels.shape
        here = Window(math.ceil(block.row / step), math.ceil(block.col / step), height, width)
        rows, cols = (range(low - low % side, high, side) for low, high in here.ranges)
        for corner in product(rows, cols):
            tile = Window(*corner, side, side)
            if corner not in self._begun:
                dtype = np.dtype(self._style.dtype).newbyteorder("<")
                self._begun[corner] = np.zeros((side, side, len(pixels)), dtype)
            self._begun[corner][tile.part_on(here)] = np.moveaxis(
                pixels[:, *here.part_on(tile)], 0, -1
            )
            ends = zip(here.ranges, tile.ranges, self.whole.ranges, strict=True)
            if all(given >= min(own, edge) for (_, given), (_, own), (_, edge) in ends):
                self._finish(corner)

    def _finish(self, corner: tuple[int, int]) -> None:
        deflated = deflate(self._begun.pop(corner).data)
        self._finished[corner] = Spooled(self._spool.tell(), len(deflated))
        self._spool.write(deflated)


def pyramid_of(shape: tuple[int, int], style: Style, spool: IO[bytes]) -> list[Level]:
    """The map itself, and overviews down to one that fits a tile."""
    longest = max(shape)
    side = min(_MOST_TILE_CELLS, max(_LEAST_TILE_CELLS, 1 << (longest - 1).bit_length()))
    halvings = ((longest - 1) // side).bit_length()
    return [Level(shape, 2**count, side, style, spool) for count in range(halvings + 1)]


__all__ = [
    "REVISION",
    "BlockValues",
    "Colours",
    "Style",
    "cog",
    "cog_file",
    "same_pixels",
    "write_cog",
]

REVISION = 2  # raised when the same map gets other bytes, so that stored ones are written again
BlockValues = Callable[[int], NDArray[Any]]
_SPOOLED_BYTES = 2**23
_MOST_VALUES_IN_MEMORY = 2**18
_GDAL_SETTINGS: dict[str, Any] = {"GDAL_CACHEMAX": 64 * 2**20, "GDAL_PAM_ENABLED": False}


def write_cog(path: Path, blocks: Blocks, style: Style, values: BlockValues) -> None:
    """For a map outside the data folder. It replaces any old one atomically."""
    make_folder(path.parent)
    move_if_different(cog_file(blocks, style, values, path.parent), path)


def cog(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> bytes | Path:
    """A small map comes as bytes: a file would cost more than making it, and it may not be new."""
    if math.prod((*blocks.grid.shape, len(style.bands))) > _MOST_VALUES_IN_MEMORY:
        return cog_file(blocks, style, values, scratch)
    _write(content := BytesIO(), BytesIO(), blocks, style, values)
    return content.getvalue()


def cog_file(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> Path:
    """A new file in `scratch`. `values` gives a block as (y, x) or (band, y, x)."""
    target = scratch_path(scratch)
    try:
        with (
            naming(target),
            SpooledTemporaryFile(_SPOOLED_BYTES, dir=str(scratch)) as spool,
            target.open("wb") as file,
        ):
            _write(file, spool, blocks, style, values)
        return target
    except BaseException:
        target.unlink(missing_ok=True)
        raise


def _write(
    file: IO[bytes], spool: IO[bytes], blocks: Blocks, style: Style, values: BlockValues
) -> None:
    """Tiles wait in `spool`, since the smallest overview goes first and is the last to be whole."""
    levels = pyramid_of(blocks.grid.shape, style, spool)
    for block in blocks.all:
        window = blocks.window(block)
        pixels = values(block).reshape(-1, *window.shape)
        for level in levels:
            level.add(window, pixels)
    write_layout(file, [(tags_of(blocks.grid, style, each), each.tiles) for each in levels], spool)


def same_pixels(one: Path, other: bytes | Path) -> bool:
    """Another release, or another processor, may write other bytes for the same map."""
    import rasterio

    is_file = isinstance(other, Path)
    if filecmp.cmp(one, other, shallow=False) if is_file else one.read_bytes() == other:
        return True
    with (
        rasterio.Env(**_GDAL_SETTINGS),
        rasterio.open(one) as a,
        rasterio.open(other if is_file else BytesIO(other)) as b,
    ):
        return (a.shape, a.count) == (b.shape, b.count) and all(
            np.array_equal(a.read(window=window), b.read(window=window), equal_nan=True)
            for _, window in a.block_windows()
        )
