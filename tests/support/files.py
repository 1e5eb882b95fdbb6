"""Real HDF4 granules and GeoTIFFs with values that a test chooses."""

from datetime import date, timedelta

import h5py
import numpy as np
import rasterio

from canewatch.demo.granules import granule_name, write_granule, write_viirs_granule
from canewatch.land.polygons import affine
from canewatch.processors.grid import Grid, Window

GRID = Grid.modis_tile(13, 11).crop(Window(400, 2000, 8, 8))
CLEAR, CLOUDY = 0b1000, 0b1001  # state_1km, over land
FILL = -28672


def on(day_of_year, year=2020):
    return date(year, 1, 1) + timedelta(day_of_year - 1)


def spread(values, shape, dtype=np.int16):
    return np.broadcast_to(values, shape).astype(dtype)


def bands(ndvi, shape):
    """Red and NIR that sum to 0.4, so any NDVI in steps of 0.0005 is exact. NaN is fill."""
    ndvi = np.broadcast_to(ndvi, shape)
    nir = np.rint(2000 * (1 + ndvi))
    return tuple(
        np.where(np.isnan(ndvi), FILL, band).astype(np.int16) for band in (4000 - nir, nir)
    )


def granule(folder, product, day, datasets, grid=GRID, version="061.2020001000000"):
    path = folder / granule_name(product, day, grid, version)
    write_granule(path, grid, datasets)
    return path


def mod09gq(folder, day, ndvi, *, quality=0, grid=GRID, prefix="MOD", **naming):
    red, nir = bands(ndvi, grid.shape)
    datasets = {
        "sur_refl_b01_1": red,
        "sur_refl_b02_1": nir,
        "QC_250m_1": spread(quality, grid.shape, np.uint16),
    }
    return granule(folder, f"{prefix}09GQ", day, datasets, grid, **naming)


def mod09ga(
    folder,
    day,
    ndvi,
    *,
    state=CLEAR,
    view=10,
    sun=30,
    blue=300,
    more=(),
    grid=GRID,
    prefix="MOD",
    **naming,
):
    """`ndvi` is at 500 m; `state` and the angles, in degrees, are at 1 km. `more` are datasets."""
    half, quarter = ((grid.height // step, grid.width // step) for step in (2, 4))
    red, nir = bands(ndvi, half)
    datasets = {
        "sur_refl_b01_1": red,
        "sur_refl_b02_1": nir,
        "sur_refl_b03_1": spread(blue, half),
        "sur_refl_b07_1": spread(900, half),
        "QC_500m_1": spread(0, half, np.uint32),
        "state_1km_1": spread(state, quarter, np.uint16),
        "SensorZenith_1": spread(np.rint(np.multiply(view, 100)), quarter),
        "SolarZenith_1": spread(np.rint(np.multiply(sun, 100)), quarter),
    }
    return granule(folder, f"{prefix}09GA", day, datasets | dict(more), grid, **naming)


def vj109ga(folder, day, ndvi, *, cloudy=False, grid=GRID, prefix="VJ1"):
    """`ndvi` is at 500 m, and `cloudy` at 1 km."""
    half, quarter = ((grid.height // step, grid.width // step) for step in (2, 4))
    red, nir = bands(ndvi, half)
    datasets = {
        "SurfReflect_I1_1": red,
        "SurfReflect_I2_1": nir,
        "SurfReflect_QF1_1": spread(np.where(cloudy, 0b1111, 0b0011), quarter, np.uint8),
        "SensorZenith_1": spread(1000, quarter),
    }
    path = folder / granule_name(f"{prefix}09GA", day, grid, "002.2020001000000")
    write_viirs_granule(path, grid, datasets)
    return path


def later_observations():
    """For a MOD09GA. Its cells hold 2, 0, 3 and 1 observations."""
    return {
        "num_observations_1km": np.int8([[2, -1], [3, 1]]),
        "iobs_res_1": np.uint8([[0, 1, 255, 255], [1, 0, 255, 255], [0, 1, 0, 0], [2, 2, 0, 0]]),
        "state_1km_c": np.uint16([CLEAR, CLOUDY, CLEAR]),
        "SensorZenith_c": np.int16([2000, 3000, 7000]),
        "SolarZenith_c": np.int16([3100, 3200, 3300]),
    }


def mod13q1(folder, day, ndvi, *, reliability=0, doy=None, grid=GRID, prefix="MOD", **naming):
    stored = np.nan_to_num(np.rint(np.multiply(ndvi, 10_000)), nan=-3000)
    datasets = {
        "250m 16 days NDVI": spread(stored, grid.shape),
        "250m 16 days pixel reliability": spread(reliability, grid.shape, np.int8),
    }
    if doy is not None:
        datasets["250m 16 days composite day of the year"] = spread(doy, grid.shape)
    return granule(folder, f"{prefix}13Q1", day, datasets, grid, **naming)


def viirs(path, datasets):
    west, south, east, north = GRID.bounds
    text = ""
    with h5py.File(path, "w") as file:
        for title, values in datasets.items():
            file[f"HDFEOS/GRIDS/Grid_{len(values)}/Data Fields/{title}"] = values
        for number, size in enumerate((4, 2), 1):
            text += (
                f"GROUP=GRID_{number}\nXDim={size}\nYDim={size}\nProjection=HE5_GCTP_SNSOID\n"
                f"UpperLeftPointMtrs=({west},{north})\nLowerRightMtrs=({east},{south})\n"
                f"END_GROUP=GRID_{number}\n"
            )
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(text)


def raster(path, values, grid=GRID, *, names=None, driver="GTiff", **profile):
    """`values` is (y, x) or (band, y, x), in the type that the file is to have."""
    values = np.asarray(values).reshape(-1, *grid.shape)
    with rasterio.open(
        path,
        "w",
        driver=driver,
        height=grid.height,
        width=grid.width,
        count=len(values),
        dtype=values.dtype,
        crs=grid.crs,
        transform=affine(grid),
        **profile,
    ) as dataset:
        dataset.write(values)
        if names:
            dataset.descriptions = tuple(names)
    return path
