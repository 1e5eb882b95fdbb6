"""The exact share of each cell that each polygon covers, which exactextract computes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import FeatureSource, JSONFeature
from exactextract.raster import NumPyRasterSource
from numpy.typing import NDArray

from ..processors.grid import Blocks, Floats, Grid
from ..processors.harvest.fields.footprints import Shares

_POLYGONS_IN_A_BATCH = 2000


class _Outline(JSONFeature):
    """Passes WKB, which exactextract takes three times as fast as GeoJSON."""

    def geometry(self) -> Any:
        return self.feature["wkb"]


class _Outlines(FeatureSource):
    def __init__(self, polygons: NDArray[Any]) -> None:
        super().__init__()
        self._wkb = shapely.to_wkb(polygons)

    def count(self) -> int:
        return len(self._wkb)

    def __iter__(self) -> Iterator[_Outline]:
        return (_Outline({"wkb": wkb}) for wkb in self._wkb)

    def srs_wkt(self) -> None:
        return None


def shares_on(tree: shapely.STRtree, grid: Grid) -> Shares | None:
    """Returns the shares of polygons in the grid's CRS, or None if none touches it."""
    near = np.sort(tree.query(shapely.box(*grid.bounds)))
    # exactextract 0.3 crashes on a rectangle that only touches its raster from outside. So the
    # raster has a cell more all round, and the polygons are clipped within that cell.
    outward = np.abs([grid.dx, grid.dy] * 2) * [-1, -1, 1, 1]
    clipped = shapely.clip_by_rect(tree.geometries[near], *grid.bounds + outward / 2)
    near, clipped = (each[shapely.area(clipped) > 0] for each in (near, clipped))
    cells = np.broadcast_to(np.uint8(0), (grid.height + 2, grid.width + 2))
    raster = NumPyRasterSource(cells, *grid.bounds + outward)
    covers = [
        feature["properties"]
        for first in range(0, len(near), _POLYGONS_IN_A_BATCH)
        for outlines in [_Outlines(clipped[first : first + _POLYGONS_IN_A_BATCH])]
        for feature in exact_extract(raster, outlines, ["cell_id", "coverage"]) or ()
    ]
    cell, share = (
        np.concatenate([[], *(each[key] for each in covers)]) for key in ("cell_id", "coverage")
    )
    row, col = np.subtract(np.divmod(cell.astype(np.int32), grid.width + 2), 1, dtype=np.int32)
    if not (on := (row >= 0) & (row < grid.height) & (col >= 0) & (col < grid.width)).any():
        return None
    owner = near.astype(np.int32).repeat([len(each["cell_id"]) for each in covers])
    return Shares(owner[on], (row * grid.width + col)[on], share[on].astype(np.float32))


def shares_by_block(polygons: NDArray[Any], blocks: Blocks) -> dict[int, Shares]:
    tree = shapely.STRtree(polygons)
    return {b: found for b in blocks.all if (found := shares_on(tree, blocks.grid_of(b)))}


def cover_of(shares: Shares | None, shape: tuple[int, int]) -> Floats:
    """Returns the share of each cell that is in any of the polygons, which must not overlap."""
    if not shares:
        return np.zeros(shape)
    cover = np.bincount(shares.cell, shares.share, shape[0] * shape[1])
    return cover.astype(np.float64).reshape(shape)


def apart(polygons: NDArray[Any]) -> shapely.STRtree:
    """Returns the polygons, with the ground that two share left to the smaller."""
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    rank = np.argsort(np.argsort(shapely.area(polygons), kind="stable"))
    pairs = shapely.STRtree(polygons).query(polygons, "intersects")
    pairs = pairs[:, rank[pairs[0]] > rank[pairs[1]]]
    larger, smaller = pairs[:, ~shapely.touches(*polygons[pairs])]
    left, (numbers, starts) = polygons.copy(), np.unique(larger, return_index=True)
    for number, others in zip(numbers, np.split(smaller, starts[1:]), strict=False):
        left[number] = shapely.difference(polygons[number], shapely.union_all(polygons[others]))
    return shapely.STRtree(left)
