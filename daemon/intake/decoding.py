"""Decodes a layer within the station's limits, and holds it for those who read it many times."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from ...config.station import Limits
from ...processors.grid import Grid, Window
from ...processors.layers import NODATA, Pixels, empty
from ...processors.outlines import window_around
from ...readers.scene import Layer, Rejected
from ...store.ledger.files import Cause

_MOST_HELD_BYTES = 32 * 2**20  # a larger layer is kept on disk
_LAYERS_HELD = 12  # enough for one observation; a stack has too many to keep
_FOOTPRINT_SQUARES, _SAMPLES_IN_A_SQUARE = 64, 8  # along each side


@dataclass(frozen=True)
class DecodedLayer(Layer):
    """A layer that any thread can read quickly. It has no values off the stream's grid."""

    footprint: bytes = b""  # has a bit for each of some squares, set if that has any value


Decoder = Callable[[Layer], DecodedLayer]


def read_within(limits: Limits, layer: Layer, window: Window) -> Pixels:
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
    return layer.read(window)


def decoder(grid: Grid, limits: Limits, scratch: Path | None = None) -> Decoder:
    """Returns a function that decodes what lies over the grid of a layer, unless it lately did.

    That is done at once, since a raster's scale and fills are judged from all of it.
    """

    @lru_cache(maxsize=_LAYERS_HELD)
    def decode(layer: Layer) -> DecodedLayer:
        held = window_around(grid, layer.grid)
        pixels = read_within(limits, layer, held)
        whole = _on_disk(pixels, scratch) if pixels.nbytes > _MOST_HELD_BYTES else _as_it_is(pixels)

        def read(window: Window) -> Pixels:
            if (part := whole()[held.part_on(window)]).shape == window.shape:
                return np.array(part)
            padded = empty(window.shape)
            if part.size:
                padded[window.part_on(held)] = part
            return padded

        return DecodedLayer(layer.grid, read, any_thread=True, footprint=_footprint(pixels))

    return decode


def _as_it_is(pixels: Pixels) -> Callable[[], Pixels]:
    return lambda: pixels


def _on_disk(pixels: Pixels, scratch: Path | None) -> Callable[[], Pixels]:
    file, shape = TemporaryFile(dir=scratch), pixels.shape  # noqa: SIM115 (closed with `mapped`)

    def mapped() -> Pixels:
        """The file is mapped anew each time, so that the pages of earlier windows leave memory."""
        return np.memmap(file, np.int16, "r", shape=shape)

    weakref.finalize(mapped, file.close)
    file.write(np.ascontiguousarray(pixels, np.int16).data)
    file.flush()
    return mapped


def _footprint(pixels: Pixels) -> bytes:
    step = max(max(pixels.shape) // (_FOOTPRINT_SQUARES * _SAMPLES_IN_A_SQUARE), 1)
    found = pixels[::step, ::step] != NODATA
    for axis, size in enumerate(found.shape):
        starts = range(0, size, max(size // _FOOTPRINT_SQUARES, 1))
        found = np.logical_or.reduceat(found, starts, axis)
    return np.packbits(found).tobytes()
