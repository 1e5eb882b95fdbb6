"""Blocks cut into a map's deflated tiles, at its own resolution and at each overview's."""

import math
from itertools import product
from typing import IO, Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ....processors.grid import Window
from .layout import Spooled
from .style import Style

_LEAST_TILE_CELLS, _MOST_TILE_CELLS = 128, 512
_DEFLATE_LEVEL = 1
_OPENING_BYTES = 8  # ISA-L takes from 4 to 16 by its loop for short input


def deflate(content: memoryview) -> bytes:
    """ISA-L's main loop hashes an address of its own when it meets a stream's first byte, which
    gives other bytes for one address in some thousands. So the first few are flushed alone."""
    stream, content = isal_zlib.compressobj(_DEFLATE_LEVEL), content.cast("B")
    opening = stream.compress(content[:_OPENING_BYTES]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((opening, stream.compress(content[_OPENING_BYTES:]), stream.flush()))


class Level:
    """Every `step`th cell of the map. Only the tiles that a block has begun are kept in memory."""

    def __init__(
        self, shape: tuple[int, int], step: int, side: int, style: Style, spool: IO[bytes]
    ) -> None:
        self.step, self.side, self._style, self._spool = step, side, style, spool
        self.whole = Window(0, 0, *(math.ceil(size / step) for size in shape))
        self._begun: dict[tuple[int, int], NDArray[Any]] = {}
        self._finished: dict[tuple[int, int], Spooled] = {}

    @property
    def tiles(self) -> list[Spooled]:
        """Row by row."""
        return [self._finished[corner] for corner in sorted(self._finished)]

    def add(self, block: Window, pixels: NDArray[Any]) -> None:
        """Blocks must come row by row, so that a tile is whole once it has its last cell."""
        step, side = self.step, self.side
        pixels = pixels[:, -block.row % step :: step, -block.col % step :: step]
        if not pixels.size:
            return
        _, height, width = pixels.shape
        here = Window(math.ceil(block.row / step), math.ceil(block.col / step), height, width)
        rows, cols = (range(low - low % side, high, side) for low, high in here.ranges)
        for corner in product(rows, cols):
            tile = Window(*corner, side, side)
            if corner not in self._begun:
                dtype = np.dtype(self._style.dtype).newbyteorder("<")
                self._begun[corner] = np.zeros((side, side, len(pixels)), dtype)
            self._begun[corner][tile.part_on(here)] = np.moveaxis(
                pixels[:, *here.part_on(tile)], 0, -1
            )
            ends = zip(here.ranges, tile.ranges, self.whole.ranges, strict=True)
            if all(given >= min(own, edge) for (_, given), (_, own), (_, edge) in ends):
                self._finish(corner)

    def _finish(self, corner: tuple[int, int]) -> None:
        deflated = deflate(self._begun.pop(corner).data)
        self._finished[corner] = Spooled(self._spool.tell(), len(deflated))
        self._spool.write(deflated)


def pyramid_of(shape: tuple[int, int], style: Style, spool: IO[bytes]) -> list[Level]:
    """The map itself, and overviews down to one that fits a tile."""
    longest = max(shape)
    side = min(_MOST_TILE_CELLS, max(_LEAST_TILE_CELLS, 1 << (longest - 1).bit_length()))
    halvings = ((longest - 1) // side).bit_length()
    return [Level(shape, 2**count, side, style, spool) for count in range(halvings + 1)]
