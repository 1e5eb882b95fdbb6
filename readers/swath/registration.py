"""Registers a pass to the reference image by correlating chips of NDVI.

The inputs are the pass's strips, the grid and `swath.reference`. The shift that `measure_shift`
finds decides whether the pass is taken as it is, moved, or refused.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.transform import Affine
from rasterio.warp import reproject

from ...config.grids import grid_of_dataset, open_raster
from ...config.methods import Swath
from ...processors.grid import Floats, Grid, Window
from ...processors.layers import physical
from ...processors.screening import Screen, usable_ndvi
from ...processors.swath.geometry import cell_sides, tiles, with_cells_of
from ...processors.swath.passes import CloudLimits, Pass
from ...processors.swath.shift import Mismatch, Shift, Unmeasurable, measure_shift
from ..scene import Rejected, Waiting

_CHIP_CELLS = 256
_MOST_CHIPS = 16
_CHIP_SCREEN = Screen(max_view_zenith=55, max_solar_zenith=80)


@dataclass(frozen=True)
class Registration:
    """A place's position in the pass minus its true one, in the units of the grid's CRS."""

    note: str
    x: float = 0
    y: float = 0
    refused: bool = False


def register(
    strips: Iterable[Pass], pixel_metres: float, grid: Grid, settings: Swath, limits: CloudLimits
) -> Registration:
    """Returns one decision for all of a pass's strips. Without a reference, none is read."""
    if settings.reference is None:
        return Registration("shift not measured, as no swath.reference is set; taken unshifted")
    # A search well beyond the limit tells a pass that is far off from one that cannot be matched.
    reach = math.ceil(4 * settings.max_shift)
    with _reference(settings.reference) as reference:
        metres = max(pixel_metres, *cell_sides(grid_of_dataset(reference)))
        pixels = with_cells_of(metres, grid)
        chips_of = partial(_chips, reference=reference, pixels=pixels, reach=reach, limits=limits)
        try:
            shift = measure_shift(chain.from_iterable(map(chips_of, strips)), reach)
        except Unmeasurable as why:
            refused, fate = False, "taken unshifted"
            if settings.unmeasured == "refuse":
                refused, fate = True, 'swath.unmeasured is "refuse"'
            elif isinstance(why, Mismatch) and settings.unmeasured is None:
                refused, fate = True, 'renew swath.reference, or write swath.unmeasured = "take"'
            return Registration(f"shift not measured, as {why}; {fate}", refused=refused)
    figure = _describe(shift, metres)
    if shift.length > settings.max_shift:
        return Registration(
            f"{figure}, above swath.max_shift = {settings.max_shift:g}", refused=True
        )
    if shift.length <= 1:
        return Registration(f"{figure}, left as it is")
    return Registration(f"{figure}, corrected", shift.cols * pixels.dx, shift.rows * pixels.dy)


def _describe(shift: Shift, metres: float) -> str:
    return (
        f"shift {shift.length:.1f} pixels of {metres:.0f} m ({shift.cols:+.1f} east, "
        f"{-shift.rows:+.1f} north, correlation {shift.correlation:.2f})"
    )


def _reference(path: Path) -> Any:
    try:
        with open_raster(path) as dataset:
            grid_of_dataset(dataset)
        return open_raster(path)
    except OSError:
        raise Waiting(f"the reference image {path} cannot be read as a raster", path) from None
    except ValueError as error:
        raise Rejected(f"the reference image {path} {error}", path) from None


def _chips(
    swath: Pass, reference: Any, pixels: Grid, reach: int, limits: CloudLimits
) -> Iterator[tuple[Floats, Floats]]:
    """Yields the clear NDVI of a few chips spread over the grid, each with its reference."""
    windows = list(tiles(pixels, _CHIP_CELLS))
    stride, given = math.ceil(len(windows) / _MOST_CHIPS), 0
    for window in (each for first in range(stride) for each in windows[first::stride]):
        if not (layers := swath.on(pixels.crop(window), limits)):
            continue
        ndvi = physical(usable_ndvi(layers, _CHIP_SCREEN))
        row, col, height, width = window
        around = Window(row - reach, col - reach, height + 2 * reach, width + 2 * reach)
        known = _averaged(reference, pixels.crop(around))
        if np.isfinite(ndvi).any() and np.isfinite(known).any():
            yield ndvi, known
            if (given := given + 1) == _MOST_CHIPS:
                return


def _averaged(reference: Any, grid: Grid) -> Floats:
    values = np.full(grid.shape, np.nan, np.float32)
    reproject(
        rasterio.band(reference, 1),
        values,
        dst_transform=Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0),
        dst_crs=grid.crs,
        dst_nodata=np.nan,
        resampling=Resampling.average,
    )
    return values
