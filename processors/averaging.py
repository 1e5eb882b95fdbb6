"""Area-weighted averaging of a finer raster onto a grid, in any two projections.

The inputs are the two grids and the fine layers. `outlines.py` projects each cell onto the raster,
`shares_of` finds the exact share of it that each pixel covers, and `averaged` reduces each layer as
its meaning demands: bands to a mean of clear pixels, flags to a union, and days to a mode.

This is written here because GDAL's average takes a reprojected cell for an upright box, and
exactextract is too slow for millions of cells.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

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


# Each pixel is of one kind. A blanked one is a cloud that has no values.
_UNSEEN, _CLEAR, _BLANKED, _CONTAMINATED = range(4)
Kinds = NDArray[np.uint8]


@dataclass(frozen=True)
class Shares:
    """The pixels under each cell, as runs along a row whose pixels weigh the same."""

    starts: Indices  # of each cell's runs, and then their end
    runs: NDArray[np.uint32]  # the first pixel and the end of each, row by row in the window
    weights: Floats  # of one pixel; those of a cell that is wholly on the source sum to 1

    def totals(self, kinds: Kinds, values: Pixels | None = None) -> Floats:
        """Returns the share of each cell that is of each kind, and the weighted sum of its values.

        The axes are (share or sum, kind, cell). A pixel without a value counts as unseen.
        """
        flat = np.zeros(kinds.size, np.int16) if values is None else values.ravel()
        return _totals(self.starts, self.runs, self.weights, kinds.ravel(), flat).T

    def where(self, is_chosen: Booleans) -> Floats:
        """Returns the share of each cell that the chosen pixels cover."""
        return self.totals(is_chosen.view(np.uint8))[0][_CLEAR]


@kernel
def _totals(
    starts: Indices, runs: NDArray[np.uint32], weights: Floats, kinds: Kinds, values: Pixels
) -> Floats:
    totals = np.zeros((starts.size - 1, 4, 2))
    for cell in range(len(totals)):
        clear_share = clear_sum = 0.0  # Nearly all pixels are clear, and registers are quicker.
        for run in range(starts[cell], starts[cell + 1]):
            clear, total, weight = 0, 0, weights[run]
            for i in range(runs[run, 0], runs[run, 1]):
                kind = _UNSEEN if values[i] == NODATA else kinds[i]
                if kind == _CLEAR:
                    clear, total = clear + 1, total + values[i]
                else:
                    totals[cell, kind, 0] += weight
                    totals[cell, kind, 1] += weight * values[i]
            clear_share, clear_sum = clear_share + weight * clear, clear_sum + weight * total
        totals[cell, _CLEAR, 0], totals[cell, _CLEAR, 1] = clear_share, clear_sum
    return totals


def shares_of(corners: Floats, source: Grid, window: Window) -> Shares:
    """Returns the overlaps. `window` must hold all of the source's pixels under the outlines."""
    ends, areas = boxes(corners, source), signed_areas(corners)
    room = ((ends[1] - ends[0]) * (ends[3] - ends[2])).sum()
    starts, runs = np.zeros(len(corners) + 1, np.intp), np.empty((room, 2), np.uint32)
    _overlaps(corners, ends, areas, tuple(window), starts, runs, weights := np.empty(room))
    return Shares(starts, runs[: starts[-1]], weights[: starts[-1]])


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
        # Only the few pixels that the edge crosses lie partly beyond it.
        first = min(max(math.floor(low) - left, 0), covered.size)
        beyond = min(max(math.ceil(high) - left, first), covered.size)
        for i in range(first, beyond):
            most, least = left + i + 1 - low, left + i + 1 - high
            if high - low < _ROUNDING:
                covered[i] += (y1 - y0) * min(max(most, 0.0), 1.0)
            else:
                mean = (_ramp_integral(most) - _ramp_integral(least)) / (most - least)
                covered[i] += (y1 - y0) * mean
        for i in range(beyond, covered.size):
            covered[i] += y1 - y0


@kernel
def _overlaps(
    corners: Floats,
    ends: Indices,
    areas: Floats,
    window: tuple[int, ...],
    starts: Indices,
    runs: NDArray[np.uint32],
    weights: Floats,
) -> None:
    used, scratch = 0, np.empty(window[3])
    for cell in range(len(corners)):
        top, bottom, left, right = ends[:, cell]
        covered = scratch[: right - left]
        for row in range(top, bottom if areas[cell] else top):
            covered[:] = 0
            for corner in range(4):
                _add_edge(covered, corners[cell, corner - 1], corners[cell, corner], row, left)
            first = (row - window[0]) * window[3] + left - window[1]
            for i in range(covered.size):
                if abs(covered[i]) <= _ROUNDING:
                    continue
                if i == 0 or covered[i] != covered[i - 1]:
                    runs[used, 0], weights[used] = first + i, covered[i] / areas[cell]
                    used += 1
                runs[used - 1, 1] = first + i + 1
        starts[cell + 1] = used


