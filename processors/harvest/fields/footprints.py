"""The share of each cell's signal that comes from each field.

The input is each field's share of each cell by area. A 3 x 3 point spread function, which is wider
along the scan, turns that into a share of the signal.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .constants import FAINTEST_SHARE, REFERENCE_STEP, SPILL_ACROSS, SPILL_DOWN, TILE_CELLS
from .tables import Column


class Shares(NamedTuple):
    """A row for each cell of a block that a field touches, in the order of the fields."""

    field: Column  # or zone
    cell: Column  # counted row by row
    share: Column  # of the cell


class Footprints(NamedTuple):
    """A sparse matrix of the block's fields by the cells that are read for them."""

    fields: Column
    cells: Column
    starts: Column  # of each field's entries
    places: Column  # for each entry, an index of `cells`
    light: Column  # for each entry, the field's share after the sensor's blur
    rest: Column  # for each cell, the share that comes from other land
    tile: Column  # for each cell
    references: Column  # (tile, index of `cells` or -1): a lattice, of any land
    resolution: Column  # for each field, about how many pure pixels it is worth
    purity: Column  # and that, for each pixel of its area

    @classmethod
    def of(cls, shares: Shares, shape: tuple[int, int]) -> Self:
        fields, own = np.unique(shares.field, return_inverse=True)
        light = _blurred(own, shares, shape)
        # A block may hold only slivers, which give no light. One cell is read even so.
        lit = np.append(light.indices, shares.cell[0])
        tiles = np.unique(_tile_of(lit, shape))
        lattice = _lattice(tiles, shape)
        cells = np.union1d(lit, lattice[lattice >= 0]).astype(np.int32)
        places = np.searchsorted(cells, light.indices).astype(np.int32)
        rest = np.maximum(1 - np.bincount(places, light.data, len(cells)), 0).astype(np.float32)
        resolution = light.power(2).sum(axis=1)
        return cls(
            *(fields, cells, light.indptr.astype(np.int32), places, light.data, rest),
            tile=np.searchsorted(tiles, _tile_of(cells, shape)).astype(np.int32),
            references=np.where(lattice >= 0, np.searchsorted(cells, lattice), -1),
            resolution=resolution,
            purity=(resolution / np.bincount(own, shares.share)).astype(np.float32),
        )


def _blurred(own: Column, shares: Shares, shape: tuple[int, int]) -> Any:
    rows, cols = np.divmod(shares.cell, shape[1])
    parts = [
        (
            shares.share * down * across,
            own,
            np.clip(rows + row, 0, shape[0] - 1) * shape[1] + np.clip(cols + col, 0, shape[1] - 1),
        )
        for row, down in enumerate((SPILL_DOWN, 1 - 2 * SPILL_DOWN, SPILL_DOWN), start=-1)
        for col, across in enumerate((SPILL_ACROSS, 1 - 2 * SPILL_ACROSS, SPILL_ACROSS), start=-1)
    ]
    values, fields, cells = (np.concatenate(column) for column in zip(*parts, strict=True))
    size = own.max() + 1, shape[0] * shape[1]
    light = sparse.csr_array((values.astype(np.float32), (fields, cells)), shape=size)
    light.data[light.data < FAINTEST_SHARE] = 0
    light.eliminate_zeros()
    return light


def _tile_of(cells: Column, shape: tuple[int, int]) -> Column:
    """Returns the tile of each cell, as the number of that tile's first cell."""
    rows, cols = np.divmod(cells, shape[1])
    return (rows - rows % TILE_CELLS) * shape[1] + cols - cols % TILE_CELLS


def _lattice(tiles: Column, shape: tuple[int, int]) -> Column:
    steps = np.arange(REFERENCE_STEP // 2, TILE_CELLS, REFERENCE_STEP)
    top, left = np.divmod(tiles[:, None], shape[1])
    rows, cols = top + steps.repeat(len(steps)), left + np.tile(steps, len(steps))
    return np.where((rows < shape[0]) & (cols < shape[1]), rows * shape[1] + cols, -1)
