"""Holds an array for each block, compressed in memory, so that its file is read only once."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numcodecs import LZ4
from numpy.typing import NDArray

from ..processors.grid import Blocks


class CompressedBlocks:
    def __init__(self, blocks: Blocks, dtype: type, make: Callable[[int], NDArray[Any]]) -> None:
        self._blocks, self._dtype = blocks, dtype
        self._packed: dict[int, bytes] = {}
        digest = hashlib.sha256()
        for block in blocks.all:
            values = np.ascontiguousarray(make(block), dtype)
            if values.any():
                self._packed[block] = bytes(LZ4().encode(values))
                digest.update(b"%d:" % block + self._packed[block])
        self.digest = digest.hexdigest()

    @property
    def occupied(self) -> list[int]:
        return list(self._packed)

    def __getitem__(self, block: int) -> NDArray[Any]:
        values = np.zeros(self._blocks.window(block).shape, self._dtype)
        if block in self._packed:
            LZ4().decode(self._packed[block], out=values)
        return values