def averaged(fine: LayerValues, shares: Shares) -> dict[str, Pixels]:
    """Returns each layer for the cells, and the clear means of the layers that give the NDVI."""
    leading = ndvi_sources(fine)
    kinds = _kinds(fine, leading)
    area, _ = shares.totals(kinds)
    contaminated = area[_CONTAMINATED] + area[_BLANKED]
    has_ndvi = (area[_CLEAR] + area[_CONTAMINATED] >= _HALF) & bool(leading)
    most = np.where(has_ndvi, _MOST_LEFT_OUT, _MOST_LEFT_IN)
    is_flagged = contaminated > most * (contaminated + area[_CLEAR]) + _COVER_ROUNDING

    def used(by_kind: Floats) -> Floats:
        """A flagged cell keeps what it looked like, cloud and all, as a coarse sensor's would."""
        return by_kind[_CLEAR] + is_flagged * by_kind[_CONTAMINATED]

    def share_with(where: Booleans) -> Floats:
        return shares.totals(kinds * where)[0]

    cells = {}
    for name, values in fine.items():
        if name in FLAG_LAYERS:
            raised = _flags(values, share_with, used, used(area), is_flagged)
            is_known = shares.where(values != NODATA) > 0
            cells[name] = _only((area.sum(axis=0) >= _HALF) & is_known, raised)
            continue
        own, sums = shares.totals(kinds, values)
        if name == "doy":
            summary = _commonest(values, lambda where: used(share_with(where)))
        else:
            with np.errstate(invalid="ignore"):
                summary = _only(used(own) > 0, np.rint(used(sums) / used(own)))
        cells[name] = _only(own[_CLEAR] + own[_CONTAMINATED] >= _HALF, summary)
    is_partly_masked = (contaminated > 0) & ~is_flagged
    return cells | {CLEAR_MEANS[name]: _only(is_partly_masked, cells[name]) for name in leading}


def _kinds(layers: LayerValues, leading: Collection[str]) -> Kinds:
    """Returns each pixel's kind. Extra bands are ignored, so adding one changes no NDVI."""
    seen = np.ones(next(iter(layers.values())).shape, np.bool_)
    for name in leading:
        seen &= layers[name] != NODATA
    if "red" in leading:
        seen &= (layers["red"] != 0) | (layers["nir"] != 0)
    unusable = np.zeros(seen.shape, np.int16)
    for name in layers.keys() & FLAG_LAYERS:
        unusable |= layers[name] & UNUSABLE
    # A flagged fill is not contaminated, but a blanked cloud is.
    is_contaminated = (unusable != 0) & (seen | (unusable != Flag.BAD_BAND.value))
    return seen.view(np.uint8) + is_contaminated.view(np.uint8) * np.uint8(_BLANKED)


def _only(where: Booleans, values: Pixels | Floats | int) -> Pixels:
    return np.where(where, values, NODATA).astype(np.int16)


def _commonest(days: Pixels, share_with: Callable[[Booleans], Floats]) -> Pixels | int:
    """Returns the mode. A mean could be a day without an observation, or July for New Year."""
    found, largest = NODATA, 0
    for day in np.flatnonzero(np.bincount(days[days != NODATA])):
        share = share_with(days == day).round(6)  # so that a tie goes to the lowest
        found, largest = np.where(share > largest, day, found), np.maximum(largest, share)
    return found


def _flags(
    bits: Pixels,
    share_with: Callable[[Booleans], Floats],
    used: Callable[[Floats], Floats],
    used_area: Floats,
    is_flagged: Booleans,
) -> Pixels:
    """Returns all unusable flags of a flagged cell, and any other that most of its pixels have."""
    raised, present = np.zeros(len(is_flagged), np.int16), np.bitwise_or.reduce(bits, axis=None)
    for flag in (int(flag) for flag in Flag if present & flag):
        area = share_with((bits & flag) != 0)
        if flag & UNUSABLE:
            raised[is_flagged & (area[_CONTAMINATED] + area[_BLANKED] > 0)] |= flag
        else:
            raised[2 * used(area) > used_area] |= flag
    return raised
