"""Decodes a product's stored numbers into layers.

Scales and fills come from tables, never from a file's attributes: one MOD09GA file states a scale
to divide by for reflectance, and one to multiply by for angles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..processors.layers import NODATA, Flag, Pixels

_STRIP_ROWS = 64  # A strip this small stays in the CPU's cache.
Decoder = Callable[[NDArray[Any]], Pixels]
BitFields = NDArray[np.uint16]


@dataclass(frozen=True)
class LayerSpec:
    """The layer that a dataset becomes. Each `part` of a granule is stored as one scene."""

    part: str
    layer: str
    decode: Decoder


@dataclass(frozen=True)
class InRange:
    """Decodes numbers that are in the layer's units. Any outside the range becomes NODATA."""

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
    """Translates a provider's bit fields into `Flag`s, through a table of the low 16 bits."""

    masks_of: Callable[[BitFields], dict[Flag, NDArray[Any]]]
    unknown: int | None = None  # This fill of a cloud mask leaves a pixel unscreened.

    @cached_property
    def table(self) -> Pixels:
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
            np.take(self.table, qa[strip], out=pixels[strip], mode="wrap")
        return pixels


def _nonzero_is_cloud(raw: NDArray[Any]) -> Pixels:
    return np.where(raw != 0, Flag.CLOUD, 0).astype(np.int16)


NONZERO: Decoder = _nonzero_is_cloud  # This serves a cloud mask of unknown meaning.
