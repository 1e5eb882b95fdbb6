"""Cloud-optimised GeoTIFFs, written block by block.

GDAL reads them, and words their CRS. It does not write them: its driver copies each map twice
and looks up the CRS each time, which takes several times as long for a map of any size.
"""

import filecmp
import math
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ....processors.grid import Blocks
from ...files import make_folder, move_if_different, naming, scratch_path
from .layout import write_layout
from .style import Colours, Style
from .tags import tags_of
from .tiles import pyramid_of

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
