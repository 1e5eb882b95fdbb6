"""A mask that is caught while it is copied is refused, or else is already all there."""

import numpy as np
import pyogrio.raw
import pytest
import shapely

from canewatch.config.errors import UserError
from canewatch.config.station import load_station
from canewatch.land.masks import Land
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT, Window
from support.files import GRID, raster

RASTER_DRIVERS = {".tif": "GTiff", ".dat": "ENVI"}


def write_mask(path):
    if path.suffix in RASTER_DRIVERS:
        return raster(path, np.ones(GRID.shape, np.uint8), driver=RASTER_DRIVERS[path.suffix])
    cells = [shapely.box(*GRID.crop(Window(*at, 1, 1)).bounds) for at in np.ndindex(GRID.shape)]
    shapes = shapely.to_wkb(reproject_shapes(cells, GRID.crs, LONLAT))
    options = {"driver": "KML" if path.suffix == ".kml" else None, "geometry_type": "Polygon"}
    return pyogrio.raw.write(path, shapes, [np.arange(len(cells))], ["id"], crs=LONLAT, **options)


@pytest.mark.parametrize(
    ("mask", "part"),
    [
        *((".shp", part) for part in (".shp", ".shx", ".dbf")),
        *((each, each) for each in (".geojson", ".gpkg", ".kml", ".fgb", ".gml", ".tif", ".dat")),
    ],
)
def test_no_beginning_of_a_mask_passes_for_a_smaller_one(station, mask, part):
    write_mask(station.folder / f"cane{mask}")
    station.configure(f'mask = "cane{mask}"')
    stream, path = load_station(station.file).streams["cane"], station.folder / f"cane{part}"
    assert Land(stream, "cane").crop(2020, 0).all()
    whole = path.read_bytes()
    for size in np.linspace(0, len(whole) - 1, 24, dtype=int):
        path.write_bytes(whole[:size])
        try:
            assert Land(stream, "cane").crop(2020, 0).all(), size
        except UserError as refusal:
            assert "cane." in str(refusal)


@pytest.mark.parametrize("part", [".shp", ".shx"])
def test_nor_does_a_shapefile_whose_rest_is_still_zeros(station, part):
    write_mask(station.folder / "cane.shp")
    station.configure('mask = "cane.shp"')
    whole = (path := station.folder / f"cane{part}").read_bytes()
    path.write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\0"))
    with pytest.raises(UserError, match=r"cane\.shp: is incomplete"):
        Land(load_station(station.file).streams["cane"], "cane")
