"""Lays the fields on a fine scene's pixels: the exact share of each, and a sample of points.

A field's edge holds roads and its neighbours, so both are taken from its core, which is the field
less about a pixel all round. The points are the same in every scene, whatever its projection, so a
part of a field can be followed from one pass to the next.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numcodecs import Blosc
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..processors.grid import LONLAT, Blocks, Grid, cell_metres, reproject
from ..processors.harvest.fields.footprints import Shares
from .fields import Fields, shares_by_block
from .polygons import projected

_WIDEST_EDGE_METRES, _POINTS_EDGE_DEGREES = 30, 15 / 111_000
_LEAST_CORE = 0.25  # of a field; with less left, it is taken whole
_HECTARES_A_POINT, _FEWEST_POINTS, _MOST_POINTS = 0.15, 16, 100
_MOST_TRIES_A_POINT = 50
# This steps the R2 sequence (Roberts, 2018), which lines up with no cutting front, as rows would.
_R2 = np.array([0.7548776662466927, 0.5698402909980532])
_CODEC = Blosc("lz4", 1, Blosc.SHUFFLE)
_CHUNKS_REMEMBERED = 1000


class Points(NamedTuple):
    field: NDArray[np.int32]  # This is in ascending order.
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]


class FieldPixels(NamedTuple):
    """What lies on one chunk. Its pixels are counted row by row."""

    shares: Shares  # Each is the part of its field's core that lies in the pixel.
    points: NDArray[np.int32]
    pixels_of_points: NDArray[np.int32]


def cores_of(outlines: NDArray[Any], edge: float) -> NDArray[Any]:
    cores = shapely.buffer(outlines, -edge, join_style="mitre")
    return np.where(shapely.area(cores) >= _LEAST_CORE * shapely.area(outlines), cores, outlines)


@lru_cache(maxsize=4)
def points_of(fields: Fields) -> Points:
    """Returns points that are spread evenly over each field's core."""
    cores = cores_of(fields.outlines, _POINTS_EDGE_DEGREES)
    parts, field = shapely.get_parts(cores, return_index=True)
    wanted = (fields.hectares / _HECTARES_A_POINT).clip(_FEWEST_POINTS, _MOST_POINTS)
    corners = shapely.bounds(parts).reshape(-1, 2, 2)
    sizes = corners[:, 1] - corners[:, 0]
    boxes = np.minimum(sizes.prod(axis=1) / shapely.area(cores)[field], _MOST_TRIES_A_POINT)
    tries = np.rint(wanted[field] * boxes).astype(np.intp)
    part = np.arange(len(parts)).repeat(tries)
    steps = np.arange(len(part)) - (tries.cumsum() - tries)[part]
    lon, lat = (corners[part, 0] + (0.5 + steps[:, None] * _R2) % 1 * sizes[part]).T
    shapely.prepare(parts)
    inside = shapely.contains_xy(parts[part], lon, lat)
    return Points(field[part[inside]].astype(np.int32), lon[inside], lat[inside])


@lru_cache(maxsize=8)
def _in_projection(fields: Fields, crs: str, edge: float) -> tuple[Any, NDArray[Any]]:
    points = points_of(fields)
    cores = cores_of(projected(fields.outlines, LONLAT, crs), edge)
    return shapely.STRtree(cores), np.array(reproject(points.lon, points.lat, LONLAT, crs))


def pixels_on(fields: Fields, chunk: Grid) -> FieldPixels | None:
    """Returns what lies on a chunk, or None if no field does."""
    if not (packed := _packed_pixels(fields, chunk)):
        return None
    content, ends = packed
    field, cell, share, *points = np.split(np.frombuffer(_CODEC.decode(content), np.int32), ends)
    return FieldPixels(Shares(field, cell, share.view(np.float32)), *points)


@lru_cache(maxsize=_CHUNKS_REMEMBERED)
def _packed_pixels(fields: Fields, chunk: Grid) -> tuple[bytes, list[int]] | None:
    """A tile takes seconds, and comes again every few days. Packed, it needs little memory."""
    metres = cell_metres(chunk)
    edge = float(f"{chunk.dx * min(_WIDEST_EDGE_METRES / metres, 1):.2g}")
    tree, (x, y) = _in_projection(fields, chunk.crs, edge)
    near = np.sort(tree.query(shapely.box(*chunk.bounds)))
    if not (found := shares_by_block(tree.geometries[near], Blocks(chunk, max(chunk.shape)))):
        return None
    own, cell, coverage = found[0]
    share = coverage * (chunk.dx * -chunk.dy / shapely.area(tree.geometries[near]))[own]
    points = np.flatnonzero(np.isin(points_of(fields).field, near))
    rows = np.floor((y[points] - chunk.y0) / chunk.dy).astype(np.intp)
    cols = np.floor((x[points] - chunk.x0) / chunk.dx).astype(np.intp)
    on = (rows >= 0) & (rows < chunk.height) & (cols >= 0) & (cols < chunk.width)
    columns = near[own], cell, share.astype(np.float32).view(np.int32)
    columns += points[on], (rows * chunk.width + cols)[on]
    content = bytes(_CODEC.encode(np.concatenate(columns, dtype=np.int32)))
    return content, np.cumsum([len(each) for each in columns[:-1]]).tolist()


@lru_cache(maxsize=4)
def nearest_points(old: Fields, new: Fields) -> NDArray[np.intp]:
    """Returns for each new point the nearest old one on the same field's ground, or -1."""
    ours, theirs = points_of(new), points_of(old)
    found, owner = old.tree.query(shapely.points(ours.lon, ours.lat), "within")
    # As a third coordinate, a field's number keeps its points a degree from all others.
    tree = KDTree(np.column_stack([theirs.lon, theirs.lat, theirs.field]))
    apart, nearest = tree.query(np.column_stack([ours.lon[found], ours.lat[found], owner]))
    places = np.full(len(ours.field), -1)
    places[found] = np.where(apart < 1, nearest, -1)
    return places
