from dataclasses import replace

import numpy as np
import pytest
import rasterio
from pyhdf.SD import SD, SDC

from canewatch.processors.grid import Grid, Window
from support.files import FILL, GRID, bands, granule, mod09ga, mod09gq, mod13q1, on, raster, spread

SOURCE = '[[streams.cane.sources]]\npattern = "{time:%Y%m%d}.tif"\n'
RAMP = np.arange(64).reshape(8, 8) / 100 + 0.1
RADIUS = 6371007.181


def assert_composite(station, first_day, expected):
    station.run()
    np.testing.assert_allclose(station.composite("ndvi_max", first_day), expected, atol=1e-6)


@pytest.mark.parametrize("factor", [10_000.0, 0.0001])
def test_a_granules_scale_factor_may_be_stated_either_way(station, factor):
    file = SD(str(mod13q1(station.inbox, on(97), 0.5)), SDC.WRITE)
    dataset = file.select("250m 16 days NDVI")
    dataset.attr("scale_factor").set(SDC.FLOAT64, factor)
    dataset.endaccess()
    file.end()
    assert_composite(station, on(97), 0.5)


@pytest.mark.parametrize("factor", [10_000.0, 0.0001])
def test_a_rasters_scale_may_be_stated_either_way(station, factor):
    station.configure(SOURCE + "bands = { ndvi = 1 }")
    path = raster(station.inbox / "20200409.tif", spread(5000, GRID.shape))
    with rasterio.open(path, "r+") as dataset:
        dataset.scales = (factor,)
    assert_composite(station, on(97), 0.5)


def test_a_lone_fill_or_a_zero_sum_gives_no_value(station):
    datasets = {
        "sur_refl_b01_1": spread([FILL, 1000, 0, -50, 1000, 1000, 1000, 1000], GRID.shape),
        "sur_refl_b02_1": spread([3000, FILL, 0, 50, 3000, 3000, 3000, 3000], GRID.shape),
    }
    granule(station.inbox, "MOD09GQ", on(100), datasets)
    assert_composite(station, on(97), [[np.nan] * 4 + [0.5] * 4] * 8)


def test_oblique_views_and_low_sun_give_no_value(station):
    mod09ga(station.inbox, on(100), 0.5, view=[[65.01, 65], [0, 0]], sun=[[0, 0], [80, 80.01]])
    assert_composite(station, on(97), np.kron([[np.nan, 0.5], [0.5, np.nan]], np.ones((4, 4))))


@pytest.mark.parametrize("order", [1, -1])
def test_two_tiles_are_mosaicked_and_fill_at_the_seam_hides_nothing(station, order):
    north = Grid.modis_tile(13, 10)
    station.configure(grid=north.crop(Window(4796, 0, 8, 8)))
    overhanging = np.array([[0.3]] * 4 + [[np.nan]] * 4)
    tiles = [
        (north.crop(Window(4796, 0, 8, 8)), overhanging),
        (Grid.modis_tile(13, 11).crop(Window(0, 0, 8, 8)), 0.6),
    ]
    for grid, ndvi in tiles[::order]:
        mod09gq(station.inbox, on(100), ndvi, grid=grid)
        station.run()
    assert_composite(station, on(97), [[0.3] * 8] * 4 + [[0.6] * 8] * 4)


def test_reprojection_follows_the_spherical_formula(station):
    lat = GRID.y[4] / RADIUS
    lon, lat = np.degrees([GRID.x[4] / (RADIUS * np.cos(lat)), lat]).round(3).tolist()
    target = Grid.from_bounds("EPSG:4326", (lon - 0.02, lat - 0.02, lon + 0.02, lat + 0.02), 0.001)
    station.configure(grid=target)
    mod09gq(station.inbox, on(100), RAMP)
    station.run()
    found = station.composite("ndvi_max", on(97))
    lons, lats = np.radians(np.meshgrid(target.x, target.y))
    cols = (RADIUS * lons * np.cos(lats) - GRID.x0) / GRID.dx
    rows = (RADIUS * lats - GRID.y0) / GRID.dy
    seen = ~np.isnan(found)
    from_rows, from_cols = np.divmod(np.rint((found[seen] - 0.1) * 100), 8)
    assert len(np.unique(found[seen])) == 64
    assert np.abs(from_rows + 0.5 - rows[seen]).max() <= 0.501
    assert np.abs(from_cols + 0.5 - cols[seen]).max() <= 0.501


def test_day_366_belongs_to_the_last_period(station):
    mod09gq(station.inbox, on(366), 0.5)
    assert_composite(station, on(353), 0.5)
    assert station.cube("daily").ndvi.sel(time="2020-12-31").to_numpy() == pytest.approx(0.5)


def test_pixel_day_2_of_the_last_composite_is_next_january_and_counted_once(station):
    station.configure('period = "month"')
    mod13q1(station.inbox, on(353), 0.5, doy=[360] * 4 + [2] * 4)
    mod13q1(station.inbox, on(1, 2021), [np.nan] * 6 + [0.5] * 2, doy=2)
    assert_composite(station, "2020-12-01", [[0.5] * 4 + [np.nan] * 4] * 8)
    assert_composite(station, "2021-01-01", [[np.nan] * 4 + [0.5] * 4] * 8)


def test_a_south_up_raster_gives_the_same_result(station):
    station.configure(SOURCE + "bands = { red = 1, nir = 2 }")
    south_up = replace(GRID, y0=GRID.bounds[1], dy=-GRID.dy)
    raster(station.inbox / "20200409.tif", bands(RAMP[::-1], GRID.shape), south_up)
    assert_composite(station, on(97), RAMP)


@pytest.mark.parametrize("entry", ["", "bands = { red = 1, nir = 2 }"])
def test_reordered_and_named_bands_give_the_same_result(station, entry):
    station.configure(SOURCE + entry)
    raster(station.inbox / "20200409.tif", bands(RAMP, GRID.shape)[::-1], names=["NIR", "Red"])
    assert_composite(station, on(97), RAMP)
