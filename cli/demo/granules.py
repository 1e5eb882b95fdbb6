"""Writes MODIS land granules as HDF4, with the names, types and grids of the real products."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyhdf.SD import SD, SDC

from ...processors.grid import MODIS_TILE_METRES, Grid
from ...processors.simulation import Overpass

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


def granule_name(product: str, day: date, grid: Grid, version: str = "061.2020001000000") -> str:
    h = int(grid.x[0] // MODIS_TILE_METRES) + 18
    v = 8 - int(grid.y[0] // MODIS_TILE_METRES)
    return f"{product}.A{day:%Y%j}.h{h:02}v{v:02}.{version}.hdf"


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
    """Each image covers the whole of `grid`, at whatever resolution its shape implies."""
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


def overpass_datasets(seen: Overpass) -> dict[str, dict[str, NDArray[Any]]]:
    """The datasets of the 09GQ and the 09GA granule of a simulated overpass."""
    fine = {"sur_refl_b01_1": seen.red, "sur_refl_b02_1": seen.nir}
    return {
        "09GQ": fine | {"QC_250m_1": np.full(seen.red.shape, 1 << 12, np.uint16)},
        "09GA": {
            **{name: _halved(band) for name, band in fine.items()},
            "sur_refl_b03_1": seen.blue,
            "sur_refl_b06_1": seen.swir,
            "sur_refl_b07_1": seen.mir,
            "QC_500m_1": np.full(seen.blue.shape, 1 << 30, np.uint32),
            "state_1km_1": seen.state,
            "SensorZenith_1": seen.view_zenith,
            "SolarZenith_1": seen.solar_zenith,
        },
    }


def _halved(band: NDArray[np.int16]) -> NDArray[np.int16]:
    quads = band.reshape(band.shape[0] // 2, 2, band.shape[1] // 2, 2)
    lowest = quads.min(axis=(1, 3))
    return np.where(lowest < -100, lowest, quads.mean(axis=(1, 3))).astype(np.int16)
