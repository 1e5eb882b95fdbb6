"""Scenes that are finer than the grid, as a station takes them."""

import shutil
import tarfile
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import rasterio
from rasterio.warp import Resampling, reproject

from canewatch.config.station import load_station
from canewatch.daemon.intake import averaging
from canewatch.daemon.intake.staging import Request, stage
from canewatch.land.polygons import affine
from canewatch.processors.grid import LONLAT, Grid, Window
from support.files import CLEAR, CLOUDY, GRID, mod09ga, mod09gq, mod13q1, on, raster, spread
from support.reading import entry
from support.station import TrialStation, canewatch

AVERAGE = 'finer_scenes = "average"\n'
SAMPLE = 'finer_scenes = "sample"\n'
NDVI = entry("{time:%Y%j}.tif", "bands = { ndvi = 1 }")
SENTINEL = entry("s2_{time:%Y%m%d}.tif")
PROSERPINE = Grid.modis_tile(31, 11).crop(Window(386, 4294, 30, 50))


def daily(station, day):
    station.run()
    return station.cube("daily").ndvi.sel(time=str(day)).to_numpy()


def test_init_sets_it(tmp_path):
    raster(tmp_path / "cane.tif", spread(1, GRID.shape, np.uint8))
    assert canewatch("init", tmp_path / "new", "--mask", tmp_path / "cane.tif").code == 0
    assert load_station(tmp_path / "new/station.toml").streams["cane"].finer_scenes == "average"


@pytest.mark.parametrize(("key", "expected"), [("", 0.5), (AVERAGE, 0.5), (SAMPLE, 0.2)])
def test_without_the_key_a_scene_is_averaged(station, key, expected):
    station.configure(key + NDVI, grid=GRID.coarsened(2))
    raster(station.inbox / "2020130.tif", spread([8000, 2000] * 4, GRID.shape))
    assert daily(station, on(130)) == pytest.approx(expected)


@pytest.mark.parametrize("size", [0.5, 1, 1.35])
def test_a_scene_of_about_the_grids_cells_or_coarser_is_left_alone(tmp_path, readers, size):
    grid, stored = replace(GRID, x0=GRID.x0 + 80, dx=GRID.dx * size, dy=GRID.dy * size), []
    for key in ("", AVERAGE):
        station = TrialStation(tmp_path / str(len(key)), readers)
        station.configure(key, grid=grid)
        mod09gq(station.inbox, on(130), np.linspace(0.2, 0.9, 8))
        mod09ga(station.inbox, on(130), 0.5, state=[CLEAR, CLOUDY])
        assert np.isfinite(daily(station, on(130))).any()
        stored.append(station.stored())
    assert stored[0] == stored[1]


def test_cloud_that_a_later_granule_flags_leaves_the_mean_in_any_order(tmp_path, readers):
    """Cells of 2 km: one clear, one a quarter cloudy and one half cloudy."""
    fine = Grid.modis_tile(13, 11).crop(Window(400, 2000, 8, 24))
    cloud = np.array([[0, 0, 1, 0, 1, 1], [0, 0, 0, 0, 0, 0]], bool)

    def ndvi(clear, times):
        return np.where(cloud.repeat(times, 0).repeat(times, 1), 0, clear)

    state, stored = np.where(cloud, CLOUDY, CLEAR), []
    deliveries = [
        lambda inbox: mod09gq(inbox, on(130), ndvi(0.8, 4), grid=fine),
        lambda inbox: mod09ga(inbox, on(130), ndvi(0.79, 2), state=state, grid=fine),
    ]
    for number, order in enumerate(permutations(deliveries)):
        station = TrialStation(tmp_path / str(number), readers)
        station.configure(AVERAGE, grid=fine.coarsened(8))
        for deliver in order:
            deliver(station.inbox)
            found = daily(station, on(130))
        assert found[0] == pytest.approx([0.8, 0.79, np.nan], nan_ok=True)
        assert station.command("verify").code == 0
        stored.append(station.stored())
    assert stored[0] == stored[1]


def test_a_composite_is_averaged_without_its_cloudy_pixels(station):
    station.configure(AVERAGE, grid=GRID.coarsened(4))
    values, reliability = [0.1, 0.5, 0.6, 0.7] * 2, [3, 0, 0, 0, 3, 3, 0, 0]
    mod13q1(station.inbox, on(129), values, reliability=reliability, doy=[130, 135] * 4)
    station.run()
    found = station.composite("ndvi_max", on(129))[0]
    assert found == pytest.approx([0.6, np.nan], nan_ok=True)


