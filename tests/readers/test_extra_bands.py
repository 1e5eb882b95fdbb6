"""Blue, 1.6 µm and 2.1 µm, from each kind of file to a pixel's profile."""

import csv

import numpy as np
import pytest

from support.extra_bands import WITH_SWIR, full_granule, own_raster, source
from support.files import GRID, granule, on, raster, spread, viirs


def bands_seen(station):
    station.run()
    lon, lat = GRID.lonlat(np.array(0.0), np.array(0.0))
    rows = csv.DictReader(station.command("profile", lon, lat).out.splitlines())
    seen = [row for row in rows if row["series"] in ("observation", "composite_pixel")]
    return [(row["blue"], row["swir"], row["mir"]) for row in seen]


@pytest.mark.parametrize(("prefix", "swir"), [("MOD", "0.18"), ("MYD", "")])
def test_granules_and_their_layers_have_band_6_except_on_aqua(station, prefix, swir):
    full_granule(station.inbox, on(100), prefix=prefix)
    bands = {1: 1000, 2: 4000, 3: 300, 6: 1800, 7: 900}
    datasets = {f"sur_refl_b0{band}": spread(value, (4, 4)) for band, value in bands.items()}
    granule(station.inbox, f"{prefix}09A1", on(105), datasets)
    for band, value in bands.items():
        name = f"{prefix}09GA.061_sur_refl_b0{band}_1_doy2020120_aid0001.tif"
        raster(station.inbox / name, spread(value, (8, 8)))
    assert bands_seen(station) == [("0.03", swir, "0.09")] * 3


def test_a_viirs_composite(station):
    station.configure(sensor="viirs")
    bands = {"blue": 300, "SWIR1": 3500, "SWIR2": 1800, "SWIR3": 900}
    values = {"NDVI": 6000} | {f"{band} reflectance": value for band, value in bands.items()}
    datasets = {f"500 m 16 days {name}": spread(value, (4, 4)) for name, value in values.items()}
    viirs(station.inbox / "VJ113A1.A2020097.h13v11.002.2020115183328.h5", datasets)
    assert bands_seen(station) == [("0.03", "0.18", "0.09")]


@pytest.mark.parametrize("bands", [WITH_SWIR, None], ids=["by number", "by name"])
def test_a_stations_raster(station, bands):
    station.configure(source(bands))
    own_raster(station.inbox, on(100), names=not bands and ("Blue", "Red", "NIR", "SWIR", "MIR"))
    assert bands_seen(station) == [("0.04", "0.2", "0.09")]


def test_two_files_that_share_only_an_extra_band_are_one_observation(station):
    station.configure(
        'sources = [{ pattern = "s2_{time:%Y%m%d}.tif", bands = { blue = 1, red = 2, nir = 3 } },'
        '{ pattern = "sky_{time:%Y%m%d}.tif", bands = { blue = 1, cloud = 2 } }]'
    )
    own_raster(station.inbox, on(100))
    raster(station.inbox / "sky_20200409.tif", spread([[[400]], [[1]]], (2, 8, 8)))
    assert bands_seen(station) == [("0.04", "", "")]
    assert station.status()["streams"]["cane"]["without_cloud_flags"] == 0
