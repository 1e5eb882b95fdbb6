"""Decodes a layer within the station's limits, and holds it for those who read it many times."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from ...config.station import Limits
from ...processors.grid import Grid, Window
from ...processors.layers import NODATA, Pixels, empty
from ...processors.outlines import window_around
from ...readers.scene import Layer, Rejected
from ...store.ledger.files import Cause

_MOST_HELD_PIXELS = 2**24  # a larger layer is kept on disk
_ROWS_IN_A_PART = 2048  # a multiple of the blocks of a GeoTIFF or a JPEG 2000
_LAYERS_HELD = 12  # enough for one observation; a stack has too many to keep
_FOOTPRINT_SQUARES, _SAMPLES_IN_A_SQUARE = 64, 8  # along each side


@dataclass(frozen=True)
class DecodedLayer(Layer):
    """A layer that any thread can read quickly. It has no values off the stream's grid."""

    held: Window = field(kw_only=True)

    def footprint(self) -> bytes:
        """Returns a bit for each of some squares, which is set if that has any value."""
        held = self.held
        step = max(max(held.shape) // (_FOOTPRINT_SQUARES * _SAMPLES_IN_A_SQUARE), 1)
        rows = (Window(row, held.col, 1, held.width) for row in range(*held.ranges[0], step))
        found = np.array([self.read(row)[0, ::step] != NODATA for row in rows])
        for axis, size in enumerate(found.shape):
            starts = range(0, size, max(size // _FOOTPRINT_SQUARES, 1))
            found = np.logical_or.reduceat(found, starts, axis)
        return np.packbits(found).tobytes()


Decoder = Callable[[Layer], DecodedLayer]


def read_within(limits: Limits, layer: Layer, window: Window) -> Pixels:
    _check_size(limits, window)
    return layer.read(window)


def _check_size(limits: Limits, window: Window) -> None:
    if (megapixels := window.height * window.width / 1e6) > limits.raster_megapixels:
        raise Rejected(
            f"{megapixels:,.1f} megapixels of it lie over the grid, "
            f"above limits.raster_megapixels = {limits.raster_megapixels:g}",
            cause=Cause.OVER_LIMIT,
        )
    if window.height * window.width * np.dtype(np.int16).itemsize > limits.reader_megabytes * 2**20:
        raise Rejected(
            f"{megapixels:,.1f} megapixels of it lie over the grid, "
            f"too many for limits.reader_megabytes = {limits.reader_megabytes:g}",
            cause=Cause.OVER_LIMIT,
        )


def decoder(grid: Grid, limits: Limits, scratch: Path | None = None) -> Decoder:
    """Returns a function that decodes what lies over the grid of a layer, unless it lately did.

    That is done at once, since most rasters' scale and fills are judged from all their pixels.
    """

    @lru_cache(maxsize=_LAYERS_HELD)
    def decode(layer: Layer) -> DecodedLayer:
        _check_size(limits, held := window_around(grid, layer.grid))
        is_large = held.height * held.width > _MOST_HELD_PIXELS
        whole = _on_disk(layer, held, scratch) if is_large else _as_it_is(layer.read(held))

        def read(window: Window) -> Pixels:
            if (part := whole()[held.part_on(window)]).shape == window.shape:
                return np.array(part)
            padded = empty(window.shape)
            if part.size:
                padded[window.part_on(held)] = part
            return padded

        return DecodedLayer(layer.grid, read, any_thread=True, held=held)

    return decode


def _as_it_is(pixels: Pixels) -> Callable[[], Pixels]:
    return lambda: pixels


def _on_disk(layer: Layer, window: Window, scratch: Path | None) -> Callable[[], Pixels]:
    file = TemporaryFile(dir=scratch)  # noqa: SIM115 (closed with `mapped`)

    def mapped() -> Pixels:
        """The file is mapped anew each time, so that the pages of earlier windows leave memory."""
        return np.memmap(file, np.int16, "r", shape=window.shape)

    weakref.finalize(mapped, file.close)
    (top, bottom), step = window.ranges[0], _ROWS_IN_A_PART if layer.by_parts else layer.grid.height
    for row, end in pairwise([top, *range(top - top % step + step, bottom, step), bottom]):
        part = layer.read(Window(row, window.col, end - row, window.width))
        file.write(np.ascontiguousarray(part, np.int16).data)
    file.flush()
    return mapped
