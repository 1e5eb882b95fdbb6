"""Area-weighted averaging of a finer raster onto a grid, in any two projections.

The inputs are the two grids and the fine layers. `outlines.py` projects each cell onto the raster,
`shares_of` finds the exact share of it that each pixel covers, and `averaged` reduces each layer as
its meaning demands: bands to a mean of clear pixels, flags to a union, and days to a mode.

This is written here because GDAL's average takes a reprojected cell for an upright box, and
exactextract is too slow for millions of cells.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .grid import Floats, Grid, Window
from .kernel import inlined, kernel
from .layers import (
    CLEAR_MEANS,
    FLAG_LAYERS,
    NODATA,
    UNUSABLE,
    Booleans,
    Flag,
    LayerValues,
    Pixels,
    empty,
    ndvi_sources,
)
from .outlines import Indices, boxes, signed_areas

_ROUNDING = 1e-9  # of a pixel
_COVER_ROUNDING = 1e-6  # must not decide a share that is exactly at a limit
# Half is enough, so that one of two tiles gives a cell on their seam.
_HALF = 0.5 - _COVER_ROUNDING
# The share of unusable pixels above which a cell is flagged: if they can be left out of its
# bands, and if those come in another file.
_MOST_LEFT_OUT, _MOST_LEFT_IN = 0.3, 0.01


@dataclass(frozen=True)
class Shares:
    """An entry for each pair of a cell and a pixel that overlap."""

    count: int  # of cells
    cells: Indices
    pixels: Indices  # row by row in the source's window
    weights: Floats  # those of a cell that is wholly on the source sum to 1

    def total(self, values: NDArray[Any]) -> Floats:
        """Returns each cell's weighted sum of a value per entry. For booleans, that is their
        share."""
        return np.asarray(np.bincount(self.cells, self.weights * values, self.count), np.float64)


def shares_of(corners: Floats, source: Grid, window: Window) -> Shares:
    """Returns the overlaps. `window` must hold all of the source's pixels under the outlines."""
    ends, areas = boxes(corners, source), signed_areas(corners)
    room = ((ends[1] - ends[0]) * (ends[3] - ends[2])).sum()
    cells, pixels, weights = np.empty(room, np.intp), np.empty(room, np.intp), np.empty(room)
    used = _overlaps(corners, ends, areas, tuple(window), cells, pixels, weights)
    return Shares(len(corners), cells[:used], pixels[:used], weights[:used])


@inlined
def _ramp_integral(reach: float) -> float:
    """Returns the integral of a ramp that rises from 0 to 1 between 0 and 1."""
    return 0.0 if reach <= 0 else reach * reach / 2 if reach < 1 else reach - 0.5


@inlined
def _add_edge(covered: Floats, start: Floats, end: Floats, row: int, left: int) -> None:
    """Adds to each pixel of a row its area beyond the edge, signed by the edge's direction.

    Over a closed outline, all cancels but what lies inside.
    """
    y0, y1 = min(max(start[0], row), row + 1), min(max(end[0], row), row + 1)
    if y0 != y1:
        slope = (end[1] - start[1]) / (end[0] - start[0])
        x0, x1 = start[1] + slope * (y0 - start[0]), start[1] + slope * (y1 - start[0])
        low, high = min(x0, x1), max(x0, x1)
        for i in range(covered.size):
            most, least = left + i + 1 - low, left + i + 1 - high
            if least >= 1 or high - low < _ROUNDING:
                covered[i] += (y1 - y0) * min(max(most, 0.0), 1.0)
            elif most > 0:
                mean = (_ramp_integral(most) - _ramp_integral(least)) / (most - least)
                covered[i] += (y1 - y0) * mean


@kernel
def _overlaps(
    corners: Floats,
    ends: Indices,
    areas: Floats,
    window: tuple[int, ...],
    cells: Indices,
    pixels: Indices,
    weights: Floats,
) -> int:
    used, scratch = 0, np.empty(window[3])
    for cell in range(len(corners)):
        top, bottom, left, right = ends[:, cell]
        covered = scratch[: right - left]
        for row in range(top, bottom if areas[cell] else top):
            covered[:] = 0
            for corner in range(4):
                _add_edge(covered, corners[cell, corner - 1], corners[cell, corner], row, left)
            for i in range(covered.size):
                if abs(covered[i]) > _ROUNDING:
                    cells[used], weights[used] = cell, covered[i] / areas[cell]
                    pixels[used] = (row - window[0]) * window[3] + left + i - window[1]
                    used += 1
    return used


