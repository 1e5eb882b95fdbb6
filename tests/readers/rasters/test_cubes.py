"""NetCDF cubes with a time axis, written by xarray and as AppEEARS lays them out."""

import netCDF4
import numpy as np
import pytest
import rioxarray  # noqa: F401 (it adds .rio)
import xarray

from canewatch.processors.grid import LONLAT, Grid
from canewatch.readers.scene import Ignored, Rejected
from support.files import GRID
from support.reading import entry, halves, read

DAYS = ["2020-05-08", "2020-05-24"]
NDVI = np.array([halves(0.8, 0.7, float), halves(0.25, np.nan, float)])
NDVI[:, -1] = 0.5
DEGREES = Grid(LONLAT, -48.0, -21.0, 0.0025, -0.0025, 8, 8)
PACKED = {"NDVI": {"dtype": "int16", "scale_factor": 0.0002, "add_offset": 0.1, "_FillValue": -1}}


def cube(grid=GRID, name="NDVI"):
    axes = {"time": np.array(DAYS, "datetime64[ns]"), "y": grid.y, "x": grid.x}
    return xarray.Dataset({name: (tuple(axes), NDVI)}, axes).rio.write_crs(grid.crs)


def assert_read(station, path):
    found = read(station, path)
    assert [each.composite_days for each in found.identities] == [16, 16]
    np.testing.assert_array_equal([found.ndvi[day] for day in DAYS], NDVI)


SAVED = {
    "plainly": lambda data, path: data.to_netcdf(path),
    "classic": lambda data, path: data.to_netcdf(path, format="NETCDF3_64BIT"),
    "packed": lambda data, path: data.to_netcdf(path, encoding=PACKED),
    "south up": lambda data, path: data.sortby("y").to_netcdf(path),
    "time last": lambda data, path: data.transpose("x", "y", "time").to_netcdf(path),
    "with a band": lambda data, path: data.expand_dims("band").to_netcdf(path),
    "without a CRS": lambda data, path: data.drop_vars("spatial_ref").to_netcdf(path),
    "unnamed": lambda data, path: data["NDVI"].rename(None).to_netcdf(path),
    "in hours": lambda data, path: data.to_netcdf(
        path, encoding={"time": {"units": "hours since 1900-01-01 00:00:00"}}
    ),
}


@pytest.mark.parametrize("grid", [GRID, DEGREES], ids=["sinusoidal", "degrees"])
@pytest.mark.parametrize("how", SAVED)
def test_however_xarray_saved_it(station, how, grid):
    station.configure(grid=grid)
    SAVED[how](cube(grid), station.inbox / "ndvi.nc")
    assert_read(station, station.inbox / "ndvi.nc")


def test_as_appeears_lays_it_out(station):
    path = station.inbox / "MOD13Q1.061_250m_aid0001.nc"
    with netCDF4.Dataset(path, "w") as file:
        for name, values in {"time": [7433, 7449], "ydim": GRID.y, "xdim": GRID.x}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].setncatts({"units": "days since 2000-01-01 00:00:00", "calendar": "julian"})
        facts = {"grid_mapping_name": "sinusoidal", "radius_of_sphere": 6371007.181}
        file.createVariable("crs", "i1").setncatts(facts | {"longitude_of_central_meridian": 0.0})
        layers = {"NDVI": np.nan_to_num(NDVI, nan=0.1), "pixel_reliability": 3 * np.isnan(NDVI)}
        for title, values in layers.items():
            layer = file.createVariable(f"_250m_16_days_{title}", "f4", tuple(file.dimensions))
            layer.grid_mapping, layer[:] = "crs", values
    assert_read(station, path)


def test_an_entry_names_a_variable_that_says_nothing(station):
    cube(name="vi").to_netcdf(path := station.inbox / "cube.nc")
    with pytest.raises(Ignored, match="`sources`"):
        read(station, path)
    for more in ('stack = { layer = "ndvi" }', 'stack = {}\nbands = { ndvi = "vi" }'):
        station.configure(entry("cube.nc", f"composite = true\n{more}"))
        assert_read(station, path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.expand_dims(depth=2), "runs along depth"),
        (lambda data: data.assign_coords(x=GRID.x + np.arange(8) ** 4), "not evenly spaced"),
        (lambda data: data.convert_calendar("noleap"), "calendar"),
        (lambda data: data.drop_vars("spatial_ref").assign_coords(x=GRID.x * 3), "its CRS"),
    ],
)
def test_what_cannot_be_placed_is_refused_with_its_cause(station, change, cause):
    change(cube()).to_netcdf(path := station.inbox / "MOD13Q1.nc")
    with pytest.raises(Rejected, match=cause):
        read(station, path)
