import shutil

import numpy as np
import pytest
import rasterio

from canewatch.config.station import load_station
from canewatch.processors.layers import NODATA
from canewatch.processors.periods import iso
from canewatch.processors.scenes import StoredScene, observations
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Rejected
from support.files import GRID, on, raster, spread
from support.station import eventually

DATED = '[[streams.cane.sources]]\npattern = "{time:%Y%m%d}.tif"\n'


def stack(pattern, layer, dates):
    return (
        f'[[streams.cane.sources]]\npattern = "{pattern}"\ncomposite = true\n'
        f'stack = {{ layer = "{layer}", dates = "{dates}" }}\n'
    )


def read(station, path, number=0):
    with open_scenes(path, load_station(station.file).streams["cane"]) as scenes:
        scene = scenes[number]
        return scene.identity, {k: v.read(v.grid.whole) for k, v in scene.layers.items()}


def one_band(station, layer, value, dtype, entry=""):
    station.configure(f"{DATED}bands = {{ {layer} = 1 }}\n{entry}")
    path = raster(station.inbox / "20200409.tif", spread(value, GRID.shape, dtype))
    return read(station, path)[1][layer]


@pytest.mark.parametrize(
    ("layer", "value", "dtype", "entry", "expected"),
    [
        ("ndvi", 5000, "int16", "", 5000),
        ("ndvi", 0.5, "float32", "", 5000),
        ("ndvi", 5000, "float32", "scale = 0.0001", 5000),
        ("ndvi", 150, "uint8", "scale = 0.01\noffset = -1", 5000),
        ("nir", 35, "float32", "scale = { nir = 0.01 }", 3500),
        ("view_zenith", -30.5, "float32", "", 3050),
        ("view_zenith", 3050, "int16", "scale = 0.001", 3050),
        ("ndvi", 7777, "int16", "nodata = 7777", NODATA),
        ("ndvi", np.nan, "float32", "", NODATA),
        ("ndvi", -3000, "int16", "", NODATA),
        ("ndvi", -9999, "int16", "", NODATA),
    ],
)
def test_scale_and_fill_rules(station, layer, value, dtype, entry, expected):
    assert (one_band(station, layer, value, dtype, entry) == expected).all()


@pytest.mark.parametrize(
    ("layer", "value", "dtype"),
    [
        ("ndvi", 200, "uint8"),
        ("nir", 35, "float32"),
        ("nir", 35, "int16"),
        ("solar_zenith", 40, "int16"),
    ],
)
def test_nonsense_is_refused_naming_scale(station, layer, value, dtype):
    with pytest.raises(Rejected, match="`scale`"):
        one_band(station, layer, value, dtype)


def test_a_band_that_the_file_lacks_is_refused(station):
    station.configure(DATED + "bands = { red = 1, nir = 2 }")
    with pytest.raises(Rejected, match="nir in band 2"):
        read(station, raster(station.inbox / "20200409.tif", spread(900, GRID.shape)))


def test_the_name_gives_platform_and_time(station):
    station.configure(DATED.replace("{time:%Y%m%d}", "{platform}_{time:%Y%m%d_%H%M}"))
    path = station.inbox / "Aqua_20200409_1635.tif"
    identity, _ = read(station, raster(path, spread(5000, GRID.shape), names=["NDVI"]))
    assert (identity.platform, iso(identity.day), identity.minute) == ("aqua", "2020-04-09", 995)


def test_a_stack_is_read_again_until_its_dates_fit(station):
    station.configure(stack("stack.tif", "ndvi", "dates.csv"))
    raster(station.inbox / "stack.tif", spread([[[8000]], [[3000]]], (2, *GRID.shape)))
    station.run()
    assert station.status()["scenes"]["waiting"] == 1
    (station.inbox / "dates.csv").write_text(f"{on(97)}\n")
    station.run()
    assert "2 bands" in station.status()["rejected"][0]["reason"]
    (station.inbox / "dates.csv").write_text(f"{on(97)}\n{on(113)}\n")
    station.run()
    assert station.composite("ndvi_max", on(113)) == pytest.approx(0.3)


def test_real_float_stacks_merge_into_one_scene(station, samples):
    folder, layers = samples / "mato-grosso", ("red", "nir", "doy", "ndvi")
    sources = "".join(stack(f"{layer}.tif", layer, folder / "timeline") for layer in layers)
    station.configure(sources, grid=str(folder / "red.tif"))
    parts = [read(station, folder / f"{layer}.tif") for layer in layers]
    values = {name: pixels[10, 10] for _, found in parts for name, pixels in found.items()}
    assert values == {"red": 1783, "nir": 4414, "doy": 269, "ndvi": 4245}
    stored = [StoredScene(identity, tuple(found), (0,), "") for identity, found in parts]
    assert len(observations(stored)) == 1
    for layer in layers[:3]:
        shutil.copy(folder / f"{layer}.tif", station.inbox)
    station.run()
    assert station.status()["scenes"]["ingested"] == 3
    assert station.composite("ndvi_max", "2007-09-14")[10, 10] == pytest.approx(0.4245, abs=2e-4)


def test_the_real_stack_gives_a_harvest_map_for_each_season(station, samples):
    tif = samples / "sinop" / "sinop-crop-ndvi.tif"
    dates = tif.with_name("mod13Q1-timeline-2000-2017.csv")
    sources = stack(tif.name, "ndvi", dates.name)
    station.configure(sources, top="export_seconds = 0.2", grid=str(tif))
    with station.daemon():
        eventually(lambda: "started" in station.log.read_text())
        for path in (dates, tif):
            shutil.copyfile(path, station.folder / "copying")
            (station.folder / "copying").rename(station.inbox / path.name)
        eventually(lambda: station.caught_up(2), seconds=600)  # 17 years, with every export
    assert station.composite("ndvi_max", "2000-02-18")[10, 10] == pytest.approx(0.9981)
    assert np.isnan(station.composite("ndvi_max", "2004-07-27")).all()
    with rasterio.open(tif) as dataset:
        shape = dataset.shape
    maps = [station.map(f"harvest/{season}/period.tif") for season in range(2000, 2017)]
    assert {each.shape for each in maps} == {shape}
    assert any((each > 0).any() for each in maps)
