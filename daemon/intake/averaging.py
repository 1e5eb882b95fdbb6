"""Finds a file's scenes that are finer than the grid, and averages them onto it by area.

The scenes of one observation are averaged together, so that one's cloud mask screens another's
bands. This is done a tile of cells at a time, to bound memory. `processors/averaging.py` has the
method.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...processors.grid import Blocks, Grid, Window
from ...processors.layers import CLEAR_MEANS, FLAG_LAYERS, Pixels, empty, ndvi_sources
from ...processors.outlines import outlines, pixels_in_middle, window_under
from ...readers.scene import Layer, Scene
from .decoding import Decoder
from .scene_writing import cover_of

_FEWEST_PIXELS = 2  # with fewer pixels to a cell, a mean would only blur the scene
# A tile is wide, since rasters lie row by row on disk, and the MODIS grid slants.
_PIXELS_AT_ONCE, _TILE_ASPECT, _THREADS = 1_000_000, 8, 2


def _cell_means(
    layers: Mapping[str, Layer], finest: Grid, grid: Grid, cells: Window
) -> dict[str, Pixels]:
    """Averages decoded layers onto these cells, after repeating coarser ones onto the finest."""
    from ...processors.averaging import averaged, shares_of

    def average(tile: Window) -> dict[str, Pixels]:
        if not (window := window_under(corners := outlines(finest, grid, tile), finest)):
            return {}
        fine = {name: layer.on(finest.crop(window)) for name, layer in layers.items()}
        return averaged(fine, shares_of(corners, finest, window))

    tiles = list(_tiles(finest, grid, cells))
    means = defaultdict[str, Pixels](lambda: empty(cells.shape))
    with ThreadPoolExecutor(_THREADS, "average") as threads:
        for tile, found in zip(tiles, threads.map(average, tiles), strict=True):
            for name, values in found.items():
                means[name][cells.part_on(tile)] = values.reshape(tile.shape)
    return means


def _tiles(source: Grid, grid: Grid, cells: Window) -> Iterator[Window]:
    pixels = max(pixels_in_middle(source, grid, cells), _FEWEST_PIXELS * 2)
    height = math.ceil(math.sqrt(_PIXELS_AT_ONCE / pixels / _TILE_ASPECT))
    (top, bottom), (left, right) = cells.ranges
    for row in range(top, bottom, height):
        for col in range(left, right, width := height * _TILE_ASPECT):
            yield Window(row, col, min(height, bottom - row), min(width, right - col))


@lru_cache(maxsize=64)
def _cells_under(source: Grid, blocks: Blocks) -> Window | None:
    """Returns the cells around a source. One of a single field may hold no cell's centre."""
    count, cells = cover_of(source, blocks)
    if count:
        return cells
    lon, lat = source.lonlat(*(np.array(size / 2 - 0.5) for size in source.shape))
    return (middle := blocks.grid.cell_at(float(lon), float(lat))) and Window(*middle, 1, 1)


def pixels_to_a_cell(layers: Mapping[str, Layer], blocks: Blocks) -> float:
    return _pixels_to_a_cell(_finest(layers, blocks), blocks)


def is_finer(layers: Mapping[str, Layer], blocks: Blocks) -> bool:
    return pixels_to_a_cell(layers, blocks) >= _FEWEST_PIXELS


def averaged_scenes(scenes: list[Scene], blocks: Blocks, decode: Decoder) -> list[Scene]:
    """Returns the scenes, with the layers of the finer ones replaced by means on the grid.

    Nothing is decoded until a layer is read.
    """
    groups, found = _groups(scenes), list(scenes)

    @lru_cache(maxsize=1)  # a stack has hundreds of observations, too many to keep
    def means_of(group: int, finest: Grid, cells: Window) -> dict[str, Pixels]:
        layers = {name: decode(each) for name, each in _layers(scenes, groups[group]).items()}
        return _cell_means(layers, finest, blocks.grid, cells)

    for group, members in enumerate(groups):
        finest = _finest(layers := _layers(scenes, members), blocks)
        if not (is_finer(layers, blocks) and (cells := _cells_under(finest, blocks))):
            continue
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
    cells = _cells_under(source, blocks)
    return pixels_in_middle(source, blocks.grid, cells) if cells else 0
