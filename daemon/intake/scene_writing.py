"""Decoding a scene's layers, and writing them block by block on a stream's grid."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numcodecs import Blosc

from ...config.station import Limits
from ...processors.grid import Blocks, Grid, Window
from ...processors.layers import NODATA, Pixels, empty
from ...processors.resample import Lookup, enclosing, lookup
from ...readers.scene import Layer, Rejected
from ...store.scenes import SceneWriter

_SAMPLE_CELLS = 20_000
_LAYERS_IN_HAND = _WRITING_THREADS = 2
_INDEX_CODEC = Blosc("zstd", 1, Blosc.SHUFFLE)


def blocks_under(layers: Mapping[str, Layer], blocks: Blocks) -> list[int]:
    return sorted({block for layer in layers.values() for block in _lookups(layer.grid, blocks)})


@lru_cache(maxsize=64)
def cover_of(source: Grid, blocks: Blocks) -> tuple[int, Window]:
    """How many of the grid's cells lie on a source, and the window around those."""
    cells, windows = 0, []
    for block, packed in _lookups(source, blocks).items():
        found, (top, left, _, _) = packed.unpacked(), blocks.window(block)
        on = (
            found.rows >= 0
            if found.rows.ndim == 2
            else (found.rows >= 0)[:, None] & (found.cols >= 0)
        )
        rows, cols = (np.flatnonzero(on.any(axis=axis)).tolist() for axis in (1, 0))
        cells += int(on.sum())
        windows += [Window(top + rows[end], left + cols[end], 1, 1) for end in (0, -1)]
    return cells, enclosing(windows or [Window(0, 0, 0, 0)])


def write_layers(
    writer: SceneWriter, layers: Mapping[str, Layer], blocks: Blocks, limits: Limits
) -> dict[str, Pixels]:
    """Gives the same few cells of each layer.

    Two layers are in hand at a time. Most formats must be decoded on the caller's thread, so one
    is written while the next is decoded.
    """
    touched, samples = blocks_under(layers, blocks), dict[str, Future[Pixels]]()

    def write(name: str, decoded: _Decoded | None) -> Pixels:
        decoded = decoded or _decode(layers[name], blocks, limits)
        return np.concatenate(list(writers.map(partial(decoded.write, writer, name), touched)))

    with (
        ThreadPoolExecutor(_WRITING_THREADS, "write") as writers,
        ThreadPoolExecutor(_LAYERS_IN_HAND, "layer") as threads,
    ):
        for name, layer in layers.items():
            if len(samples) >= _LAYERS_IN_HAND:
                list(samples.values())[-_LAYERS_IN_HAND].result()
            samples[name] = threads.submit(
                write, name, None if layer.any_thread else _decode(layer, blocks, limits)
            )
        return {name: sample.result() for name, sample in samples.items()}


@dataclass(frozen=True)
class _PackedLookup:
    """Reprojecting a grid takes seconds and its indices hundreds of megabytes, until packed."""

    window: Window
    indices: tuple[tuple[tuple[int, ...], bytes], ...]

    def unpacked(self) -> Lookup:
        rows, cols = (
            np.frombuffer(_INDEX_CODEC.decode(packed), np.int32).reshape(shape)
            for shape, packed in self.indices
        )
        return Lookup(self.window, rows, cols)


@lru_cache(maxsize=24)
def _lookups(source: Grid, blocks: Blocks) -> dict[int, _PackedLookup]:
    return {
        block: _PackedLookup(
            found.window,
            tuple((axis.shape, _INDEX_CODEC.encode(axis)) for axis in (found.rows, found.cols)),
        )
        for block in blocks.all
        if (found := lookup(source, blocks.grid_of(block)))
    }


@dataclass(frozen=True)
class _Decoded:
    """The window of a layer that lies over the grid."""

    pixels: Pixels
    window: Window
    blocks: Blocks
    lookups: dict[int, _PackedLookup]

    def write(self, writer: SceneWriter, name: str, block: int) -> Pixels:
        if block in self.lookups:
            found = self.lookups[block].unpacked()
            pixels = found.apply(self.pixels[self.window.part_on(found.window)], NODATA)
        else:
            pixels = empty(self.blocks.window(block).shape)
        writer.write(name, block, pixels)
        step = 1 + self.blocks.grid.height * self.blocks.grid.width // _SAMPLE_CELLS
        return pixels.flat[:: step | 1]  # odd, so as not to walk down one column


def _decode(layer: Layer, blocks: Blocks, limits: Limits) -> _Decoded:
    lookups = _lookups(layer.grid, blocks)
    window = enclosing([packed.window for packed in lookups.values()] or [Window(0, 0, 1, 1)])
    return _Decoded(read_within(limits, layer, window), window, blocks, lookups)


def read_within(limits: Limits, layer: Layer, window: Window) -> Pixels:
    if (megapixels := window.height * window.width / 1e6) > limits.raster_megapixels:
        raise Rejected(
            f"{megapixels:,.1f} megapixels of it lie over the grid, "
            f"above limits.raster_megapixels = {limits.raster_megapixels:g}"
        )
    if window.height * window.width * np.dtype(np.int16).itemsize > limits.reader_megabytes * 2**20:
        raise Rejected(
            f"{megapixels:,.1f} megapixels of it lie over the grid, "
            f"too many for limits.reader_megabytes = {limits.reader_megabytes:g}"
        )
    return layer.read(window)
