"""A look that is coarser than the grid, brought as near to the grid's detail as it allows.

Its cells lie on the grid as flat squares that pay no heed to fields. Weighing each against its
neighbours smooths away the squares' edges, and takes back some of the light that spilt over.
"""

import numpy as np
from numpy.typing import NDArray

from ...kernel import kernel
from ...layers import INDEX_SCALE, NODATA, Booleans, Pixels
from .constants import LEAST_REFINED_CELLS, REFINING_WEIGHTS

_REFINED = ("red", "nir", "ndvi")
Indices = NDArray[np.intp]


def needs_refining(cells_across: float) -> bool:
    return cells_across >= LEAST_REFINED_CELLS


def refined(
    layers: dict[str, Pixels], usable: Booleans, cells: Indices, cells_across: float
) -> dict[str, Pixels]:
    """The layers at these cells, counted row by row. What is not usable weighs on nothing."""
    reach = np.maximum(np.rint(np.arange(1, 4) * cells_across / 2), 1).astype(np.intp)
    weights = np.array(REFINING_WEIGHTS, np.float32)
    return {
        name: _across(_down(image, usable, reach, weights), usable, cells, reach, weights)
        if name in _REFINED
        else image.take(cells)
        for name, image in layers.items()
    }


@kernel
def _down(
    image: Pixels, usable: Booleans, reach: Indices, weights: NDArray[np.float32]
) -> NDArray[np.float32]:
    out, nothing = image.astype(np.float32), np.float32(0)
    for row in range(len(image)):
        own, total = image[row], out[row]
        for tap in range(reach.size):
            for there in (row - reach[tap], row + reach[tap]):
                if 0 <= there < len(image):
                    theirs, counts, weight = image[there], usable[there], weights[tap]
                    for col in range(own.size):
                        apart = np.float32(theirs[col]) - np.float32(own[col])
                        is_known = counts[col] & (theirs[col] != NODATA) & (own[col] != NODATA)
                        total[col] += weight * apart if is_known else nothing
    return out


@kernel
def _across(
    image: NDArray[np.float32], usable: Booleans, cells: Indices,
    reach: Indices, weights: NDArray[np.float32],
) -> Pixels:  # fmt: skip
    out, width = np.full(cells.size, NODATA, np.int16), image.shape[1]
    for i in range(cells.size):
        row, col = divmod(cells[i], width)
        total = own = image[row, col]
        if not usable[row, col] or own == NODATA:
            continue
        for tap in range(reach.size):
            for there in (col - reach[tap], col + reach[tap]):
                if 0 <= there < width and usable[row, there] and image[row, there] != NODATA:
                    total += weights[tap] * (image[row, there] - own)
        out[i] = np.rint(min(max(total, 1), INDEX_SCALE))
    return out
