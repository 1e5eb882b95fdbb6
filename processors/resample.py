"""Nearest-neighbour resampling, which keeps a pixel's bands, flags and angles together.

Each cell of the target grid takes the source's pixel under its centre, in any two projections.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .grid import Blocks, Floats, Grid, Window, parse_crs, reproject, same_crs

# A centre that lies exactly on a source edge must fall the same way whatever the rounding.
_NUDGE_CELLS = 1e-4


@dataclass(frozen=True)
class Lookup:
    """Which source cell lies under each target cell.

    `rows` and `cols` count from `window` and are -1 off the source. They are vectors when the
    two grids share their axes, and have the target's shape otherwise.
    """

    window: Window
    rows: NDArray[np.int32]
    cols: NDArray[np.int32]

    def apply(self, source: NDArray[Any], nodata: float) -> NDArray[Any]:
        """Resamples `source`, which holds just the cells of `window`."""
        if self.rows.ndim == 2:
            target = source[self.rows, self.cols]
            target[self.rows < 0] = nodata
            return target
        target = _take(_take(source, self.cols, axis=1), self.rows, axis=0)
        if self.rows.min() < 0 or self.cols.min() < 0:
            target[self.rows < 0] = nodata
            target[:, self.cols < 0] = nodata
        return target


def _take(source: NDArray[Any], indices: NDArray[np.int32], axis: int) -> NDArray[Any]:
    identity = np.array_equal(indices, np.arange(source.shape[axis]))
    return source if identity else np.take(source, indices, axis=axis)


def _cells(coordinate: Floats, origin: float, step: float, count: int) -> NDArray[np.int32]:
    position = (coordinate + _NUDGE_CELLS * abs(step) - origin) / step
    with np.errstate(invalid="ignore"):
        return np.where((position >= 0) & (position < count), position, -1).astype(np.int32)


def wrapped(x: Floats, source: Grid) -> Floats:
    """Returns longitudes in the source's own convention, since some rasters run from 0 to 360."""
    if not parse_crs(source.crs).is_geographic:
        return x
    west = source.bounds[0]
    with np.errstate(invalid="ignore"):
        return np.where((x < west) | (x >= west + 360), west + (x - west) % 360, x)


def lookup(source: Grid, target: Grid) -> Lookup | None:
    """Finds the source's pixel under each cell. It is None if no centre lies on the source."""
    x, y = target.x, target.y
    if not same_crs(source.crs, target.crs):
        if not _may_overlap(source, target):
            return None
        x, y = np.meshgrid(x, y)
        x, y = reproject(x, y, target.crs, source.crs)
    rows = _cells(y, source.y0, source.dy, source.height)
    cols = _cells(wrapped(x, source), source.x0, source.dx, source.width)
    if rows.ndim == 2:
        off = (rows < 0) | (cols < 0)
        rows[off] = cols[off] = -1
    if rows.max() < 0 or cols.max() < 0:
        return None
    top, left = int(rows[rows >= 0].min()), int(cols[cols >= 0].min())
    window = Window(top, left, int(rows.max()) - top + 1, int(cols.max()) - left + 1)
    return Lookup(window, np.maximum(rows - top, -1), np.maximum(cols - left, -1))


def _may_overlap(source: Grid, target: Grid) -> bool:
    """Tests cheaply on a coarse lattice, and errs towards True."""
    west, south, east, north = target.bounds
    x, y = np.meshgrid(np.linspace(west, east, 17), np.linspace(south, north, 17))
    x, y = reproject(x, y, target.crs, source.crs)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return True
    x = wrapped(x, source)
    west, south, east, north = source.bounds
    margin_x, margin_y = np.ptp(x) / 8, np.ptp(y) / 8
    return bool(
        x.min() - margin_x < east
        and x.max() + margin_x > west
        and y.min() - margin_y < north
        and y.max() + margin_y > south
    )


def enclosing(windows: list[Window]) -> Window:
    top, left = min(w.row for w in windows), min(w.col for w in windows)
    bottom = max(w.row + w.height for w in windows)
    right = max(w.col + w.width for w in windows)
    return Window(top, left, bottom - top, right - left)


class Resolution(NamedTuple):
    """How a layer's pixels lie on a stream's grid: each covers `step` x `step` cells.

    The cell (r, c) lies in the pixel ((r + row_offset) // step, (c + col_offset) // step).
    """

    step: int = 1
    row_offset: int = 0
    col_offset: int = 0

    def tiling(self, blocks: Blocks) -> Blocks:
        """Returns the grid of these pixels, cut into chunks of about one block's area each."""
        if self.step == 1:
            return blocks
        step, rows, cols = self
        height, width = blocks.grid.shape
        covered = blocks.grid.crop(Window(-rows, -cols, height + rows, width + cols))
        size = max(covered.shape if len(blocks.all) == 1 else blocks.chunk_shape)
        return Blocks(covered.coarsened(step), -(-size // step))

    def under(self, cells: Window) -> Window:
        """Returns the pixels that cover these cells."""
        step, rows, cols = self
        (top, bottom), (left, right) = cells.ranges
        first = Window((top + rows) // step, (left + cols) // step, 1, 1)
        last = Window((bottom - 1 + rows) // step, (right - 1 + cols) // step, 1, 1)
        return enclosing([first, last])

    def chunks_under(self, blocks: Blocks, numbers: Iterable[int]) -> list[int]:
        """Returns the chunks of the tiling that cover these blocks."""
        tiling = self.tiling(blocks)
        return sorted(
            {each for n in numbers for each in tiling.under(self.under(blocks.window(n)))}
        )

    def repeated(self, pixels: NDArray[Any], cells: Window) -> NDArray[Any]:
        """Returns the value of each of these cells, given the pixels under them."""
        step, *offsets = self
        rows, cols = (
            np.arange(start + offset, stop + offset) // step - (start + offset) // step
            for (start, stop), offset in zip(cells.ranges, offsets, strict=True)
        )
        return pixels.take(cols, axis=1).take(rows, axis=0)


@lru_cache(maxsize=64)
def resolution_on(source: Grid, grid: Grid) -> Resolution:
    """Returns the source's own resolution if its pixels are whole squares of cells.

    Any other source has to be resampled, and gets the grid's resolution.
    """
    step = round(abs(source.dx) / grid.dx)
    if step < 2 or not same_crs(source.crs, grid.crs) or not (fine := lookup(source, grid)):
        return Resolution()
    west, _, _, north = source.bounds
    rows, cols = round((grid.y0 - north) / grid.dy), round((grid.x0 - west) / grid.dx)
    own = Resolution(step, rows % step, cols % step)
    coarse = lookup(source, own.tiling(Blocks(grid, 1)).grid)
    is_exact = (
        coarse is not None
        and coarse.window == fine.window
        and np.array_equal(
            coarse.rows[(np.arange(grid.height) + own.row_offset) // step], fine.rows
        )
        and np.array_equal(coarse.cols[(np.arange(grid.width) + own.col_offset) // step], fine.cols)
    )
    return own if is_exact else Resolution()
