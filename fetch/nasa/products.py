"""Chooses the NASA products and tiles that a stream needs."""

import numpy as np

from ...config.platforms import sensor_of
from ...config.stream import Stream
from ...land.masks import Land
from ...processors.grid import (
    MODIS_CELL_METRES,
    MODIS_SINUSOIDAL,
    MODIS_TILE_METRES,
    cell_metres,
    reproject,
)
from ...readers.granules.names import PREFIXES

USUAL_GRANULE_BYTES = 100_000_000  # roughly, for a daily one of a tile that is mostly land
_LATTICE_STEP = 16


def products_of(stream: Stream, *, composites: bool) -> list[str]:
    """Returns the products in the order of the platforms, no finer than the grid can use."""
    coarseness = cell_metres(stream.grid) / MODIS_CELL_METRES
    prefixes = {platform: prefix for prefix, (_, platform, _) in PREFIXES.items()}
    found = []
    for platform in filter(prefixes.__contains__, stream.platforms):
        is_fine = coarseness < 1.75 and sensor_of(platform) == "modis"
        if composites:
            codes = ["13Q1" if is_fine else "13A1" if coarseness < 3.5 else "13A2"]
        else:
            codes = ["09GA", "09GQ"] if is_fine else ["09GA"]  # the flags come before the bands
        found += [prefixes[platform] + code for code in codes]
    return found


def tiles_of(stream: Stream, land: Land) -> list[str]:
    """Returns the tiles under the fields if these are the mask, or else those under the grid."""
    tiles, fields = set[str](), land.fields.newest if land.fields and not stream.mask else None
    for block in fields.shares if fields else stream.blocks.all:
        grid = stream.blocks.grid_of(block)
        if fields:
            rows, cols = np.divmod(fields.shares[block].cell, grid.width)
        else:
            sampled = np.zeros(grid.shape, np.bool_)
            sampled[::_LATTICE_STEP] = sampled[:, ::_LATTICE_STEP] = True
            sampled[-1] = sampled[:, -1] = True
            rows, cols = np.nonzero(sampled)
        x, y = reproject(grid.x[cols], grid.y[rows], grid.crs, MODIS_SINUSOIDAL)
        places = np.array([x // MODIS_TILE_METRES + 18, 8 - y // MODIS_TILE_METRES])
        places = places[:, np.isfinite(places).all(axis=0)].astype(int)
        tiles.update(f"h{n // 100:02}v{n % 100:02}" for n in np.unique(100 * places[0] + places[1]))
    return sorted(tiles)
