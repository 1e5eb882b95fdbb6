"""Where a grid's cells lie on a finer raster, in any two projections.

Every scene is measured with this, so it is kept apart from the averaging and its compiler.
"""

import numpy as np
from numpy.typing import NDArray

from .grid import Floats, Grid, Window, parse_crs, reproject
from .resample import wrapped

Indices = NDArray[np.intp]

# Corners are rounded to this part of a pixel, so that edges which all but coincide leave no sliver.
_STEPS_IN_A_PIXEL = 1024


def outlines(source: Grid, target: Grid, cells: Window) -> Floats:
    """Returns the cells' corners in the source's pixels, as (cell, corner, row or column).

    They are NaN off its projection. A cell gets the same numbers in any window.
    """
    rows, cols = (np.arange(start, stop + 1) for start, stop in cells.ranges)
    x, y = np.meshgrid(target.x0 + cols * target.dx, target.y0 + rows * target.dy)
    x, y = (_by_cell(axis) for axis in reproject(x, y, target.crs, source.crs))
    if parse_crs(source.crs).is_geographic:  # a cell stays whole on the side of its middle
        x -= 360 * np.rint((x - x[:, :1]) / 360)
        middle = x.mean(axis=1, keepdims=True)
        x += wrapped(middle, source) - middle
    corners = np.stack(((y - source.y0) / source.dy, (x - source.x0) / source.dx), axis=-1)
    return np.rint(corners * _STEPS_IN_A_PIXEL) / _STEPS_IN_A_PIXEL


def _by_cell(lattice: Floats) -> Floats:
    around = lattice[:-1, :-1], lattice[:-1, 1:], lattice[1:, 1:], lattice[1:, :-1]
    corners = np.stack(around, axis=-1).reshape(-1, 4)
    return np.where(np.isfinite(corners), corners, np.nan)


def signed_areas(corners: Floats) -> Floats:
    """Returns the areas in pixels, as half the cross product of the diagonals."""
    one, other = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
    return (one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2


def pixels_in_middle(source: Grid, target: Grid, cells: Window) -> float:
    """Returns how many of the source's pixels make up the middle cell, or 0 if that is unknown."""
    middle = Window(cells.row + cells.height // 2, cells.col + cells.width // 2, 1, 1)
    return float(np.nan_to_num(abs(signed_areas(outlines(source, target, middle))[0])))


def boxes(corners: Floats, source: Grid) -> Indices:
    """Returns the top, bottom, left and right of the pixels that each cell may touch."""
    ends = []
    for axis, size in enumerate(source.shape):
        places = np.ascontiguousarray(corners[..., axis].T)  # numpy is slow along a short axis
        start, stop = np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))
        ends += [start.clip(0, size), stop.clip(0, size)]
    return np.where(np.isnan(ends[0] + ends[2]), 0, ends).astype(np.intp)


def window_under(corners: Floats, source: Grid) -> Window | None:
    """Returns the source's window under the cells, or None if they are all off the source."""
    top, bottom, left, right = boxes(corners, source)
    if not (on := (bottom > top) & (right > left)).any():
        return None
    row, col = int(top[on].min()), int(left[on].min())
    return Window(row, col, int(bottom[on].max()) - row, int(right[on].max()) - col)


def window_around(grid: Grid, source: Grid) -> Window:
    """Returns the source's pixels under a whole grid, or all if that reaches off its projection."""
    height, width = grid.shape
    sides = (Window(row, 0, 1, width) for row in (0, height - 1))
    sides = (*sides, *(Window(0, col, height, 1) for col in (0, width - 1)))
    corners = np.concatenate([outlines(source, grid, side) for side in sides]).reshape(1, -1, 2)
    is_torn = parse_crs(source.crs).is_geographic and np.ptp(corners[..., 1]) * source.dx > 180
    return (not is_torn and window_under(corners, source)) or source.whole
