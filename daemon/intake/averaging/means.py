"""Decoding an observation's fine layers, and averaging them a few cells at a time."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from ....config.station import Limits
from ....processors.averaging.cells import averaged
from ....processors.averaging.outlines import outlines, pixels_in_middle, window_under
from ....processors.averaging.shares import shares_of
from ....processors.grid import Blocks, Floats, Grid, Window
from ....processors.layers import Pixels, empty
from ....processors.resample import enclosing
from ....readers.scene import Layer
from ..scene_writing import read_within

_PIXELS_AT_ONCE = 250_000
_MOST_HELD_BYTES = 32 * 2**20  # of a layer; a larger one waits on disk


def means_on(
    layers: Mapping[str, Layer],
    finest: Grid,
    grid: Grid,
    cells: Window,
    limits: Limits,
    scratch: Path | None,
) -> dict[str, Pixels]:
    """On these cells of the grid. Coarser layers are first repeated onto the finest one's pixels.

    Each layer is decoded whole, since its scale and fills are judged from all of it.
    """
    tiles, means = list(_tiles(finest, grid, cells)), dict[str, Pixels]()
    under = {
        source: enclosing([window for _, _, window in _on(source, grid, tiles)] or [source.whole])
        for source in {layer.grid for layer in layers.values()}
    }
    with ExitStack() as files:

        def held(layer: Layer) -> Layer:
            pixels = read_within(limits, layer, under[layer.grid])
            part = layer.grid.crop(under[layer.grid])
            if pixels.nbytes <= _MOST_HELD_BYTES:
                return Layer(part, lambda window: pixels[window.slices])
            return _on_disk(part, pixels, files.enter_context(TemporaryFile(dir=scratch)))

        decoded = {name: held(layer) for name, layer in layers.items()}
        for tile, corners, window in _on(finest, grid, tiles):
            fine = {name: layer.on(finest.crop(window)) for name, layer in decoded.items()}
            for name, values in averaged(fine, shares_of(corners, finest, window)).items():
                if name not in means:
                    means[name] = empty(cells.shape)
                means[name][cells.part_on(tile)] = values.reshape(tile.shape)
    return means


def _tiles(source: Grid, grid: Grid, cells: Window) -> Iterator[Window]:
    pixels = pixels_in_middle(source, grid, cells)
    tiles = Blocks(grid.crop(cells), math.ceil(math.sqrt(_PIXELS_AT_ONCE / pixels)))
    for row, col, height, width in map(tiles.window, tiles.all):
        yield Window(cells.row + row, cells.col + col, height, width)


def _on(source: Grid, grid: Grid, tiles: list[Window]) -> Iterator[tuple[Window, Floats, Window]]:
    """Each tile that meets the source, with its cells' outlines and the pixels under them."""
    for tile in tiles:
        corners = outlines(source, grid, tile)
        if window := window_under(corners, source):
            yield tile, corners, window


def _on_disk(grid: Grid, pixels: Pixels, file: IO[bytes]) -> Layer:
    file.write(np.ascontiguousarray(pixels, np.int16).data)
    file.flush()

    def read(window: Window) -> Pixels:
        # Mapped anew each time, so that the pages of earlier tiles leave memory.
        return np.array(np.memmap(file, np.int16, "r", shape=grid.shape)[window.slices])

    return Layer(grid, read)
