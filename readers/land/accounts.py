"""Saying which polygons count for nothing, and which were merged."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.language import ENGLISH
from ...processors.grid import LONLAT, Grid
from ..scene import Remark
from .polygons import in_crs
from .vectors.features import Features, listed

OFF_THE_GRID = "none if that is meant; else a new stream needs a wider grid"
_ROAD_DEGREES = 0.0005  # parts of one field lie no farther apart than twice this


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


def merged(
    features: Features, parts: Iterable[list[int]], what: str, action: str
) -> Iterator[Remark]:
    """`action` is for parts that lie apart, as fields of one number on several farms do."""
    if several := [each for each in parts if len(each) > 1]:
        polygons = in_crs(features.polygons, features.crs, LONLAT)
        joined = (
            shapely.union_all(shapely.buffer(polygons[each], _ROAD_DEGREES, quad_segs=1))
            for each in several
        )
        lie_apart = bool(action) and any(shapely.get_num_geometries(each) > 1 for each in joined)
        made = ENGLISH.count(len(several), what, f"{what}s")
        text = f"{sum(map(len, several)):,} features share their ids, and make {made}"
        yield Remark(text, action if lie_apart else "")


def none_on_the_grid(features: Features, grid: Grid, what: str, key: str) -> UserError:
    west, south, east, north = shapely.total_bounds(in_crs(features.polygons, features.crs, LONLAT))
    lon, lat = grid.lonlat(np.array(grid.height / 2), np.array(grid.width / 2))
    return UserError(
        f"{key}: no {what} of {features.path} lies on the grid; they lie about longitude "
        f"{(west + east) / 2:.2f}, latitude {(south + north) / 2:.2f}, and the grid about "
        f"{lon:.2f}, {lat:.2f}; check its CRS, and the order of its coordinates"
    )
