"""Writes MODIS and VIIRS land granules as the real ones are, and exports of Sentinel-2."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio
from numpy.typing import NDArray
from pyhdf.SD import SD, SDC

from ..land.polygons import affine
from ..processors.grid import MODIS_TILE_METRES, Grid
from ..readers.granules.names import PREFIXES
from .simulation import Overpass
from .simulation.sensor import (
    REFLECTANCE_SCALE,
    STATE_CLOUDY,
    STATE_FILL,
    STATE_MIXED,
    STATE_SHADOW,
)
from .simulation.sentinel2 import OFFSET, Pass

_MODIS_VERSION, _VIIRS_VERSION = "061.2020001000000", "002.2020001000000"
_TYPES = {
    "int8": SDC.INT8,
    "uint8": SDC.UINT8,
    "int16": SDC.INT16,
    "uint16": SDC.UINT16,
    "uint32": SDC.UINT32,
}
_GRID = """\tGROUP=GRID_{number}
\t\tGridName="MODIS_Grid_{number}"
\t\tXDim={width}
\t\tYDim={height}
\t\tUpperLeftPointMtrs=({west:.6f},{north:.6f})
\t\tLowerRightMtrs=({east:.6f},{south:.6f})
\t\tProjection=GCTP_SNSOID
\t\tProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)
\t\tSphereCode=-1
\t\tGridOrigin=HDFE_GD_UL
\tEND_GROUP=GRID_{number}
"""


def granule_name(product: str, day: date, grid: Grid, version: str = _MODIS_VERSION) -> str:
    h = int(grid.x[0] // MODIS_TILE_METRES) + 18
    v = 8 - int(grid.y[0] // MODIS_TILE_METRES)
    ending = "h5" if product.startswith("V") else "hdf"
    return f"{product}.A{day:%Y%j}.h{h:02}v{v:02}.{version}.{ending}"


def struct_metadata(grid: Grid, shapes: list[tuple[int, ...]]) -> str:
    corners = dict(zip(("west", "south", "east", "north"), grid.bounds, strict=True))
    groups = [
        _GRID.format(number=number, height=height, width=width, **corners)
        for number, (height, width) in enumerate(sorted(set(shapes)), start=1)
    ]
    return f"GROUP=GridStructure\n{''.join(groups)}END_GROUP=GridStructure\nEND\n"


def write_granule(
    path: Path, grid: Grid, datasets: Mapping[str, NDArray[Any]], comment: str = "Simulated"
) -> None:
    """Writes a MODIS granule. Each image covers all of `grid`, at the resolution of its shape."""
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    shapes = [values.shape for values in datasets.values() if values.ndim == 2]
    file.attr("StructMetadata.0").set(SDC.CHAR8, struct_metadata(grid, shapes))
    file.attr("comment").set(SDC.CHAR8, comment)
    for name, values in datasets.items():
        dataset = file.create(name, _TYPES[values.dtype.name], values.shape)
        dataset.setcompress(SDC.COMP_DEFLATE, 4)
        dataset[:] = values
        dataset.endaccess()
    file.end()


def write_viirs_granule(
    path: Path, grid: Grid, datasets: Mapping[str, NDArray[Any]], comment: str = "Simulated"
) -> None:
    text = struct_metadata(grid, [values.shape for values in datasets.values()])
    finest = max(len(values) for values in datasets.values())
    with h5py.File(path, "w") as file:
        file.attrs["comment"] = comment
        text = text.replace("MODIS", "VIIRS").replace("=GCTP", "=HE5_GCTP")
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(text)
        for name, values in datasets.items():
            group = f"HDFEOS/GRIDS/VIIRS_Grid_{'500m' if len(values) == finest else '1km'}_2D"
            file.create_dataset(f"{group}/Data Fields/{name}", data=values, compression="gzip")


def granules_of(
    platform: str, day: date, grid: Grid, *, is_standard: bool = True
) -> dict[str, Callable[[Path, Overpass], None]]:
    """Returns the name of each of a satellite's daily granules, and a function that writes it."""
    prefix, sensor = next((key, of[0]) for key, of in PREFIXES.items() if of[1] == platform)
    write, datasets_of, version, codes = (
        (write_viirs_granule, viirs_datasets, _VIIRS_VERSION, ["09GA"])
        if sensor == "viirs"
        else (write_granule, overpass_datasets, _MODIS_VERSION, ["09GQ", "09GA"])
    )
    version += "" if is_standard else ".NRT"
    return {
        granule_name(prefix + code, day, grid, version): (
            lambda path, overpass, code=code: write(path, grid, datasets_of(overpass)[code])
        )
        for code in codes
    }


