"""A crop mask on a grid: the cells that the maps show, and every cell's exact share of crop.

A cell with little crop shows little of its cut. So it goes with its *host*, the fullest adjacent
cell that the methods follow. Crop that is far from any such cell gets a followed cell of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..processors.grid import Blocks, Floats
from ..processors.layers import Booleans
from ..processors.outlines import Indices
from .packed import CompressedBlocks

_WHOLE = 60_000  # A share is kept as so many parts, which halves, thirds and fifths divide.


class CropMask:
    def __init__(
        self, blocks: Blocks, mapped: CompressedBlocks, cover: Callable[[int], Floats]
    ) -> None:
        self.mapped = mapped
        self._cover = CompressedBlocks(
            blocks, np.uint16, lambda block: np.rint(cover(block).clip(0, 1) * _WHOLE)
        )
        self.followed = CompressedBlocks(
            blocks, np.bool_, lambda block: followed_cells(mapped[block], self.cover(block))
        )
        self.digest = mapped.digest + self._cover.digest

    def cover(self, block: int) -> Floats:
        return self._cover[block] / _WHOLE


class CropParts(NamedTuple):
    """A block's crop, with a row for each cell and zone. Cells are counted row by row."""

    cell: Indices
    host: Indices
    zone: NDArray[np.int32]  # 0 is outside every zone.
    hectares: Floats


def followed_cells(mapped: Booleans, cover: Floats) -> Booleans:
    followed = mapped | (cover >= 0.5)
    left = np.flatnonzero((cover > 0) & ~followed)
    while (left := left[~followed.take(_around(left, cover.shape)).any(axis=0)]).size:
        waiting = np.zeros_like(cover)
        waiting.flat[left] = cover.take(left)
        followed.flat[left] = cover.take(left) == waiting.take(_around(left, cover.shape)).max(0)
    return followed


def _around(cells: Indices, shape: tuple[int, ...]) -> Indices:
    """Returns the nine cells at and around each, as (9, cell). At an edge some repeat."""
    steps = np.array([0, -1, 1])[:, None]
    rows, cols = (
        (place + steps).clip(0, size - 1)
        for place, size in zip(np.divmod(cells, shape[1]), shape, strict=True)
    )
    return (rows[:, None] * shape[1] + cols).reshape(9, -1)


def hosts_of(cells: Indices, followed: Booleans, cover: Floats) -> Indices:
    hosts, guests = cells.copy(), np.flatnonzero(~followed.take(cells))
    around = _around(cells[guests], cover.shape)
    fullest = np.where(followed.take(around), cover.take(around), -1).argmax(axis=0)
    hosts[guests] = around[fullest, np.arange(guests.size)]
    return hosts
