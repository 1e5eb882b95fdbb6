"""Repairs polygons, reprojects them and rasterizes them, also where they cross 180°."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize
from rasterio.transform import Affine

from ..processors.grid import LONLAT, Grid, parse_crs, reproject

_NEAR_DEGREES = 170

_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
EQUAL_AREA = "EPSG:6933"  # It is on the WGS84 ellipsoid.


def is_near_antimeridian(shapes: NDArray[Any], crs: str) -> bool:
    west, south, east, north = shapely.bounds(shapes).T
    x, y = np.append(west, east), np.append(south, north)
    lon = x if parse_crs(crs).is_geographic else reproject(x, y, crs, LONLAT)[0]
    return bool((np.abs(lon[np.isfinite(lon)]) > _NEAR_DEGREES).any())


def unwrapped(shapes: NDArray[Any]) -> NDArray[Any]:
    """Makes an edge from 179° to -179° go the short way. One from 180° to -180° spans the globe."""
    shapes, (west, _, east, _) = shapes.copy(), shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > 180):
        rings = shapely.get_rings(shapely.get_parts(shapes[index]))
        steps = (np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings)
        if any(((step > 180) & (step < 360)).any() for step in steps):
            shapes[index] = shapely.transform(shapes[index], from_zero)
    return shapes


def from_zero(xy: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.column_stack([xy[:, 0] % 360, xy[:, 1]])


def cut_at_antimeridian(polygons: NDArray[Any]) -> NDArray[Any]:
    """Returns polygons with whatever lies past 180° moved to the other side."""
    polygons, (west, _, east, _) = polygons.copy(), shapely.bounds(polygons).T
    for index in np.flatnonzero((west < -180) | (east > 180)):
        whole = shapely.make_valid(polygons[index], method="structure", keep_collapsed=False)
        turns = (
            shapely.transform(whole, lambda xy, n=n: xy + np.array([n, 0])) for n in (-360, 0, 360)
        )
        parts = shapely.get_parts(shapely.intersection([*turns], shapely.box(-180, -90, 180, 90)))
        polygons[index] = shapely.MultiPolygon([*parts[shapely.area(parts) > 0]])
    return polygons


def around(polygons: NDArray[Any], longitude: float) -> NDArray[Any]:
    """Returns polygons with each part moved to within 180° of this longitude."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    parts, owner = parts[is_there := ~shapely.is_empty(parts)], owner[is_there]
    west, _, east, _ = shapely.bounds(parts).T
    shift = 360 * np.rint((longitude - (west + east) / 2) / 360)
    shifts = np.outer(shift.repeat(shapely.get_num_coordinates(parts)), [1, 0])
    found = np.full(len(polygons), shapely.Polygon(), object)
    parts = shapely.transform(parts, lambda xy: xy + shifts)
    return shapely.multipolygons(parts, indices=owner, out=found)  # pyright: ignore[reportReturnType]


def repaired(shapes: NDArray[Any], crs: str) -> NDArray[Any]:
    """Returns valid polygons. A shape that has no area becomes empty."""
    is_geographic = parse_crs(crs).is_geographic
    shapes = np.where(shapely.is_missing(shapes), np.array(shapely.Polygon()), shapes)
    shapes = unwrapped(shapes) if is_geographic else shapes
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
    """Reprojects polygons, and cuts them at 180°, where most projections end."""
    if is_near_antimeridian(polygons, source_crs):
        in_degrees = reproject_shapes(polygons, source_crs, LONLAT)
        polygons, source_crs = cut_at_antimeridian(unwrapped(in_degrees)), LONLAT
    return reproject_shapes(polygons, source_crs, target_crs)


def projected(polygons: NDArray[Any], source_crs: str, target_crs: str) -> NDArray[Any]:
    """Returns polygons in another CRS, or empty where that fails."""
    polygons = in_crs(polygons, source_crs, target_crs)
    polygons[~np.isfinite(shapely.bounds(polygons)).all(axis=1)] = shapely.Polygon()
    return polygons


def on_grid(polygons: NDArray[Any], crs: str, grid: Grid) -> NDArray[Any]:
    """Returns polygons in a grid's CRS and range of longitudes, or empty where that fails."""
    polygons, (west, _, east, _) = projected(polygons, crs, grid.crs), grid.bounds
    is_past_180 = parse_crs(grid.crs).is_geographic and max(-west, east) > 180
    return around(polygons, (west + east) / 2) if is_past_180 else polygons


def shape_on_grid(shape: Any, crs: str, grid: Grid) -> Any:
    """Returns a shape in a grid's CRS. One without area becomes a tiny polygon."""
    if not shape.area:
        speck = 1e-9 if parse_crs(crs).is_geographic else 1e-4
        shape = shapely.buffer(shapely.point_on_surface(shape), speck, quad_segs=1)
    return on_grid(repaired(np.array([shape]), crs), crs, grid)[0]


def hectares_of(polygons: NDArray[Any], crs: str) -> NDArray[np.float64]:
    return shapely.area(in_crs(polygons, crs, EQUAL_AREA)) / 10_000


def _area_only(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if shapely.get_type_id(part) in _POLYGONAL])


def affine(grid: Grid) -> Any:
    return Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)


class Rasterizer:
    """Numbers each cell by the polygon that holds its centre. Of two, the smaller wins."""

    def __init__(self, polygons: NDArray[Any], numbers: Sequence[int]) -> None:
        self._polygons, self._numbers = polygons, np.array([0, *numbers], np.int32)
        self._areas = shapely.area(polygons)
        self._tree = shapely.STRtree(polygons)
        self._has_a_cell = np.zeros(len(polygons), np.bool_)  # Each `burn` updates this.

    def burn(self, grid: Grid) -> NDArray[np.int32]:
        near = sorted(self._tree.query(shapely.box(*grid.bounds)))
        near.sort(key=lambda index: -self._areas[index])
        out = np.zeros(grid.shape, np.int32)
        if near:
            shapes = [(self._polygons[index], index + 1) for index in near]
            rasterize(shapes, out=out, transform=affine(grid))
            self._has_a_cell[out[out > 0] - 1] = True
        return self._numbers[out]

    def lie_on(self, grid: Grid) -> NDArray[np.bool_]:
        """Returns for each polygon whether it has a cell, or its middle is on the grid."""
        middles = shapely.point_on_surface(self._polygons)
        return self._has_a_cell | shapely.intersects(shapely.box(*grid.bounds), middles)