@pytest.mark.parametrize(("is_packed", "a_little_cloud"), [(True, 0.7778), (False, np.nan)])
def test_landsat_bands_are_screened_by_the_flags_of_their_archive(
    station, is_packed, a_little_cloud
):
    scaling, name = "scale = 0.0000275\noffset = -0.2\n", "L_{time:%Y%j}_"
    sources = (
        entry(name + "B4.TIF", scaling + "bands = { red = 1 }"),
        entry(name + "B5.TIF", scaling + "bands = { nir = 1 }"),
        entry(name + "QA.TIF", 'bands = { cloud = 1 }\ncloud_flags = "QA_PIXEL"'),
    )
    station.configure(AVERAGE + "".join(sources), grid=GRID.coarsened(4))
    cloud, folder = np.arange(8) == 0, station.folder if is_packed else station.inbox
    bands = {"B4": (25_000, 9091), "B5": (25_000, 21_818), "QA": (22_280, 21_824)}
    for band, values in bands.items():
        pixels = spread(np.where(cloud, *values), GRID.shape, np.uint16)
        raster(folder / f"L_2020130_{band}.TIF", pixels)
    if is_packed:
        with tarfile.open(station.inbox / "order.tar", "w") as archive:
            for path in folder.glob("*.TIF"):
                archive.add(path, path.name)
    found = daily(station, on(130))[0]
    assert found == pytest.approx([a_little_cloud, 0.7778], nan_ok=True)


def test_each_date_of_a_stack_is_averaged_by_itself(station):
    station.configure(AVERAGE + entry("s.tif", "stack = {}"), grid=GRID.coarsened(2))
    stack = [spread([value, 2000] * 4, GRID.shape) for value in (8000, 4000)]
    raster(station.inbox / "s.tif", stack, names=["NDVI_2020130", "NDVI_2020131"])
    assert [daily(station, on(day)).mean() for day in (130, 131)] == pytest.approx([0.5, 0.3])


def test_two_pieces_leave_no_gap_at_a_seam_through_a_cell(station):
    station.configure(AVERAGE + entry("{part}_{time:%Y%j}.tif"), grid=GRID.coarsened(2))
    for part, window in (("west", Window(0, 0, 8, 3)), ("east", Window(0, 3, 8, 5))):
        pixels = spread(7000, window.shape)
        raster(station.inbox / f"{part}_2020130.tif", pixels, GRID.crop(window), names=["ndvi"])
    assert daily(station, on(130)) == pytest.approx(0.7)


def test_inspect_says_what_a_cell_gets(station):
    path = station.inbox / "2020130.tif"
    raster(path, spread([8000, 8000, -3000, 8000] * 2, GRID.shape))
    station.configure(SAMPLE + NDVI, grid=GRID.coarsened(4))
    assert "takes one of its 16 pixels" in (out := station.command("inspect", path).out)
    assert "value 0.00%" in out
    station.configure(AVERAGE + NDVI, grid=GRID.coarsened(4))
    assert "is the mean of 16 pixels" in (out := station.command("inspect", path).out)
    assert "value 100.00%" in out


def by_gdal(path, band, grid, weights=1):
    """In two steps, since GDAL takes a slanted cell for an upright one."""
    split = 48
    parts = np.full((grid.height * split, grid.width * split), np.nan)
    fine = replace(grid, dx=grid.dx / split, dy=grid.dy / split)
    with rasterio.open(path) as file:
        image = file.read(band).astype(float) * weights
        source = {"src_transform": file.transform, "src_crs": file.crs}
    target = {"dst_transform": affine(fine), "dst_crs": grid.crs, "dst_nodata": np.nan}
    reproject(image, parts, **source, **target, resampling=Resampling.average)
    return parts.reshape(grid.height, split, grid.width, split).mean(axis=(1, 3))


def test_real_sentinel_2_agrees_with_gdal_and_its_cloud_is_flagged(station, samples):
    station.configure(AVERAGE + SENTINEL, grid=PROSERPINE)
    path = shutil.copy(samples / "proserpine/s2_20171008.tif", station.inbox)
    found = daily(station, "2017-10-08")
    with rasterio.open(path) as file:
        is_clear = file.read(6) == 0
    red, nir = (by_gdal(path, band, PROSERPINE, is_clear) for band in (2, 3))
    cloud = by_gdal(path, 6, PROSERPINE)
    cloudless, hazy, cloudy = cloud == 0, (cloud > 0) & (cloud < 0.28), cloud > 0.32
    assert min(cloudless.sum(), hazy.sum(), cloudy.sum()) > 10
    red, nir = red[cloudless | hazy], nir[cloudless | hazy]
    assert found[cloudless | hazy] == pytest.approx((nir - red) / (nir + red), abs=0.002)
    assert np.isnan(found[cloudy]).all()


