"""Which scenes are fine, and the chunks in which their own pixels are kept for the fields."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from .grid import Blocks, Grid, Window, cell_metres, parse_crs

FINE_METRES = 100  # Pixels up to this size show a field of a few hectares by itself.
MARGIN_METRES = 100  # Pixels are kept this far around a field, so that it can be redrawn.
_CHUNK_METRES, _CHUNK_PIXELS = 10_240, (256, 1024)


@dataclass(frozen=True)
class FineLayer:
    """A layer at its own resolution and in its own projection. Most of its chunks are left out."""

    tiling: Blocks
    chunks: tuple[int, ...]
    checksum: str

    @property
    def lattice(self) -> tuple[object, ...]:
        """Returns what is equal for layers whose pixels line up, such as two tiles of a zone."""
        grid = self.tiling.grid
        return grid.crs, round(grid.dx, 9), *(round(each, 3) % 1 for each in _origin(grid))


def _origin(grid: Grid) -> tuple[float, float]:
    """Returns the row and column of the grid's corner, counted from the origin of its CRS."""
    return grid.y0 / grid.dy, grid.x0 / grid.dx


def chunk_place(chunk: Grid) -> tuple[int, ...]:
    return tuple(math.floor(round(each, 3)) for each in _origin(chunk))


@lru_cache(maxsize=64)
def fine_tiling(source: Grid) -> Blocks:
    """Widens a source's grid to chunks that are counted from the origin of its CRS.

    All scenes whose pixels line up then have the same chunks, so the fields are laid on each once.
    """
    size = 2 ** round(math.log2(_CHUNK_METRES / cell_metres(source)))
    size = min(max(size, _CHUNK_PIXELS[0]), _CHUNK_PIXELS[1])
    code = parse_crs(source.crs).to_epsg(100)
    grid = replace(source.north_up(), crs=f"EPSG:{code}" if code else source.crs)
    top, left = (place % size for place in chunk_place(grid))
    height, width = (
        math.ceil(each / size) * size for each in (top + grid.height, left + grid.width)
    )
    return Blocks(grid.crop(Window(-top, -left, height, width)), size)
