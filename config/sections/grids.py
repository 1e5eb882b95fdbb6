"""A stream's `grid`: any raster, or a CRS with bounds and a resolution."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator
from pyproj.exceptions import CRSError

from ...processors.grid import MODIS_CELL_METRES, MODIS_SINUSOIDAL, Grid, parse_crs, same_crs
from .common import Table, mistake

MAX_GRID_CELLS = 1_000_000_000


def known_crs(crs: str) -> str:
    try:
        parse_crs(crs)
    except CRSError:
        raise mistake(
            'is not a known CRS; write one such as "EPSG:4326", or a PROJ string'
        ) from None
    return crs


class GridTable(Table):
    crs: Annotated[str, AfterValidator(known_crs)]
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
    """One spelling for the MODIS sphere, which some exporters mislabel as an ellipsoid."""
    modis_cells = any(math.isclose(cell, MODIS_CELL_METRES * n, rel_tol=1e-4) for n in (1, 2, 4))
    if _is_centred_sinusoid(crs) and (modis_cells or not is_ellipsoidal_sinusoid(crs)):
        return MODIS_SINUSOIDAL
    return "EPSG:4326" if same_crs(crs, "EPSG:4326") else parse_crs(crs).to_wkt()


def _is_centred_sinusoid(crs: str) -> bool:
    operation = parse_crs(crs).coordinate_operation
    if not operation or "Sinusoidal" not in operation.method_name:
        return False
    return not any(
        parameter.value for parameter in operation.params if "semi" not in parameter.name
    )


def is_ellipsoidal_sinusoid(crs: str) -> bool:
    earth = parse_crs(crs).ellipsoid
    return _is_centred_sinusoid(crs) and not (
        earth and abs(earth.semi_minor_metre - 6371007.181) < 1
    )


def claims_modis_ellipsoid(crs: str) -> bool:
    """As Earth Engine's exports do, at any size of cell. The numbers in them are the sphere's."""
    return "modis" in parse_crs(crs).name.lower() and is_ellipsoidal_sinusoid(crs)


def grid_of_dataset(dataset: Any) -> Grid:
    """The grid of an open rasterio dataset, as stored. ValueError says why it has none."""
    dx, skew_x, x0, skew_y, dy, y0 = dataset.transform[:6]
    if not dataset.crs or dataset.transform.is_identity:
        raise ValueError("has no georeferencing; save it with its CRS and position")
    if max(abs(skew_x), abs(skew_y)) > abs(dx) * 1e-9:
        raise ValueError("is rotated; warp it north-up, for example with gdalwarp")
    return Grid(canonical_crs(dataset.crs.to_wkt(), abs(dx)), x0, y0, dx, dy, *dataset.shape)


def open_raster(path: Path | str, driver: str | None = None) -> Any:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path, driver=driver)


def grid_of_raster(path: Path) -> Grid:
    try:
        with open_raster(path) as dataset:
            return grid_of_dataset(dataset).north_up()
    except OSError:
        raise ValueError(
            "is not a raster such as a GeoTIFF; `canewatch init --scene FILE` writes the grid of "
            "a granule, and `canewatch init --mask FILE` that of polygons"
        ) from None
