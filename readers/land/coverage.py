"""The exact share of each cell that each polygon covers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import FeatureSource, JSONFeature
from exactextract.raster import NumPyRasterSource
from numpy.typing import NDArray

from ...processors.grid import Blocks
from ...processors.harvest.fields.footprints import Shares

_AT_ONCE = 2000


class _Outline(JSONFeature):
    """WKB, which exactextract takes three times as fast as GeoJSON."""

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


def shares_by_block(polygons: NDArray[Any], blocks: Blocks) -> dict[int, Shares]:
    """The polygons are in the grid's CRS. A block that none touches is left out."""
    tree, found = shapely.STRtree(polygons), {}
    for block in blocks.all:
        grid = blocks.grid_of(block)
        near = np.sort(tree.query(shapely.box(*grid.bounds)))
        raster = NumPyRasterSource(np.broadcast_to(np.uint8(0), grid.shape), *grid.bounds)
        rows = [
            feature["properties"]
            for first in range(0, len(near), _AT_ONCE)
            for outlines in [_Outlines(polygons[near[first : first + _AT_ONCE]])]
            for feature in exact_extract(raster, outlines, ["cell_id", "coverage"]) or ()
        ]
        if sum(counts := [len(row["cell_id"]) for row in rows]):
            found[block] = Shares(
                near.repeat(counts).astype(np.int32),
                np.concatenate([row["cell_id"] for row in rows]).astype(np.int32),
                np.concatenate([row["coverage"] for row in rows]).astype(np.float32),
            )
    return found
