"""Cloud-optimised GeoTIFFs, written block by block."""

import filecmp
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Blocks
from ..files import make_folder, move_if_different, scratch_path

_TILE_CELLS = 512
_GDAL_SETTINGS: dict[str, Any] = {
    "GDAL_CACHEMAX": 64 * 2**20,
    "GDAL_PAM_ENABLED": False,
    "COG_TMP_COMPRESSION": "NONE",  # else overviews are compressed twice
}
BlockValues = Callable[[int], NDArray[Any]]
Colours = Mapping[int, tuple[int, int, int, int]]


@dataclass(frozen=True)
class Style:
    bands: Sequence[str]
    dtype: str = "float32"
    nodata: float | None = np.nan
    colours: Colours | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None


@lru_cache(maxsize=16)
def _crs(text: str) -> Any:
    from rasterio.crs import CRS

    return CRS.from_user_input(text)


def write_cog(path: Path, blocks: Blocks, style: Style, values: BlockValues) -> None:
    """For a map outside the data folder. It replaces any old one atomically."""
    make_folder(path.parent)
    move_if_different(cog_file(blocks, style, values, path.parent), path)


def cog_file(blocks: Blocks, style: Style, values: BlockValues, scratch: Path) -> Path:
    """A new file in `scratch`. `values` gives a block as (y, x) or (band, y, x)."""
    import rasterio
    import rasterio.shutil
    from rasterio.transform import Affine

    grid, plain, target = blocks.grid, scratch_path(scratch), scratch_path(scratch)
    tile = min(_TILE_CELLS, max(128, 1 << (max(grid.shape) - 1).bit_length()))
    profile = {
        "driver": "GTiff",
        "height": grid.height,
        "width": grid.width,
        "count": len(style.bands),
        "dtype": style.dtype,
        "nodata": style.nodata,
        "crs": _crs(grid.crs),
        "transform": Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0),
        "tiled": True,
        "blockxsize": tile,
        "blockysize": tile,
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    try:
        with rasterio.Env(**_GDAL_SETTINGS):
            with rasterio.open(plain, "w", **profile) as dataset:
                dataset.descriptions = tuple(style.bands)
                dataset.update_tags(**style.tags)
                if style.scale:
                    dataset.scales = (style.scale,) * len(style.bands)
                if style.colours:
                    dataset.write_colormap(1, style.colours)
                for block in blocks.all:
                    window = blocks.window(block)
                    pixels = (
                        values(block).astype(style.dtype, copy=False).reshape(-1, *window.shape)
                    )
                    dataset.write(pixels, window=window.ranges)
            options = {
                "compress": "deflate",
                "level": 1,
                "resampling": "nearest",
                "blocksize": tile,
            }
            options["num_threads"] = 2 if max(grid.shape) > tile else 1
            rasterio.shutil.copy(plain, target, driver="COG", bigtiff="if_safer", **options)
            return target
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    finally:
        plain.unlink(missing_ok=True)


def same_pixels(one: Path, other: Path) -> bool:
    """Another GDAL release may write other bytes for the same map."""
    import rasterio

    if filecmp.cmp(one, other, shallow=False):
        return True
    with rasterio.Env(**_GDAL_SETTINGS), rasterio.open(one) as a, rasterio.open(other) as b:
        return (a.shape, a.count) == (b.shape, b.count) and all(
            np.array_equal(a.read(window=window), b.read(window=window), equal_nan=True)
            for _, window in a.block_windows()
        )