def averaged(fine: LayerValues, shares: Shares) -> dict[str, Pixels]:
    """Returns each layer for the cells, and the clear means of the layers that give the NDVI."""
    layers = {name: pixels.take(shares.pixels) for name, pixels in fine.items()}
    leading = ndvi_sources(layers)
    seen = _seen(layers, leading, len(shares.pixels))
    contaminated = _contaminated(layers, seen)
    clear, contaminated_share = seen & ~contaminated, shares.total(contaminated)
    has_ndvi = (shares.total(seen) >= _HALF) & bool(leading)
    most = np.where(has_ndvi, _MOST_LEFT_OUT, _MOST_LEFT_IN)
    is_flagged = (
        contaminated_share > most * (contaminated_share + shares.total(clear)) + _COVER_ROUNDING
    )
    # A flagged cell keeps what it looked like, cloud and all, as a coarse sensor's would.
    in_flagged = is_flagged[shares.cells]
    used = clear | (seen & in_flagged)
    cells = {}
    for name, values in layers.items():
        if name in FLAG_LAYERS:
            cells[name] = _flags(values, contaminated & in_flagged, used, shares)
            continue
        has_value = values != NODATA
        summary = (_commonest if name == "doy" else _mean)(values, used & has_value, shares)
        cells[name] = _only(shares.total(seen & has_value) >= _HALF, summary)
    is_partly_masked = (contaminated_share > 0) & ~is_flagged
    return cells | {CLEAR_MEANS[name]: _only(is_partly_masked, cells[name]) for name in leading}


def _seen(layers: LayerValues, leading: Collection[str], entries: int) -> Booleans:
    """Returns where there is an NDVI. Extra bands are ignored, so adding one changes no NDVI."""
    seen = np.ones(entries, np.bool_)
    for name in leading:
        seen &= layers[name] != NODATA
    if "red" in leading:
        seen &= (layers["red"] != 0) | (layers["nir"] != 0)
    return seen


def _contaminated(layers: LayerValues, seen: Booleans) -> Booleans:
    """Returns the unusable pixels. A flagged fill is not among them, but a blanked cloud is."""
    unusable = np.zeros(seen.shape, np.int16)
    for name in layers.keys() & FLAG_LAYERS:
        unusable |= layers[name] & UNUSABLE
    return (unusable != 0) & (seen | (unusable != Flag.BAD_BAND))


def _only(where: Booleans, values: Pixels | Floats) -> Pixels:
    return np.where(where, values, NODATA).astype(np.int16)


def _mean(values: Pixels, used: Booleans, shares: Shares) -> Pixels:
    share = shares.total(used)
    with np.errstate(invalid="ignore"):
        return _only(share > 0, np.rint(shares.total(values * used) / share))


def _commonest(days: Pixels, used: Booleans, shares: Shares) -> Pixels:
    """Returns the mode. A mean could be a day on which nothing was seen, or across New Year,
    July."""
    found, largest = empty((shares.count,)), np.zeros(shares.count)
    for day in np.flatnonzero(np.bincount(days[used])):
        share = shares.total(used & (days == day)).round(6)  # so that a tie goes to the lowest
        found[share > largest] = day
        largest = np.maximum(largest, share)
    return found


def _flags(bits: Pixels, rejected: Booleans, used: Booleans, shares: Shares) -> Pixels:
    """Returns all unusable flags of a flagged cell, and any other that most of its pixels have."""
    raised, present = np.zeros(shares.count, np.int16), np.bitwise_or.reduce(bits)
    for flag in (int(flag) for flag in Flag if present & flag):
        has_it = (bits & flag) != 0
        if flag & UNUSABLE:
            raised[shares.total(rejected & has_it) > 0] |= flag
        else:
            raised[2 * shares.total(used & has_it) > shares.total(used)] |= flag
    is_on_scene = shares.total(np.ones(1)) >= _HALF
    return _only(is_on_scene & (shares.total(bits != NODATA) > 0), raised)
