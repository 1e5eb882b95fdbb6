"""Defines a plane, which is a raster's band or a cube's slice, and each layer's valid range."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Grid, Window
from ...processors.layers import ANGLE_SCALE, INDEX_SCALE, REFLECTANCE_RANGE

_STRIP_CELLS = 2_000_000
_BLEEDS_WITHIN = {"JPEG": 8, "YCbCr JPEG": 16, "WEBP": 16}


@dataclass(frozen=True)
class Quantity:
    stored_per_unit: int
    low: int
    high: int
    faint: int  # No real scene stays at or below this, but one in per cent or degrees does.
    dim: int  # A scene that stays at or below this is probably in another scale.

    @property
    def is_index(self) -> bool:
        return self.low == -INDEX_SCALE


_BAND = Quantity(INDEX_SCALE, *REFLECTANCE_RANGE, faint=60, dim=60)
_INDEX = Quantity(INDEX_SCALE, -INDEX_SCALE, INDEX_SCALE, faint=100, dim=1000)
QUANTITIES = {
    **dict.fromkeys(("red", "blue", "swir", "mir"), _BAND),
    "nir": replace(_BAND, faint=100, dim=1000),
    "ndvi": _INDEX,
    "evi": replace(_INDEX, dim=500),
    "view_zenith": Quantity(ANGLE_SCALE, 0, 180 * ANGLE_SCALE, faint=0, dim=90),
    "solar_zenith": Quantity(ANGLE_SCALE, 0, 180 * ANGLE_SCALE, faint=180, dim=180),
}


class Raw(NamedTuple):
    values: NDArray[Any]
    missing: NDArray[np.bool_]  # This is only what the file declares.


class CompressionLoss(NamedTuple):
    error: float = 0  # No number has moved by more than this.
    block: int = 0  # Numbers bleed into one another within squares of this many cells a side.


def loss_of(dataset: Any) -> CompressionLoss:
    """Returns what lossy compression may have done to the numbers of a rasterio dataset."""
    facts = dataset.tags(ns="IMAGE_STRUCTURE")
    is_lossless = facts.get("COMPRESSION_REVERSIBILITY") == "LOSSLESS"
    block = 0 if is_lossless else _BLEEDS_WITHIN.get(facts.get("COMPRESSION"), 0)
    return CompressionLoss(float(facts.get("MAX_Z_ERROR", 0)), block)


@dataclass(frozen=True, eq=False)
class Plane:
    grid: Grid
    raw: Callable[[Window], Raw]
    number: int = 1  # This numbers the band or the variable.
    name: str = ""
    title: str = ""  # This is its name without a date or a label.
    when: datetime | None = None
    label: str = ""  # In a stack that was made of several images, this names the image.
    nodata: float | None = None
    scale: float = 1
    offset: float = 0
    loss: CompressionLoss = CompressionLoss()  # noqa: RUF009 (a tuple is immutable)

    def __str__(self) -> str:
        return f"band {self.number}" + (f" ({self.name[:60]})" if self.name else "")


def in_memory(grid: Grid, values: NDArray[Any]) -> Plane:
    return Plane(grid, lambda w: Raw(values[w.slices], ~np.isfinite(values[w.slices])))


def strips(window: Window) -> Iterator[Window]:
    step = max(1, _STRIP_CELLS // window.width)
    for row in range(0, window.height, step):
        yield window._replace(row=window.row + row, height=min(step, window.height - row))
