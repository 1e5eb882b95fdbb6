"""Placing a scene on a stream's grid, and decoding and writing its layers chunk by chunk."""

import math
import re
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numcodecs import Blosc

from ...config.station import Limits
from ...processors.grid import Blocks, Grid, Window
from ...processors.layers import NODATA, Pixels, empty
from ...processors.resample import Lookup, enclosing, lookup, resolution_on
from ...processors.scenes import Identity, piece_of
from ...readers.scene import Layer, Scene
from ...store.scenes import SceneWriter
from .decoding import read_within

_SAMPLE_CELLS = 20_000
_LAYERS_IN_HAND = _WRITING_THREADS = 2
_INDEX_CODEC = Blosc("zstd", 1, Blosc.SHUFFLE)


def blocks_under(layers: Mapping[str, Layer], blocks: Blocks) -> list[int]:
    return sorted({block for layer in layers.values() for block in _lookups(layer.grid, blocks)})


@lru_cache(maxsize=64)
def cover_of(source: Grid, blocks: Blocks) -> tuple[int, Window]:
    """Returns how many of the grid's cells lie on a source, and the window around those."""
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


def placed(scene: Scene, blocks: Blocks) -> Identity:
    """Returns a scene's identity, as a piece if it leaves out some of its tile's part of the grid.

    Files that hold different pieces complete one another, and are not versions of one scene.
    """
    identity = scene.identity
    finest = min((layer.grid for layer in scene.layers.values()), key=lambda grid: abs(grid.dx))
    place = _place(finest, identity.tile, blocks) if scene.may_be_cropped else ""
    return replace(identity, part=piece_of(identity.part, place)) if place else identity


@lru_cache(maxsize=64)
def _place(source: Grid, tile_name: str, blocks: Blocks) -> str:
    match = re.search(r"\bh(\d\d)v(\d\d)$", tile_name)
    tile = match and Grid.modis_tile(int(match[1]), int(match[2]))
    if tile and source.crs == tile.crs and np.allclose(source.bounds, tile.bounds, rtol=0, atol=1):
        return ""
    cells, window = cover_of(source, blocks)
    whole = cover_of(tile, blocks)[0] if tile else blocks.grid.height * blocks.grid.width
    return "" if cells == whole else "{}@{},{},{}x{}".format(cells, *window)


def write_layers(
    writer: SceneWriter, layers: Mapping[str, Layer], limits: Limits
) -> dict[str, Pixels]:
    """Writes every layer, and returns the same few cells of each.

    Two layers are in hand at a time. Most formats must be decoded on the caller's thread, so one
    is written while the next is decoded.
    """
    blocks, samples = writer.blocks, dict[str, Future[Pixels]]()
    touched = blocks_under(layers, blocks)
    stride = 1 + math.isqrt(blocks.grid.height * blocks.grid.width // _SAMPLE_CELLS)

    def decode(name: str) -> _Decoded:
        return _decode(layers[name], blocks, limits)

    def write(name: str, decoded: _Decoded | None) -> Pixels:
        decoded, resolution = decoded or decode(name), resolution_on(layers[name].grid, blocks.grid)
        tiling = writer.add(name, resolution)
        own = _lookups(layers[name].grid, tiling)

        def write_chunk(chunk: int) -> None:
            writer.write(name, chunk, decoded.on(own.get(chunk), tiling.window(chunk).shape))

        list(writers.map(write_chunk, resolution.chunks_under(blocks, touched)))
        found = _lookups(layers[name].grid, blocks)
        shapes = {block: blocks.window(block).shape for block in touched}
        return np.concatenate(
            [decoded.on(found.get(block), shape, stride).ravel() for block, shape in shapes.items()]
        )

    with (
        ThreadPoolExecutor(_WRITING_THREADS, "write") as writers,
        ThreadPoolExecutor(_LAYERS_IN_HAND, "layer") as threads,
    ):
        for name, layer in layers.items():
            if len(samples) >= _LAYERS_IN_HAND:
                list(samples.values())[-_LAYERS_IN_HAND].result()
            samples[name] = threads.submit(write, name, None if layer.any_thread else decode(name))
        return {name: sample.result() for name, sample in samples.items()}


@dataclass(frozen=True)
class _PackedLookup:
    """A lookup that is cached. Making it takes seconds, and unpacked it takes hundreds of MB."""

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

    def on(self, packed: _PackedLookup | None, shape: tuple[int, int], stride: int = 1) -> Pixels:
        """Resamples it onto a chunk or a block, or onto every `stride`-th cell of that."""
        if packed is None:
            return empty(shape)[::stride, ::stride]
        found = packed.unpacked()
        every = (slice(None, None, stride),) * found.rows.ndim
        found = replace(found, rows=found.rows[every], cols=found.cols[every])
        return found.apply(self.pixels[self.window.part_on(found.window)], NODATA)


def _decode(layer: Layer, blocks: Blocks, limits: Limits) -> _Decoded:
    lookups = _lookups(layer.grid, blocks)
    window = enclosing([packed.window for packed in lookups.values()] or [Window(0, 0, 1, 1)])
    return _Decoded(read_within(limits, layer, window), window)
