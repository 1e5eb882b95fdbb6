"""A season's harvest dates as a picture, in the colours of the GeoTIFF itself."""

import io
import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from matplotlib.image import imsave

from ....store.exports.progress import Progress

_LONGEST_SIDE = 1200


class Picture(NamedTuple):
    png: bytes
    colours: list[str]  # by day of the season's year; 0 is standing crop


@lru_cache(maxsize=16)
def _draw(path: Path, modified: int) -> Picture:
    with rasterio.open(path) as dataset:
        step = math.ceil(max(dataset.shape) / _LONGEST_SIDE)
        days = dataset.read(1, out_shape=tuple(math.ceil(size / step) for size in dataset.shape))
        table = np.array([*dataset.colormap(1).values()], np.uint8)
        pixels = table[days]
        pixels[days == dataset.nodata] = 0
    imsave(png := io.BytesIO(), pixels, format="png")
    return Picture(png.getvalue(), [f"#{bytes(colour[:3]).hex()}" for colour in table[: 2 * 367]])


def harvest_map(progress: Progress) -> Picture | None:
    path = progress.folder / "day.tif"
    try:
        return _draw(path, path.stat().st_mtime_ns)
    except (OSError, ValueError):  # not made yet, or damage that is for `verify` to report
        return None
