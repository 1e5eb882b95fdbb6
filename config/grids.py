"""Reads a stream's `grid`, which is any raster, or a CRS with bounds and a resolution."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator
from pyproj.exceptions import CRSError

from ..processors.grid import (
    MODIS_CELL_METRES,
    MODIS_SINUSOIDAL,
    Grid,
    is_centred_sinusoid,
    parse_crs,
    same_crs,
)
from .table import Table, mistake
from .template import toml_grid

MAX_GRID_CELLS = 1_000_000_000


def _known_crs(crs: str) -> str:
    try:
        parse_crs(crs)
    except CRSError:
        raise mistake(
            'is not a known CRS; write one such as "EPSG:4326", or a PROJ string'
        ) from None
    return crs


CrsName = Annotated[str, AfterValidator(_known_crs)]


class GridTable(Table):
    crs: CrsName
    bounds: tuple[float, float, float, float]
    resolution: float = Field(gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        crs, (west, south, east, north) = parse_crs(self.crs), self.bounds
        if west >= east or south >= north:
            raise mistake("must be in the order [west, south, east, north]", "bounds")
        if crs.is_geographic and (max(-south, north) > 90 or max(-west, east) > 360):
            raise mistake("must be in degrees, as the CRS is geographic", "bounds")
        if min(east - west, north - south) < self.resolution / 2:
            raise mistake("is larger than the bounds; give it in the CRS's units", "resolution")
        return self

    def grid(self) -> Grid:
        return Grid.from_bounds(canonical_crs(self.crs), self.bounds, self.resolution)


def canonical_crs(crs: str, cell: float = math.nan) -> str:
    """Returns one spelling of a CRS. Some exporters mislabel the MODIS sphere as an ellipsoid."""
    modis_cells = any(math.isclose(cell, MODIS_CELL_METRES * n, rel_tol=1e-4) for n in (1, 2, 4))
    if is_centred_sinusoid(parse_crs(crs)) and (modis_cells or _is_on_modis_sphere(crs)):
        return MODIS_SINUSOIDAL
    return "EPSG:4326" if same_crs(crs, "EPSG:4326") else parse_crs(crs).to_wkt()


def _is_on_modis_sphere(crs: str) -> bool:
    earth = parse_crs(crs).ellipsoid
    return earth is not None and abs(earth.semi_minor_metre - 6371007.181) < 1


class AmbiguousCrs(ValueError):
    """A raster's stated CRS may be false. The message is written to follow the file's name."""


def crs_of_file(stated: str, cell: float) -> str:
    """Returns the CRS of a raster with cells of this size, or raises `AmbiguousCrs`."""
    crs = canonical_crs(stated, cell)
    parsed = parse_crs(crs)
    # Esri's World Sinusoidal is truly on the ellipsoid.
    if crs != MODIS_SINUSOIDAL and is_centred_sinusoid(parsed) and "World" not in parsed.name:
        raise AmbiguousCrs(
            "is sinusoidal on an ellipsoid, which is also how Earth Engine labels the MODIS "
            f'sphere, 20 km away; its CRS is "{MODIS_SINUSOIDAL}" if it comes from there, and else '
            '"ESRI:54008"'
        )
    return crs


def grid_of_dataset(dataset: Any, crs: str | None = None) -> Grid:
    """Returns the grid of an open rasterio dataset, in its own CRS or in the given one.

    Raises ValueError, which says why, if it has none.
    """
    dx, skew_x, x0, skew_y, dy, y0 = dataset.transform[:6]
    if not (crs or dataset.crs) or dataset.transform.is_identity:
        raise ValueError("has no georeferencing; save it with its CRS and position")
    if max(abs(skew_x), abs(skew_y)) > abs(dx) * 1e-9:
        raise ValueError("is rotated; warp it north-up, for example with gdalwarp")
    crs = canonical_crs(crs) if crs else crs_of_file(dataset.crs.to_wkt(), abs(dx))
    return Grid(crs, x0, y0, dx, dy, *dataset.shape)


def open_raster(path: Path | str, driver: str | None = None) -> Any:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path, driver=driver)


def grid_of_raster(path: Path) -> Grid:
    try:
        with open_raster(path) as dataset:
            try:
                return grid_of_dataset(dataset).north_up()
            except AmbiguousCrs as ambiguity:
                line = toml_grid(grid_of_dataset(dataset, MODIS_SINUSOIDAL).north_up())
                raise AmbiguousCrs(f"{ambiguity}. For example: grid = {line}") from None
    except OSError:
        raise ValueError(
            "is not a raster such as a GeoTIFF; `canewatch init --scene FILE` writes the grid of "
            "a granule, and `canewatch init --mask FILE` that of polygons"
        ) from None