def deliver_overpass(
    inbox: Path, overpass: Overpass, platform: str, day: date, grid: Grid
) -> Iterator[Path]:
    """Writes the daily granules, and renames each into place as a download would."""
    for name, write in granules_of(platform, day, grid).items():
        write(partial := inbox.parent / f"{name}.part", overpass)
        yield partial.replace(inbox / name)


def deliver_pass(inbox: Path, numbers: Pass, day: date, grid: Grid) -> Path:
    """Writes an export of Sentinel-2 that covers the grid, and states its scale and offset."""
    name, (height, width) = f"S2_{day:%Y%m%d}.tif", numbers["SCL"].shape
    split = grid.width / width
    place = {
        "crs": grid.crs,
        "transform": affine(replace(grid, dx=grid.dx * split, dy=grid.dy * split)),
    }
    profile = {"count": len(numbers), "dtype": "uint16", "nodata": 0, "interleave": "band", **place}
    with rasterio.open(
        partial := inbox.parent / f"{name}.part", "w", "GTiff", width, height, **profile
    ) as file:
        file.write(np.array([*numbers.values()]))
        file.descriptions = tuple(numbers)
        file.scales = [1 if band == "SCL" else 1 / REFLECTANCE_SCALE for band in numbers]
        file.offsets = [0 if band == "SCL" else -OFFSET / REFLECTANCE_SCALE for band in numbers]
    return partial.replace(inbox / name)


def viirs_datasets(overpass: Overpass) -> dict[str, dict[str, NDArray[Any]]]:
    """Returns the datasets of the 09GA granule of a simulated overpass."""
    state, is_fill = overpass.state, overpass.state == STATE_FILL
    cloudiness = np.select([state & STATE_CLOUDY > 0, state & STATE_MIXED > 0], [3, 2])
    shadow = state & STATE_SHADOW > 0
    layers = {
        "SurfReflect_I1_1": overpass.red,
        "SurfReflect_I2_1": overpass.nir,
        "SurfReflect_I3_1": overpass.swir,
        "SurfReflect_M3_1": overpass.blue,
        "SurfReflect_M11_1": overpass.mir,
        "SurfReflect_QF1_1": np.where(is_fill, 255, 3 | cloudiness << 2).astype(np.uint8),
        "SurfReflect_QF2_1": np.where(is_fill, 255, 1 | shadow << 3).astype(np.uint8),
        "SensorZenith_1": overpass.view_zenith,
        "SolarZenith_1": overpass.solar_zenith,
    }
    return {"09GA": layers}


def overpass_datasets(overpass: Overpass) -> dict[str, dict[str, NDArray[Any]]]:
    """Returns the datasets of the 09GQ and the 09GA granule of a simulated overpass."""
    fine = {"sur_refl_b01_1": overpass.red, "sur_refl_b02_1": overpass.nir}
    return {
        "09GQ": fine | {"QC_250m_1": np.full(overpass.red.shape, 1 << 12, np.uint16)},
        "09GA": {
            **{name: _halved(band) for name, band in fine.items()},
            "sur_refl_b03_1": overpass.blue,
            "sur_refl_b06_1": overpass.swir,
            "sur_refl_b07_1": overpass.mir,
            "QC_500m_1": np.full(overpass.blue.shape, 1 << 30, np.uint32),
            "state_1km_1": overpass.state,
            "SensorZenith_1": overpass.view_zenith,
            "SolarZenith_1": overpass.solar_zenith,
        },
    }


def _halved(band: NDArray[np.int16]) -> NDArray[np.int16]:
    quads = band.reshape(band.shape[0] // 2, 2, band.shape[1] // 2, 2)
    lowest = quads.min(axis=(1, 3))
    return np.where(lowest < -100, lowest, quads.mean(axis=(1, 3))).astype(np.int16)
