"""Polygons from any vector file, repaired and brought onto a grid."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio.features import rasterize
from rasterio.transform import Affine

from ...config.errors import UserError
from ...config.text import read_text
from ...processors.grid import LONLAT, Grid, parse_crs, reproject
from .shapefiles import require_complete

_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@dataclass(frozen=True)
class Features:
    path: Path
    crs: str
    shapes: NDArray[Any]
    columns: dict[str, NDArray[Any]]

    def texts(self, column: str, key: str) -> list[str]:
        """A column as text. `key` is the setting that named it."""
        if column not in self.columns:
            choices = ", ".join(self.columns) or "none"
            raise UserError(f'{key}: {self.path} has no field "{column}"; its fields are {choices}')
        return [_text(value) for value in self.columns[column]]

    def polygons(self, crs: str) -> NDArray[Any]:
        """Valid polygons in `crs`; empty for a feature that has no area."""
        shapes = np.where(shapely.is_missing(self.shapes), np.array(shapely.Polygon()), self.shapes)
        shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
        for index in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONAL)):
            shapes[index] = _area_only(shapes[index])
        if shapely.is_empty(shapes).all():
            raise UserError(f"{self.path}: holds no polygons")
        # A straight edge bends in another projection, so long ones get more vertices.
        step = 0.01 if parse_crs(self.crs).is_geographic else 1000
        return reproject_shapes(shapely.segmentize(shapes, step), self.crs, crs)


def reproject_shapes(shapes: Any, source_crs: str, target_crs: str) -> Any:
    def moved(xy: NDArray[np.float64]) -> NDArray[Any]:
        return np.column_stack(reproject(xy[:, 0], xy[:, 1], source_crs, target_crs))

    return shapely.transform(shapes, moved)


def _area_only(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if shapely.get_type_id(part) in _POLYGONAL])


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def read_features(path: Path, layer: str | None = None, union: bytes | None = None) -> Features:
    """`union` describes several of its layers as one."""
    is_json = path.suffix.lower() in (".geojson", ".json")
    if path.suffix.lower() == ".shp":
        require_complete(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            source = read_text(path).encode() if is_json and _not_utf8(path) else path
            where = "1=1" if union else None  # without a filter, pyogrio finds a union empty
            meta, _, shapes, columns = pyogrio.raw.read(
                union or source, layer=layer, where=where, force_2d=True, datetime_as_string=True
            )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except IndexError:  # pyogrio's word for a file that ends before its first layer
        raise UserError(f"{path}: holds no layer; is it all there?") from None
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError) as error:
        raise UserError(f"{path}: cannot be read as a vector file: {error}") from None
    if shapes is None or not len(shapes):
        raise UserError(f"{path}: holds no features")
    crs = meta["crs"] or LONLAT
    if parse_crs(crs).is_geographic and np.abs(shapely.total_bounds(geometries)).max() > 360:
        raise UserError(f"{path}: its coordinates are not degrees; save it with its CRS")
    return Features(path, crs, geometries, dict(zip(meta["fields"], columns, strict=True)))


def _not_utf8(path: Path) -> bool:
    try:
        return "\0" in path.read_bytes().decode()
    except UnicodeDecodeError:
        return True


def affine(grid: Grid) -> Any:
    return Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)


class Burner:
    """Numbers each cell by the polygon that holds its centre. Of two, the smaller wins."""

    def __init__(self, polygons: NDArray[Any], numbers: Sequence[int]) -> None:
        self._polygons, self._numbers = polygons, numbers
        self._areas = shapely.area(polygons)
        self._tree = shapely.STRtree(polygons)

    def burn(self, grid: Grid) -> NDArray[np.int32]:
        near = sorted(self._tree.query(shapely.box(*grid.bounds)))
        near.sort(key=lambda index: -self._areas[index])
        out = np.zeros(grid.shape, np.int32)
        if near:
            shapes = [(self._polygons[index], self._numbers[index]) for index in near]
            rasterize(shapes, out=out, transform=affine(grid))
        return out
