"""Polygons in degrees that lie across 180°, or count their longitudes from 0 to 360."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...processors.grid import LONLAT, parse_crs, reproject

_NEAR_DEGREES = 170


def is_near(shapes: NDArray[Any], crs: str) -> bool:
    west, south, east, north = shapely.bounds(shapes).T
    x, y = np.append(west, east), np.append(south, north)
    lon = x if parse_crs(crs).is_geographic else reproject(x, y, crs, LONLAT)[0]
    return bool((np.abs(lon[np.isfinite(lon)]) > _NEAR_DEGREES).any())


def unwrapped(shapes: NDArray[Any]) -> NDArray[Any]:
    """An edge from 179° to -179° goes the short way. One from 180° to -180° spans the globe."""
    shapes, (west, _, east, _) = shapes.copy(), shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > 180):
        rings = shapely.get_rings(shapely.get_parts(shapes[index]))
        steps = (np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings)
        if any(((step > 180) & (step < 360)).any() for step in steps):
            shapes[index] = shapely.transform(shapes[index], from_zero)
    return shapes


def from_zero(xy: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.column_stack([xy[:, 0] % 360, xy[:, 1]])


def cut(polygons: NDArray[Any]) -> NDArray[Any]:
    """With what lies past 180° brought round to the other side."""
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
    """With each part within 180° of this longitude."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    parts, owner = parts[is_there := ~shapely.is_empty(parts)], owner[is_there]
    west, _, east, _ = shapely.bounds(parts).T
    shift = 360 * np.rint((longitude - (west + east) / 2) / 360)
    shifts = np.outer(shift.repeat(shapely.get_num_coordinates(parts)), [1, 0])
    found = np.full(len(polygons), shapely.Polygon(), object)
    parts = shapely.transform(parts, lambda xy: xy + shifts)
    return shapely.multipolygons(parts, indices=owner, out=found)  # pyright: ignore[reportReturnType]
