"""Reads a crop mask that is given as polygons."""

import numpy as np

from ..config.errors import UserError
from ..config.land import Mask
from ..processors.grid import Blocks
from ..readers.scene import Remark
from .crop import CropMask
from .packed import CompressedBlocks
from .polygons import Rasterizer, on_grid
from .shares import apart, cover_of, shares_on
from .vectors.features import crop_features, left_out, none_on_the_grid, read_features


def read_vector_mask(table: Mask, blocks: Blocks, key: str) -> tuple[CropMask, list[Remark]]:
    if table.threshold is not None or table.band:
        raise UserError(f"{key}: threshold and band are for rasters, and {table.path} is not one")
    features = read_features(table.path, table.layer, table.crs, key)
    features = crop_features(features, table, key, is_mask=True)
    polygons = on_grid(features.polygons, features.crs, blocks.grid)
    burner = Rasterizer(polygons, [1] * len(polygons))
    mapped = CompressedBlocks(blocks, np.bool_, lambda block: burner.burn(blocks.grid_of(block)))
    is_on_grid = burner.lie_on(blocks.grid)
    if not is_on_grid.any():
        raise none_on_the_grid(features, blocks.grid, "polygon", key)
    column = next(filter(None, map(features.column_like, ("id", "name", "nome"))), None)
    names = features.texts(column, key) if column else [""] * len(features.shapes)
    names = [name or f"#{number}" for number, name in enumerate(names, start=1)]
    tree = apart(polygons)
    mask = CropMask(
        blocks,
        mapped,
        lambda block: cover_of(shares_on(tree, blocks.grid_of(block)), blocks.window(block).shape),
    )
    return mask, [*features.account(), *left_out(names, features.hectares, is_on_grid)]
