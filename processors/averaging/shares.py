"""The exact share of each cell that each fine pixel covers.

GDAL's average takes a reprojected cell for an upright box, and exactextract is too slow for
millions of cells.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats, Grid, Window
from ..kernel import inlined, kernel
from .outlines import boxes, signed_areas

Indices = NDArray[np.intp]
_ROUNDING = 1e-9  # of a pixel


@dataclass(frozen=True)
class Shares:
    """An entry for each pair of a cell and a pixel that overlap."""

    count: int  # of cells
    cells: Indices
    pixels: Indices  # row by row in the source's window
    weights: Floats  # those of a cell that is wholly on the source sum to 1

    def total(self, values: NDArray[Any]) -> Floats:
        """By cell, the weighted sum of a value for each entry. Of booleans, that is their share."""
        return np.asarray(np.bincount(self.cells, self.weights * values, self.count), np.float64)


def shares_of(corners: Floats, source: Grid, window: Window) -> Shares:
    """`window` holds all of the source's pixels under these outlines."""
    ends, areas = boxes(corners, source), signed_areas(corners)
    room = ((ends[1] - ends[0]) * (ends[3] - ends[2])).sum()
    cells, pixels, weights = np.empty(room, np.intp), np.empty(room, np.intp), np.empty(room)
    used = _overlaps(corners, ends, areas, tuple(window), cells, pixels, weights)
    return Shares(len(corners), cells[:used], pixels[:used], weights[:used])


@inlined
def _ramp_integral(reach: float) -> float:
    """Of a ramp that rises from 0 to 1 between 0 and 1."""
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
