"""Cloud-optimised GeoTIFFs, which rasterio writes from a map that is given block by block.

GDAL makes such a file only as a copy of another dataset. The pixels therefore go to a raw scratch
file first, one row of blocks at a time, and a VRT describes that file to GDAL. Further VRTs show
every second, fourth, ... cell of the same file, and become the overviews.
"""

import errno
import filecmp
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from io import BytesIO
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...processors.grid import Blocks, Grid, reproject
from ..files import make_folder, move_if_different, naming, scratch_path

BlockValues = Callable[[int], NDArray[Any]]  # returns a block as (y, x) or (band, y, x)
Colours = Mapping[int, tuple[int, int, int, int]]

_SMALLEST_TILE, _LARGEST_TILE = 128, 512
_DEFLATE_LEVEL = 1
_MOST_VALUES_IN_MEMORY = 2**18
_RAW_FILE = "pixels"
_GDAL_SETTINGS: dict[str, Any] = {
    "GDAL_CACHEMAX": 64 * 2**20,
    "GDAL_PAM_ENABLED": False,  # A sidecar file would not follow the map into place.
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_ONE_BIG_READ": True,  # The raw file is read past the cache, which a wide map overflows.
    "GTIFF_DELETE_ON_ERROR": False,  # `cog_file` needs the cut-off file.
}


@dataclass(frozen=True)
class Style:
    """The names and the type of a map's bands, and how its values are to be read."""

    bands: Sequence[str]
    dtype: str = "float32"
    nodata: float | None = np.nan
    colours: Colours | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None


def write_cog(path: Path, blocks: Blocks, style: Style, values: BlockValues) -> None:
    """Writes a map outside the data folder, and replaces any old one atomically."""
    make_folder(path.parent)
    move_if_different(cog_file(blocks, style, values, path.parent), path)


