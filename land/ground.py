"""The ground under and around a stream's fields, in a form that is quick to send to a reader."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..processors.fine_pixels import MARGIN_METRES
from ..processors.grid import LONLAT, Grid, cell_metres
from ..processors.layers import Booleans

_TOLERANCE_DEGREES = 5e-5  # Five metres hardly change the margin, and save most vertices.
_CHUNKS_REMEMBERED = 400  # They take 128 kB each, and a tile of Sentinel-2 has 288.


def digest_of(wkb: bytes) -> str:
    return hashlib.sha256(wkb).hexdigest()[:16]


@dataclass(frozen=True)
class Ground:
    digest: str
    wkb: bytes = field(compare=False, repr=False)  # This is a collection, in degrees.

    @classmethod
    def of(cls, outlines: NDArray[Any]) -> Self:
        """Returns the ground of these outlines, which depends on neither their names nor order."""
        import shapely

        simple = sorted(set(shapely.to_wkb(shapely.simplify(outlines, _TOLERANCE_DEGREES))))
        wkb = shapely.to_wkb(shapely.GeometryCollection(list(shapely.from_wkb(simple))))
        return cls(digest_of(wkb), wkb)

    @property
    def outlines(self) -> NDArray[Any]:
        import shapely

        return shapely.get_parts(shapely.from_wkb(self.wkb))

    def near(self, grid: Grid) -> Booleans | None:
        """Returns the cells within the margin of a field, or None if there are none."""
        bits = _packed_cells(self, grid)
        return (
            None if bits is None else np.unpackbits(bits, axis=1, count=grid.width).view(np.bool_)
        )


@lru_cache(maxsize=_CHUNKS_REMEMBERED)
def _packed_cells(ground: Ground, grid: Grid) -> NDArray[np.uint8] | None:
    import shapely
    from rasterio.features import rasterize

    from .polygons import affine

    # Two digits are enough, and let all the chunks of a scene share the widened outlines.
    margin = float(f"{MARGIN_METRES * grid.dx / cell_metres(grid):.2g}")
    tree = _widened(ground, grid.crs, margin)
    if not len(near := tree.geometries[tree.query(shapely.box(*grid.bounds))]):
        return None
    cells: Any = rasterize(
        near, grid.shape, transform=affine(grid), all_touched=True, dtype="uint8"
    )
    return np.packbits(cells, axis=1) if cells.any() else None


@lru_cache(maxsize=4)
def _widened(ground: Ground, crs: str, margin: float) -> Any:
    import shapely

    from .polygons import projected

    outlines = projected(ground.outlines, LONLAT, crs)
    return shapely.STRtree(shapely.buffer(outlines, margin, quad_segs=2))
