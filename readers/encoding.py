"""How stored numbers become layers. Scales and fills come from tables, never from attributes.

One MOD09GA file states a scale to divide by for reflectance and one to multiply by for angles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..processors.layers import NODATA, Flag, Pixels

_STRIP_ROWS = 64  # so that what is worked on stays in the cache
Decoder = Callable[[NDArray[Any]], Pixels]
BitFields = NDArray[np.uint16]


@dataclass(frozen=True)
class LayerSpec:
    """A dataset of a product. Each `part` of a granule is stored, and replaced, as a whole."""

    part: str
    layer: str
    decode: Decoder


@dataclass(frozen=True)
class InRange:
    """Numbers that are already in the layer's units; any other, the fill included, is no value."""

    low: int
    high: int

    def __call__(self, raw: NDArray[Any]) -> Pixels:
        pixels = raw.astype(np.int16, copy=False)
        for row in range(0, len(raw), _STRIP_ROWS):
            strip = raw[row : row + _STRIP_ROWS]
            if strip.min() < self.low or strip.max() > self.high:
                pixels[row : row + _STRIP_ROWS][(strip < self.low) | (strip > self.high)] = NODATA
        return pixels


def bits(qa: BitFields, first: int, count: int = 1) -> NDArray[Any]:
    return (qa >> first) & ((1 << count) - 1)


@dataclass(frozen=True)
class FlagDecoder:
    """A provider's quality word, translated through a table of its low 16 bits."""

    masks_of: Callable[[BitFields], dict[Flag, NDArray[Any]]]
    unknown: int | None = None  # the fill of a cloud mask, which leaves a pixel unscreened

    @cached_property
    def _table(self) -> Pixels:
        table = np.zeros(2**16, np.int16)
        for flag, raised in self.masks_of(np.arange(2**16, dtype=np.uint16)).items():
            table[raised.astype(np.bool_)] |= int(flag)
        if self.unknown is not None:
            table[self.unknown] = NODATA
        return table

    def __call__(self, raw: NDArray[Any]) -> Pixels:
        qa = raw.astype(np.uint16, copy=False)
        pixels = np.empty(qa.shape, np.int16)
        for row in range(0, len(qa), _STRIP_ROWS):
            strip = slice(row, row + _STRIP_ROWS)
            np.take(self._table, qa[strip], out=pixels[strip], mode="wrap")
        return pixels


def _nonzero_is_cloud(raw: NDArray[Any]) -> Pixels:
    return np.where(raw != 0, Flag.CLOUD, 0).astype(np.int16)


NONZERO: Decoder = _nonzero_is_cloud  # for a cloud mask of which nothing more is known