def cog(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> bytes | Path:
    """Returns a small map as bytes, and a large one as a new file in `scratch`."""
    import rasterio

    if math.prod((*blocks.grid.shape, len(style.bands))) > _MOST_VALUES_IN_MEMORY:
        return cog_file(blocks, style, values, scratch)
    with _staged(blocks, style, values, scratch) as source, rasterio.MemoryFile() as file:
        _copy_as_cog(source, file.name, blocks.grid)
        return file.read()


def cog_file(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> Path:
    """Writes a map to a new file in `scratch`, and returns its path."""
    with _staged(blocks, style, values, scratch) as source:
        target = source.with_suffix(".tif")
        try:
            _copy_as_cog(source, target, blocks.grid)
            _check_tiles(target, blocks.grid)
        except Exception as error:  # rasterio raises several unrelated kinds.
            # GDAL does not pass on the system's error. Writing on where it stopped raises that.
            with target.open("ab") as file:
                file.write(os.urandom(2**20))
            raise OSError(errno.EIO, f"GDAL could not write the map ({error})") from error
        return target.replace(scratch_path(scratch))


def _tile_size(grid: Grid) -> int:
    return min(_LARGEST_TILE, max(_SMALLEST_TILE, 1 << (max(grid.shape) - 1).bit_length()))


def _overview_steps(grid: Grid) -> list[int]:
    """Returns 2, 4, 8 and so on, up to the first overview that fits in one tile."""
    return [2 << level for level in range(((max(grid.shape) - 1) // _LARGEST_TILE).bit_length())]


@contextmanager
def _staged(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> Iterator[Path]:
    """Yields the map as a VRT in a temporary folder, with GDAL set up to copy it."""
    import rasterio

    scratch.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=scratch) as name, naming(folder := Path(name)):
        _write_raw(folder / _RAW_FILE, blocks, style, values)
        for step in _overview_steps(blocks.grid):
            (folder / f"{step}.vrt").write_bytes(tostring(_raw_vrt(blocks.grid, style, step)))
        (folder / "map.vrt").write_text(tostring(_map_vrt(blocks.grid, style), "unicode"), "utf-8")
        with rasterio.Env(**_GDAL_SETTINGS):
            yield folder / "map.vrt"


def _write_raw(path: Path, blocks: Blocks, style: Style, values: BlockValues) -> None:
    """Writes the pixels in the order (y, band, x)."""
    shape = blocks.chunk_shape[0], len(style.bands), blocks.grid.width
    lines = np.empty(shape, style.dtype)
    with path.open("wb") as file:
        for _, row in groupby(blocks.all, lambda block: blocks.position(block)[0]):
            height = 0
            for block in row:
                window = blocks.window(block)
                pixels, height = values(block).reshape(-1, *window.shape), window.height
                lines[:height, :, window.slices[1]] = pixels.swapaxes(0, 1)
            file.write(lines[:height].data)


def _add(parent: Element, tag: str, text: object = "", /, **attributes: object) -> Element:
    child = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    child.text = str(text)
    return child


def _raw_vrt(grid: Grid, style: Style, step: int) -> Element:
    """Returns a VRT of every `step`th cell of the raw file."""
    from rasterio.dtypes import dtype_rev, typename_fwd

    height, width = grid.coarsened(step).shape
    root = Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
    size, kind = np.dtype(style.dtype).itemsize, typename_fwd[dtype_rev[style.dtype]]
    for index in range(len(style.bands)):
        band = _add(root, "VRTRasterBand", dataType=kind, subClass="VRTRawRasterBand")
        _add(band, "SourceFilename", _RAW_FILE, relativeToVRT=1)
        _add(band, "ImageOffset", size * grid.width * index)
        _add(band, "PixelOffset", size * step)
        _add(band, "LineOffset", size * grid.width * len(style.bands) * step)
    return root


def _map_vrt(grid: Grid, style: Style) -> Element:
    """Returns a VRT of the raw file with its place, its style and its overviews."""
    root = _raw_vrt(grid, style, 1)
    is_picture = (len(style.bands), style.dtype) == (3, "uint8")
    channels = ("Red", "Green", "Blue") if is_picture else ("Gray",)
    for index, band in enumerate(root):
        _add(band, "Description", style.bands[index])
        if style.nodata is not None:
            _add(band, "NoDataValue", f"{style.nodata:.17g}")
        if style.scale:
            _add(band, "Scale", style.scale)
        if style.colours:
            _add_colour_table(band, style.colours)
        elif index < len(channels):
            _add(band, "ColorInterp", channels[index])
        for step in _overview_steps(grid):
            overview = _add(band, "Overview")
            _add(overview, "SourceFilename", f"{step}.vrt", relativeToVRT=1)
            _add(overview, "SourceBand", index + 1)
    _add(root, "SRS", _checked_wkt(grid))
    _add(root, "GeoTransform", f"{grid.x0}, {grid.dx}, 0, {grid.y0}, 0, {grid.dy}")
    metadata = _add(root, "Metadata")
    for name, text in style.tags.items():
        _add(metadata, "MDI", text, key=name)
    return root


def _add_colour_table(band: Element, colours: Colours) -> None:
    """Adds the colours up to the last that is not black, since GDAL fills in black itself.

    A TIFF's table has no opacity. Readers take the colour of `nodata` as transparent.
    """
    _add(band, "ColorInterp", "Palette")
    table = _add(band, "ColorTable")
    last = max((value for value, colour in colours.items() if any(colour[:3])), default=0)
    for value in range(last + 1):
        red, green, blue, _ = colours.get(value, (0, 0, 0, 0))
        _add(table, "Entry", c1=red, c2=green, c3=blue)


@lru_cache(maxsize=16)
def _checked_wkt(grid: Grid) -> str:
    """Returns the grid's CRS as WKT, after a trial has shown that a GeoTIFF keeps it."""
    import rasterio

    # For each map, GDAL would spend 10 ms searching its database for a datum named "unknown", as
    # that of MODIS is. It does not search if the datum has GeoTIFF's code for "user-defined".
    wkt = rasterio.CRS.from_user_input(grid.crs).to_wkt()
    wkt = re.sub(r'(DATUM\["unknown",SPHEROID\[[^][]*\])\]', r'\1,AUTHORITY["EPSG","32767"]]', wkt)
    transform = rasterio.Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)
    with rasterio.Env(**_GDAL_SETTINGS), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, wkt, transform, "uint8").close()
        with file.open() as trial:
            kept = trial.crs
    middle = grid.x[[grid.width // 2]], grid.y[[grid.height // 2]]
    if not kept or not np.allclose(
        reproject(*middle, grid.crs, kept.to_wkt()), middle, rtol=0, atol=abs(grid.dx) / 100
    ):
        raise UserError("a GeoTIFF cannot hold the grid's CRS; use a grid in a more common one")
    return wkt


def _copy_as_cog(source: Path, target: Path | str, grid: Grid) -> None:
    import rasterio.shutil

    rasterio.shutil.copy(
        source,
        target,
        driver="COG",
        blocksize=_tile_size(grid),
        compress="deflate",
        level=_DEFLATE_LEVEL,
        overviews="force_use_existing",
        bigtiff="if_safer",
        num_threads=1,
    )


def _check_tiles(path: Path, grid: Grid) -> None:
    """Raises unless every tile is whole, since GDAL does not report every failed write.

    GDAL puts each tile's length before it, and repeats its checksum after it.
    """
    import rasterio

    with rasterio.open(path) as dataset, path.open("rb") as file:
        for overview, step in [(None, 1), *enumerate(_overview_steps(grid))]:
            for row, col in np.ndindex(grid.coarsened(step * _tile_size(grid)).shape):
                offset, size = (
                    int(dataset.get_tag_item(f"{item}_{col}_{row}", "TIFF", 1, overview) or 0)
                    for item in ("BLOCK_OFFSET", "BLOCK_SIZE")
                )
                length = os.pread(file.fileno(), 4, max(offset - 4, 0))
                end = os.pread(file.fileno(), 8, max(offset + size - 4, 0))
                if length != size.to_bytes(4, "little") or end[:4] != end[4:] or not any(end):
                    raise EOFError("a tile is cut off")


def same_pixels(one: Path, other: bytes | Path) -> bool:
    """Returns whether two maps have equal pixels. Another GDAL may give them other bytes."""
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
