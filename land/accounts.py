"""Words the remarks on polygons that count for nothing, and on those that were merged."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.errors import UserError
from ..config.language import ENGLISH
from ..processors.grid import Grid
from ..readers.scene import Remark
from .vectors.features import Features, listed

OFF_THE_GRID = "none if that is meant; else a new stream needs a wider grid"


def left_out(
    names: Sequence[str], hectares: NDArray[Any], is_on_grid: NDArray[Any], has_a_cell: NDArray[Any]
) -> Iterator[Remark]:
    small = "they count for nothing here; as `fields`, each has its exact share of the cells"
    for what, which, action in (
        ("off the grid", ~is_on_grid, OFF_THE_GRID),
        ("without a cell's centre", is_on_grid & ~has_a_cell, small),
    ):
        if numbers := np.flatnonzero(which & (hectares > 0)).tolist():
            named = listed([names[number] for number in numbers])
            text = f"{len(numbers):,} {what}, of {hectares[numbers].sum():,.0f} ha: {named}"
            yield Remark(text, action)


def merged(parts: Iterable[list[int]], what: str) -> Iterator[Remark]:
    if several := [each for each in parts if len(each) > 1]:
        made = ENGLISH.count(len(several), what, f"{what}s")
        yield Remark(f"{sum(map(len, several)):,} features share their ids, and make {made}")


def none_on_the_grid(features: Features, grid: Grid, what: str, key: str) -> UserError:
    lon, lat = features.middle()
    grid_lon, grid_lat = grid.lonlat(np.array(grid.height / 2), np.array(grid.width / 2))
    return UserError(
        f"{key}: no {what} of {features.path} lies on the grid; they lie about longitude "
        f"{lon:.2f}, latitude {lat:.2f}, and the grid about {grid_lon:.2f}, {grid_lat:.2f}; "
        "check its CRS, and the order of its coordinates"
    )