def test_real_landsat_agrees_with_gdal_on_a_grid_in_degrees(station, samples):
    grid = Grid(LONLAT, -49.92, -3.715, 0.003, -0.003, 24, 22)
    sources = "".join(
        entry(f"LT5224063{{time:%Y%j}}CUB02_B{n}.TIF", f"bands = {{ {band} = 1 }}\nscale = 0.004")
        for n, band in ((3, "red"), (4, "nir"))
    )
    station.configure(f'platforms = ["noaa9"]\n{AVERAGE}{sources}', grid=grid, sensor="avhrr")
    paths = [shutil.copy(p, station.inbox) for p in sorted(samples.glob("para-landsat/*B[34].TIF"))]
    red, nir = (by_gdal(path, 1, grid) for path in paths)
    assert daily(station, "1988-08-14") == pytest.approx((nir - red) / (nir + red), abs=0.002)


def test_blocks_leave_no_seam(tmp_path, readers, samples):
    found = []
    for size in (7, 960):
        station = TrialStation(tmp_path / str(size), readers)
        station.configure(f"block_size = {size}\n{AVERAGE}{SENTINEL}", grid=PROSERPINE)
        shutil.copy(samples / "proserpine/s2_20171008.tif", station.inbox)
        found.append(daily(station, "2017-10-08"))
    assert np.isfinite(found[0]).sum() > 300
    np.testing.assert_array_equal(*found)


def test_a_large_scene_in_parts_and_from_disk_gives_the_same(station, samples, monkeypatch):
    station.configure(AVERAGE + SENTINEL, grid=PROSERPINE)
    settings, path = load_station(station.file), samples / "proserpine/s2_20171008.tif"

    def staged():
        request = Request(path, "ticket", station.data, settings.streams, settings.limits)
        return [each.scene for each in stage(request).offers["cane"].staged]

    [at_once] = staged()
    monkeypatch.setattr(averaging, "_PIXELS_AT_ONCE", 1000)
    monkeypatch.setattr("canewatch.daemon.intake.decoding._MOST_HELD_PIXELS", 0)
    assert staged() == [at_once]


def test_the_limit_on_pixels_counts_the_fine_ones(station):
    top = "[limits]\nraster_megapixels = 0.00003"
    station.configure(AVERAGE + NDVI, top=top, grid=GRID.coarsened(2))
    path = station.inbox / "2020130.tif"
    raster(path, spread(8000, GRID.shape))
    assert "above limits.raster_megapixels" in station.command("inspect", path).out


BY_SOURCES = """
[streams.cane]
sensor = "modis"
grid = "cane.tif"
platforms = ["terra", "aqua", "sentinel2", "landsat"]

[[streams.cane.sources]]
pattern = "S2_{tile}_{time:%Y%m%d}.tif"
platform = "sentinel2"
bands = { blue = 1, red = 2, nir = 3, swir = 4, mir = 5, cloud = 6 }
cloud_flags = "SCL"
scale = 0.0001
offset = -0.1

[[streams.cane.sources]]
pattern = "{craft}_L2SP_{place}_{time:%Y%m%d}_{version}_02_{tier}_SR_B4.TIF"
platform = "landsat"
bands = { red = 1 }
scale = 0.0000275
offset = -0.2

[[streams.cane.sources]]
pattern = "{craft}_L2SP_{place}_{time:%Y%m%d}_{version}_02_{tier}_SR_B5.TIF"
platform = "landsat"
bands = { nir = 1 }
scale = 0.0000275
offset = -0.2

[[streams.cane.sources]]
pattern = "{craft}_L2SP_{place}_{time:%Y%m%d}_{version}_02_{tier}_QA_PIXEL.TIF"
platform = "landsat"
bands = { cloud = 1 }
cloud_flags = "QA_PIXEL"
"""


def test_sentinel2_and_landsat_can_also_come_by_sources(station):
    """Each cell has 16 pixels, and the western ones have a cloud on four."""
    station.file.write_text(f'inbox = "inbox"\ndata = "data"\nsettle_seconds = 0\n{BY_SOURCES}')
    raster(station.folder / "cane.tif", spread(1, (2, 2), np.uint8), GRID.coarsened(4))

    def band(clear, cloudy):
        return spread([cloudy] + [clear] * 7, GRID.shape, np.uint16)

    reflectances = [band(value, 7000) for value in (1300, 1500, 5500, 3000, 2000)]
    raster(station.inbox / "S2_22KGB_20200509.tif", [*reflectances, band(4, 9)])
    name = "LC08_L2SP_221074_20200510_20200820_02_T1"
    members = {"SR_B4": (9091, 25_000), "SR_B5": (21_818, 25_000), "QA_PIXEL": (21_824, 22_280)}
    with tarfile.open(station.inbox / f"{name}.tar", "w") as archive:
        for member, values in (members | {"ST_B10": (45_000, 40_000)}).items():
            raster(path := station.folder / f"{name}_{member}.TIF", band(*values))
            archive.add(path, path.name)
    assert daily(station, on(130)) == pytest.approx(0.8)
    assert daily(station, on(131)) == pytest.approx(0.7778)
