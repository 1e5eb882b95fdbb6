"""Finds a file's scenes that are finer than the grid, and averages them onto it by area.

The scenes of one observation are averaged together, so that one's cloud mask screens another's
bands. This is done a tile of cells at a time, to bound memory. `processors/averaging.py` has the
method.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from ...config.station import Limits
from ...processors.grid import Blocks, Floats, Grid, Window
from ...processors.layers import CLEAR_MEANS, FLAG_LAYERS, Pixels, empty, ndvi_sources
from ...processors.outlines import outlines, pixels_in_middle, window_under
from ...processors.resample import enclosing
from ...readers.scene import Layer, Scene
from .scene_writing import cover_of, read_within

_FEWEST_PIXELS = 2  # with fewer pixels to a cell, a mean would only blur the scene
_PIXELS_AT_ONCE = 250_000
_MOST_HELD_BYTES = 32 * 2**20  # a larger layer is kept on disk


def _cell_means(
    layers: Mapping[str, Layer],
    finest: Grid,
    grid: Grid,
    cells: Window,
    limits: Limits,
    scratch: Path | None,
) -> dict[str, Pixels]:
    """Averages the layers onto these cells, after repeating coarser ones onto the finest grid.

    Each layer is decoded whole, since its scale and fills are judged from all of it.
    """
    from ...processors.averaging import averaged, shares_of

    tiles, means = list(_tiles(finest, grid, cells)), dict[str, Pixels]()
    under = {
        source: enclosing(
            [window for _, _, window in _tiles_on_source(source, grid, tiles)] or [source.whole]
        )
        for source in {layer.grid for layer in layers.values()}
    }
    with ExitStack() as files:

        def decode(layer: Layer) -> Layer:
            pixels = read_within(limits, layer, under[layer.grid])
            part = layer.grid.crop(under[layer.grid])
            if pixels.nbytes <= _MOST_HELD_BYTES:
                return Layer(part, lambda window: pixels[window.slices])
            return _on_disk(part, pixels, files.enter_context(TemporaryFile(dir=scratch)))

        decoded = {name: decode(layer) for name, layer in layers.items()}
        for tile, corners, window in _tiles_on_source(finest, grid, tiles):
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


def _tiles_on_source(
    source: Grid, grid: Grid, tiles: list[Window]
) -> Iterator[tuple[Window, Floats, Window]]:
    """Yields each tile that meets the source, with its cells' outlines and the pixels below."""
    for tile in tiles:
        corners = outlines(source, grid, tile)
        if window := window_under(corners, source):
            yield tile, corners, window


def _on_disk(grid: Grid, pixels: Pixels, file: IO[bytes]) -> Layer:
    file.write(np.ascontiguousarray(pixels, np.int16).data)
    file.flush()

    def read(window: Window) -> Pixels:
        # The file is mapped anew each time, so that the pages of earlier tiles leave memory.
        return np.array(np.memmap(file, np.int16, "r", shape=grid.shape)[window.slices])

    return Layer(grid, read)


def pixels_to_a_cell(layers: Mapping[str, Layer], blocks: Blocks) -> float:
    return _pixels_to_a_cell(_finest(layers, blocks), blocks)


def is_finer(layers: Mapping[str, Layer], blocks: Blocks) -> bool:
    return pixels_to_a_cell(layers, blocks) >= _FEWEST_PIXELS


def averaged_scenes(
    scenes: list[Scene], blocks: Blocks, limits: Limits, scratch: Path | None = None
) -> list[Scene]:
    """Returns the scenes, with the layers of the finer ones replaced by means on the grid.

    Nothing is decoded until a layer is read. Large layers are then kept in `scratch`.
    """
    groups, found = _groups(scenes), list(scenes)

    @lru_cache(maxsize=1)  # a stack has hundreds of observations, too many to keep
    def means_of(group: int, finest: Grid, cells: Window) -> dict[str, Pixels]:
        layers = _layers(scenes, groups[group])
        return _cell_means(layers, finest, blocks.grid, cells, limits, scratch)

    for group, members in enumerate(groups):
        if not is_finer(layers := _layers(scenes, members), blocks):
            continue
        finest = _finest(layers, blocks)
        cells = cover_of(finest, blocks)[1]
        means, grid = partial(means_of, group, finest, cells), blocks.grid.crop(cells)
        for number in members:
            names = _stored_names(scenes[number], layers)
            on_grid = {name: Layer(grid, partial(_read, means, name)) for name in names}
            found[number] = replace(scenes[number], layers=on_grid)
    return found


def _finest(layers: Mapping[str, Layer], blocks: Blocks) -> Grid:
    grids = (layers[name].grid for name in sorted(layers))
    return max(grids, key=lambda grid: _pixels_to_a_cell(grid, blocks))


def _read(means: Callable[[], dict[str, Pixels]], name: str, window: Window) -> Pixels:
    return means()[name][window.slices]


def _layers(scenes: list[Scene], members: list[int]) -> dict[str, Layer]:
    return {name: layer for number in members for name, layer in scenes[number].layers.items()}


def _stored_names(scene: Scene, observation: Mapping[str, Layer]) -> list[str]:
    """Returns the scene's layers, and the clear means that must be stored with its flags.

    The flags accept a cell with a little cloud, which is right only for bands averaged without that
    cloud. But another file's bands may replace those, as a MOD09GQ's replace a MOD09GA's.
    """
    apart = [name for name in ndvi_sources(observation) if name not in scene.layers]
    has_flags = bool(scene.layers.keys() & FLAG_LAYERS)
    return [*scene.layers, *(CLEAR_MEANS[name] for name in apart if has_flags)]


def _groups(scenes: list[Scene]) -> list[list[int]]:
    """Groups the scenes of one observation, version and area, unless two hold the same layer."""
    alike = defaultdict[Hashable, list[int]](list)
    for number, scene in enumerate(scenes):
        identity, grids = scene.identity, (layer.grid for layer in scene.layers.values())
        areas = frozenset((grid.crs, *np.round(grid.bounds, 3)) for grid in grids)
        alike[identity.observation, identity.version, areas].append(number)
    groups = []
    for members in alike.values():
        are_parts = len(_layers(scenes, members)) == sum(len(scenes[n].layers) for n in members)
        groups += [members] if are_parts else [[number] for number in members]
    return groups


@lru_cache(maxsize=64)
def _pixels_to_a_cell(source: Grid, blocks: Blocks) -> float:
    count, cells = cover_of(source, blocks)
    return pixels_in_middle(source, blocks.grid, cells) if count else 0
