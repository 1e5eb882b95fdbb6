"""Detects fill values that a file does not declare, most of which would pass for bare soil.

The inputs are a layer's pixels and the candidate fills. Real values are spread evenly over a few
stored units, so a fill shows as a spike in the histogram, which lossy compression widens.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import NODATA, Pixels
from .plane import Plane, Raw, strips

# Providers and tools use these, and conversions often lose their declaration.
_USUAL_FILLS = (
    *(-99999, -32768, -32767, -28672, -20000, -15000, -13000, -10000, -9999, -3000, -1000, -999),
    *(32767, 65535),
)
INDEX_FILLS = (-10000, -9999, -3000)  # These lie within an index's range.
# The count at a fill is compared with the count within this many stored units of it.
_BESIDE = 50
# Each test is a spike's half-width, that of its surroundings, and its fewest cells. The tests below
# zero are looser, since only water can be lost there.
_AT_ZERO = [(150, 900, 8)]
_BELOW_ZERO = [(1000, 2900, 8), (150, 900, 1)]
_JPEG_LEVELS = 4


def is_usual_fill(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Returns where values are a usual fill, the end of a float's range, or NaN."""
    return np.isin(values, _USUAL_FILLS) | ~(np.abs(values) < 1e15)


def read_without(plane: Plane, window: Window, nodata: float | None) -> Raw:
    """Reads a window, and also masks `nodata` and any JPEG block into which a fill has bled."""
    if not (side := plane.loss.block):
        values, missing = plane.raw(window)
        if nodata is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                missing = missing | np.isclose(values, nodata, rtol=1e-6, atol=0)
        return Raw(values, missing)
    top, left = window.row // side * side, window.col // side * side
    bottom, right = (
        min(-(-stop // side) * side, size)
        for (_, stop), size in zip(window.ranges, plane.grid.shape, strict=True)
    )
    around = Window(top, left, bottom - top, right - left)
    values, missing = plane.raw(around)
    for fill in {0, np.iinfo(values.dtype).max, plane.nodata or 0, nodata or 0}:
        missing |= np.abs(values.astype(np.float64) - fill) <= _JPEG_LEVELS
    for axis, size in enumerate(around.shape):
        missing = np.logical_or.reduceat(missing, range(0, size, side), axis).repeat(side, axis)
    part = around.part_on(window)
    return Raw(values[part], missing[part])


def drop_spikes(
    pixels: Pixels, fills: Iterable[int], error: int, *, may_smear: bool
) -> Iterator[int]:
    """Blanks the cells that form a spike at a fill or around it, and yields each such fill.

    `error` is the compression error that the file states. A file that was saved again no longer
    states it, so wide spikes are also sought if `may_smear`. That must be false for a layer whose
    real values crowd near zero.
    """
    counts = np.zeros(2**16, np.int64)
    for strip in strips(Window(0, 0, *pixels.shape)):
        counts += np.bincount(pixels[strip.slices].ravel().view(np.uint16), minlength=2**16)
    counts[NODATA] = 0
    for fill in fills:
        if (reach := _reach(counts, fill, error, may_smear)) is not None:
            pixels[(pixels >= fill - reach) & (pixels <= fill + reach)] = NODATA
            yield fill


def _reach(counts: NDArray[np.int64], fill: int, error: int, may_smear: bool) -> int | None:
    def within(reach: int) -> int:
        return counts.take(np.arange(fill - reach, fill + reach + 1), mode="wrap").sum()

    exact = within(0)
    for reach, around, least in (_BELOW_ZERO if fill < 0 else _AT_ZERO) * may_smear:
        smeared, beyond = within(reach) - exact, within(around) - within(reach)
        if smeared >= least and smeared > 3 * beyond:
            return max(reach, error)
    if error and within(error):
        return error
    return 0 if 2 * exact > within(_BESIDE) else None
