"""Lays a fine class map over a coarse grid, to find its shares in each cell and its shift."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats, Grid, Window, cell_metres, reproject
from ..kernel import kernel
from .signatures import Labels

UNCLASSIFIED = 255
_POINTS_PER_PIXEL = 4  # along each axis
_POINTS_PER_CELL = (16, 48)
_SEARCH_CELLS = 3000
_SEARCH_POINTS = 12
_FINEST_STEP = 1 / 16
_WEAKEST_FIT = 0.3
_LEAST_GAIN = 0.05  # the part of the unexplained variance that a real shift removes


@dataclass(frozen=True)
class ClassMap:
    grid: Grid
    indices: NDArray[np.uint8]  # into `classes`, or UNCLASSIFIED
    classes: tuple[int, ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Registration:
    """The scene shows the class map's ground this many cells further down and to the right."""

    rows: float = 0
    cols: float = 0
    note: str = ""


def footprint(source: Grid, target: Grid, margin: int) -> Window | None:
    """Returns the part of `target` that `source` covers, with a margin of cells."""
    west, south, east, north = source.bounds
    x, y = np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))
    cols, rows = _position(x, y, source.crs, target)
    if not (known := np.isfinite(rows) & np.isfinite(cols)).any():
        return None
    (top, bottom), (left, right) = (
        (max(math.floor(at.min()) - margin, 0), min(math.ceil(at.max()) + margin, size))
        for at, size in ((rows[known], target.height), (cols[known], target.width))
    )
    return Window(top, left, bottom - top, right - left) if top < bottom and left < right else None


def _position(x: Floats, y: Floats, crs: str, grid: Grid) -> Floats:
    """Returns fractional columns and rows, counted from the grid's corner."""
    x, y = reproject(x, y, crs, grid.crs)
    return np.array([(x - grid.x0) / grid.dx, (y - grid.y0) / grid.dy])


class Overlay:
    """Some cells of a coarse grid. Each is a parallelogram on the class map, in any projection."""

    def __init__(self, fine: ClassMap, coarse: Grid, rows: Labels, cols: Labels) -> None:
        def on_map(down: float, across: float) -> Floats:
            x, y = coarse.x0 + (cols + across) * coarse.dx, coarse.y0 + (rows + down) * coarse.dy
            return np.nan_to_num(_position(x, y, coarse.crs, fine.grid).T, posinf=-1, neginf=-1)

        self._fine = fine
        self._centres = on_map(0.5, 0.5)
        self._down, self._across = on_map(1, 0.5) - on_map(0, 0.5), on_map(0.5, 1) - on_map(0.5, 0)
        pixels = cell_metres(coarse) / cell_metres(fine.grid)
        self._points = int(np.clip(_POINTS_PER_PIXEL * pixels, *_POINTS_PER_CELL))

    def shares(self, rows: float = 0, cols: float = 0, points: int | None = None) -> Floats:
        """Returns (cell, class) shares with the map moved so far, or NaN unless covered whole."""
        centres = self._centres - rows * self._down - cols * self._across
        out = np.zeros((len(centres), len(self._fine.classes)))
        _count(self._fine.indices, centres, self._down, self._across, points or self._points, out)
        return out


@kernel
def _count(
    indices: NDArray[np.uint8],
    centres: Floats,
    down: Floats,
    across: Floats,
    points: int,
    out: Floats,
) -> None:
    height, width = indices.shape
    for cell in range(len(out)):
        for point in range(points * points):
            v, u = (point // points + 0.5) / points - 0.5, (point % points + 0.5) / points - 0.5
            x = centres[cell, 0] + v * down[cell, 0] + u * across[cell, 0]
            y = centres[cell, 1] + v * down[cell, 1] + u * across[cell, 1]
            if not (0 <= x < width and 0 <= y < height) or indices[int(y), int(x)] == UNCLASSIFIED:
                out[cell] = np.nan
                break
            out[cell, indices[int(y), int(x)]] += 1
        out[cell] /= points * points


def register(
    fine: ClassMap, coarse: Grid, rows: Labels, cols: Labels, values: Floats, reach: int
) -> Registration:
    """Returns the shift, within `reach` cells, at which shares best explain (cell, band) values.

    A class map has no brightness to correlate, so the measure is the fit of a linear mixture.
    """
    some = np.random.default_rng(0).permutation(len(rows))[:_SEARCH_CELLS]
    overlay, values = Overlay(fine, coarse, rows[some], cols[some]), values[some]

    def misfit(shift: tuple[float, ...]) -> float:
        shares = overlay.shares(shift[0], shift[1], _SEARCH_POINTS)
        covered = np.isfinite(shares[:, 0])
        if covered.sum() < max(len(values) / 3, 5 * shares.shape[1]):  # a few cells fit by chance
            return 1.0
        shares, seen = shares[covered], values[covered]
        residuals = seen - shares @ np.linalg.lstsq(shares, seen)[0]
        return float(np.mean((residuals.var(axis=0) + 1e-9) / (seen.var(axis=0) + 1e-9)))

    step = 0.5
    best = min(product(np.arange(-reach, reach + step, step).tolist(), repeat=2), key=misfit)
    while (step := step / 2) >= _FINEST_STEP:
        best = min(product(*((at, at - step, at + step) for at in best)), key=misfit)
    before, after = misfit((0, 0)), misfit(best)
    if 1 - after < _WEAKEST_FIT or max(map(abs, best)) > reach:
        return Registration(note=f"none applied, as the images match nowhere within {reach} cells")
    if after > before * (1 - _LEAST_GAIN) or math.hypot(*best) < 2 * _FINEST_STEP:
        return Registration(note=f"none found (R² {1 - before:.2f})")
    return Registration(best[0], best[1], f"R² rose from {1 - before:.2f} to {1 - after:.2f}")
