"""Files that hold part of a scene's area. They complete one another, and are not its versions."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...processors.grid import Blocks, Grid
from ...processors.scenes import Identity, piece_of
from ...readers.scene import Scene
from .scene_writing import cover_of


def placed(scene: Scene, blocks: Blocks) -> Identity:
    """Its identity, with its place on the grid if it leaves out some of its tile's share of it."""
    identity, finest = scene.identity, min((v.grid for v in scene.layers.values()), key=_cell)
    place = _place(finest, _tile_of(identity.tile), blocks) if scene.may_be_cropped else ""
    return replace(identity, part=piece_of(identity.part, place)) if place else identity


def _cell(grid: Grid) -> float:
    return abs(grid.dx)


def _tile_of(name: str) -> Grid | None:
    match = re.search(r"\bh(\d\d)v(\d\d)$", name)
    return Grid.modis_tile(int(match[1]), int(match[2])) if match else None


@lru_cache(maxsize=64)
def _place(source: Grid, tile: Grid | None, blocks: Blocks) -> str:
    if tile and source.crs == tile.crs and np.allclose(source.bounds, tile.bounds, rtol=0, atol=1):
        return ""
    cells, window = cover_of(source, blocks)
    whole = cover_of(tile, blocks)[0] if tile else blocks.grid.height * blocks.grid.width
    return "" if cells == whole else "{}@{},{},{}x{}".format(cells, *window)
