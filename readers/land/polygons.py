"""Polygons, repaired and brought onto a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize
from rasterio.transform import Affine

from ...processors.grid import LONLAT, Grid, parse_crs, reproject
from . import antimeridian

_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_EQUAL_AREA = "EPSG:6933"  # on the WGS84 ellipsoid


def repaired(shapes: NDArray[Any], crs: str) -> NDArray[Any]:
    """Valid polygons; empty for a shape that has no area."""
    is_geographic = parse_crs(crs).is_geographic
    shapes = np.where(shapely.is_missing(shapes), np.array(shapely.Polygon()), shapes)
    shapes = antimeridian.unwrapped(shapes) if is_geographic else shapes
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    for index in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONAL)):
        shapes[index] = _area_only(shapes[index])
    # A straight edge bends in another projection, so long ones get more vertices.
    return shapely.segmentize(shapes, 0.01 if is_geographic else 1000)


def reproject_shapes(shapes: Any, source_crs: str, target_crs: str) -> Any:
    def moved(xy: NDArray[np.float64]) -> NDArray[Any]:
        return np.column_stack(reproject(xy[:, 0], xy[:, 1], source_crs, target_crs))

    return shapely.transform(shapes, moved)


def in_crs(polygons: NDArray[Any], source_crs: str, target_crs: str) -> NDArray[Any]:
    """Cut at 180°, where most projections end."""
    if antimeridian.is_near(polygons, source_crs):
        in_degrees = reproject_shapes(polygons, source_crs, LONLAT)
        polygons, source_crs = antimeridian.cut(antimeridian.unwrapped(in_degrees)), LONLAT
    return reproject_shapes(polygons, source_crs, target_crs)


def on_grid(polygons: NDArray[Any], crs: str, grid: Grid) -> NDArray[Any]:
    """In its CRS, and in its longitudes if they run past 180°. Empty where it has no place."""
    polygons, (west, _, east, _) = in_crs(polygons, crs, grid.crs), grid.bounds
    if parse_crs(grid.crs).is_geographic and max(-west, east) > 180:
        polygons = antimeridian.around(polygons, (west + east) / 2)
    polygons[~np.isfinite(shapely.bounds(polygons)).all(axis=1)] = shapely.Polygon()
    return polygons


def shape_on_grid(shape: Any, crs: str, grid: Grid) -> Any:
    """A polygon, or else a speck at a point of the shape."""
    if not shape.area:
        speck = 1e-9 if parse_crs(crs).is_geographic else 1e-4
        shape = shapely.buffer(shapely.point_on_surface(shape), speck, quad_segs=1)
    return on_grid(repaired(np.array([shape]), crs), crs, grid)[0]


def hectares_of(polygons: NDArray[Any], crs: str) -> NDArray[np.float64]:
    return shapely.area(in_crs(polygons, crs, _EQUAL_AREA)) / 10_000


def _area_only(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if shapely.get_type_id(part) in _POLYGONAL])


def affine(grid: Grid) -> Any:
    return Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)


class Burner:
    """Numbers each cell by the polygon that holds its centre. Of two, the smaller wins."""

    def __init__(self, polygons: NDArray[Any], numbers: Sequence[int]) -> None:
        self._polygons, self._numbers = polygons, np.array([0, *numbers], np.int32)
        self._areas = shapely.area(polygons)
        self._tree = shapely.STRtree(polygons)
        self.has_a_cell = np.zeros(len(polygons), np.bool_)  # of those burnt so far

    def burn(self, grid: Grid) -> NDArray[np.int32]:
        near = sorted(self._tree.query(shapely.box(*grid.bounds)))
        near.sort(key=lambda index: -self._areas[index])
        out = np.zeros(grid.shape, np.int32)
        if near:
            shapes = [(self._polygons[index], index + 1) for index in near]
            rasterize(shapes, out=out, transform=affine(grid))
            self.has_a_cell[out[out > 0] - 1] = True
        return self._numbers[out]

    def lie_on(self, grid: Grid) -> NDArray[np.bool_]:
        """For each polygon, whether it has a cell or its middle is on the grid."""
        middles = shapely.point_on_surface(self._polygons)
        return self.has_a_cell | shapely.intersects(shapely.box(*grid.bounds), middles)
