"""Parses the metadata of HDF-EOS granules, and defines what HDF4 and HDF5 ones have in common."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...processors.grid import MODIS_SINUSOIDAL, Grid, Window
from ...processors.periods import iso
from ..scene import Rejected
from .names import GranuleName


@dataclass(frozen=True)
class Dataset:
    """An array of a granule. A one-dimensional array is read as a single column."""

    shape: tuple[int, ...]
    read: Callable[[Window], NDArray[Any]]
    any_thread: bool = False

    def whole(self) -> NDArray[Any]:
        height, width, *_ = (*self.shape, 1)
        return self.read(Window(0, 0, height, width))


class Contents(NamedTuple):
    core_metadata: str
    struct_metadata: str
    datasets: dict[str, Dataset]


def parse_grids(struct_metadata: str) -> list[Grid]:
    """Returns the grids. They come from the corners, since a subset keeps its tile's name."""
    groups = re.split(r"(?<!END_)GROUP\s*=\s*GRID_\d+", struct_metadata)[1:]
    if not groups:
        raise Rejected("its StructMetadata.0 describes no grid")
    return [_grid(group) for group in groups]


def _grid(group: str) -> Grid:
    projection = _entry(group, "Projection")
    if not projection.endswith("SNSOID"):
        raise Rejected(f"its projection is {projection[:40]}, not the MODIS sinusoidal grid")
    try:
        width, height = (int(_entry(group, key)) for key in ("XDim", "YDim"))
        west, north = map(float, _entry(group, "UpperLeftPointMtrs").strip("()").split(","))
        east, south = map(float, _entry(group, "LowerRightMtrs").strip("()").split(","))
    except ValueError as error:
        raise Rejected(f"its StructMetadata.0 is damaged: {str(error)[:80]}") from None
    sound = west < east and south < north and math.isfinite((east - west) * (north - south))
    if not (sound and 0 < min(width, height) <= max(width, height) < 2**31):
        raise Rejected("its StructMetadata.0 gives impossible corners or sizes")
    dx, dy = (east - west) / width, (south - north) / height
    if not (dx and dy):
        raise Rejected("its StructMetadata.0 gives cells of no size")
    return Grid(MODIS_SINUSOIDAL, west, north, dx, dy, height, width)


def _entry(group: str, key: str) -> str:
    match = re.search(rf"\b{key}[ \t]*=(.*)", group)
    if match is None:
        raise Rejected(f"its StructMetadata.0 lacks {key}")
    return match[1].strip()


def inventory_value(core_metadata: str, name: str) -> str | None:
    match = re.search(rf'(?<!_)OBJECT\s*=\s*{name}\s[^"]{{0,200}}"([^"]*)"', core_metadata)
    return match[1] if match else None


def check_inventory(core_metadata: str, name: GranuleName) -> None:
    product = inventory_value(core_metadata, "SHORTNAME")
    if product and not product.startswith(name.identity.product):
        raise Rejected(f"it holds {product}, not the {name.identity.product} its name says")
    begins = inventory_value(core_metadata, "RANGEBEGINNINGDATE")
    if begins and begins != iso(name.identity.day):
        raise Rejected(f"it holds {begins}, not the {iso(name.identity.day)} its name says")
