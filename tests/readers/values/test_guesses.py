"""No guess at a raster's numbers or place is taken that could pass for a cut, or hide one."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from pyproj import CRS

from canewatch.processors.grid import MODIS_SINUSOIDAL, Grid
from canewatch.readers.scene import Rejected
from support.files import GRID, granule, on, raster, spread
from support.land import WEST, kml, land
from support.reading import entry, halves, read

OWN, BANDS = "{time:%Y%m%d}.tif", "bands = { red = 1, nir = 2 }\n"
HEG = "MOD13Q1.A2020129.h13v11.061.2021001000000_MODIS_Grid_16DAY_250m_500m_VI.tif"
ELLIPSOID = CRS("+proj=sinu +datum=WGS84").to_wkt()


def own(station, settings, values, *, scale=1, offset=0, grid=GRID, **profile):
    station.configure(entry(OWN, settings))
    with rasterio.open(
        raster(station.inbox / "20200508.tif", values, grid, **profile), "r+"
    ) as file:
        file.scales, file.offsets = [scale] * file.count, [offset] * file.count
    return read(station, station.inbox / "20200508.tif")


def cane(added=0):
    return np.array([halves(400, 1500), halves(3600, 2500)]) + np.int16(added)


CANE = [0.8] * 4 + [0.25] * 4


@pytest.mark.parametrize(
    ("bands", "values"), [("bands = { ndvi = 1 }\n", halves(800, 250)), (BANDS, cane() // 10)]
)
def test_thousandths_need_their_scale(station, bands, values):
    with pytest.raises(Rejected, match="set `scale`"):
        own(station, bands, values)
    assert own(station, bands + "scale = 0.001", values).row == CANE


def test_whole_degrees_need_theirs_but_a_providers_nadir_is_believed(station):
    values = np.array([halves(8000, 2500), halves(70, 70)])
    with pytest.raises(Rejected, match="view_zenith nowhere above"):
        own(station, "bands = { ndvi = 1, view_zenith = 2 }", values)
    with_sun = np.array([*values, halves(3500, 3500)])
    bands = "bands = { ndvi = 1, view_zenith = 2, solar_zenith = 3 }"
    assert own(station, bands, with_sun).row == CANE
    nadir = raster(station.inbox / "MOD09GA_View_Zen_2020_129.tif", values[1])
    assert read(station, nadir).layers[0]["view_zenith"][0, 0] == 70


@pytest.mark.parametrize(
    ("written", "stated"),
    [
        ("scale = 0.0001", {"scale": 0.0001, "offset": -0.1}),
        ("offset = -0.1", {"scale": 0.0001}),
        ("offset = -0.1", {}),
        ("", {"scale": 0.0001, "offset": -0.1}),
    ],
)
def test_the_entry_and_the_file_may_each_give_half_of_the_scaling(station, written, stated):
    assert own(station, BANDS + written, cane(1000), **stated).row == CANE


def test_a_files_offset_is_not_used_with_another_scale(station):
    with pytest.raises(Rejected, match="give `offset` there too"):
        own(station, BANDS + "scale = 0.0001", cane(1000), offset=-1000)


def test_an_offset_is_not_taken_off_twice(station):
    with pytest.raises(Rejected, match="write `offset = 0`"):
        own(station, BANDS + "scale = 0.0001\noffset = -0.1", cane())
    assert own(station, BANDS + "offset = 0", cane(), scale=0.0001, offset=-0.1).row == CANE


def test_a_scale_that_whole_numbers_state_is_not_overruled(station):
    with pytest.raises(Rejected, match="makes no sense"):
        own(station, "bands = { ndvi = 1 }", halves(8000, 2500), scale=0.001)


@pytest.mark.parametrize("nodata", [32767, -3000])
def test_a_file_that_uses_its_nodata_is_believed_about_its_zeros(station, nodata):
    values = np.tile(np.int16([8000] * 4 + [0] * 3 + [nodata]), (8, 1))
    expected = [0.8] * 4 + [0] * 3 + [None]
    assert own(station, "bands = { ndvi = 1 }", values, nodata=nodata).row == expected
    whole = granule(station.inbox, "MOD13Q1", on(129), {"250m 16 days NDVI": values})
    assert read(station, whole).row == expected


@pytest.mark.parametrize("value", [5000, 3600, 2112, 130])
def test_a_band_without_a_name_is_not_taken_for_ndvi_if_it_could_be_another(station, value):
    with pytest.raises(Rejected, match="end its name with its layer's"):
        read(station, raster(station.inbox / HEG, spread(value, (8, 8))))
    named = raster(station.inbox / HEG.replace(".tif", "_NDVI.tif"), spread(5000, (8, 8)))
    assert read(station, named).row == [0.5] * 8


@pytest.mark.parametrize("order", [1, -1])
def test_two_subsets_under_one_name_lose_no_layer_unseen(station, order):
    ndvi = {"250m 16 days NDVI": spread(8000, (8, 8))}
    subsets = [
        ndvi | {"250m 16 days pixel reliability": halves(0, 0, np.int8)},
        ndvi | {"250m 16 days VI Quality": halves(0, 2, np.uint16)},
    ]
    for number, layers in enumerate(subsets[::order]):
        (folder := station.inbox / str(number)).mkdir()
        granule(folder, "MOD13Q1", on(129), layers)
        station.run()
    [refused] = station.status()["rejected"]
    assert "as in `.more.hdf`" in refused["reason"]
    path = station.inbox / refused["file"]
    path.rename(path.with_suffix(".more.hdf"))
    station.run()
    assert np.isnan(station.composite("ndvi_max", on(129))[0]).tolist() == [False] * 4 + [True] * 4


def test_a_sinusoid_that_may_be_mislabelled_needs_its_crs(station):
    grid, values = Grid(ELLIPSOID, GRID.x0, GRID.y0, 250, -250, 8, 8), spread(8000, (8, 8))
    with pytest.raises(Rejected, match="as `crs` in a sources entry"):
        own(station, "bands = { ndvi = 1 }", values, grid=grid)
    settings = f'bands = {{ ndvi = 1 }}\ncrs = "{MODIS_SINUSOIDAL}"'
    assert own(station, settings, values, grid=grid).row == [0.8] * 8
    truly = raster(station.inbox / "20200509.tif", values, replace(grid, crs="ESRI:54008"))
    station.configure(entry(OWN, "bands = { ndvi = 1 }"))
    assert read(station, truly).row == [None] * 8  # as it lies 15 km away


def test_polygons_lie_rightly_on_a_grid_that_earth_engine_labelled(station):
    label = ELLIPSOID.replace('"unknown"', '"MODIS Sinusoidal"', 1)
    raster(
        station.folder / "g.tif", spread(1, (8, 8)), Grid(label, GRID.x0, GRID.y0, 250, -250, 8, 8)
    )
    (station.folder / "m.kml").write_text(kml({"1": WEST}))
    assert land(station, 'mask = "m.kml"', grid="g.tif").crop(2020, 0)[0].tolist()[:3] == [1, 1, 0]
