"""Numbers that stand for no value, though the file does not say so. Most pass for bare soil."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import NODATA, Pixels
from .plane import Plane, Raw, strips

# What providers and tools use, and what often loses its declaration on the way.
_USUAL_FILLS = (
    *(-99999, -32768, -32767, -28672, -20000, -15000, -13000, -10000, -9999, -3000, -1000, -999),
    *(32767, 65535),
)
INDEX_FILLS = (-10000, -9999, -3000)  # those that lie within an index's range
# In stored units. Real values are spread evenly on such scales, and a fill is a spike.
_BESIDE = 50
# A heap's reach, the reach around it, and its fewest cells. Below zero only water can be lost.
_AT_ZERO = [(150, 900, 8)]
_BELOW_ZERO = [(1000, 2900, 8), (150, 900, 1)]
_JPEG_LEVELS = 4


def is_usual_fill(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Or the end of a float's range, or not a number."""
    return np.isin(values, _USUAL_FILLS) | ~(np.abs(values) < 1e15)


def read_without(plane: Plane, window: Window, nodata: float | None) -> Raw:
    """With `nodata` missing too, and any square of a JPEG in which a fill has bled."""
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
    """Blanks the cells that are heaped at a fill, or smeared about it, and gives each such fill.

    `error` is what the file admits to. One that was saved again no longer does, so heaps are looked
    for if the layer `may_smear`, which it may not where real values crowd near zero.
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
