"""MODIS's collection 7, and VIIRS's 8-day and 1 km products."""

import shutil

import h5py
import numpy as np
import pytest

from canewatch.processors.grid import Grid
from canewatch.processors.layers import NODATA
from canewatch.readers.opening import identity_by_name
from support.files import CLEAR, CLOUDY, mod09ga, on, spread, viirs
from support.reading import read

HALF_CLOUDY = [0.8] * 4 + [None] * 4
RED, NIR = spread(400, (4, 4)), spread(3600, (4, 4))


def test_collection_7_comes_as_hdf5_and_replaces_061(station):
    mod09ga(station.inbox, on(130), 0.9)
    state = np.uint16([[CLEAR, CLOUDY]] * 2)
    datasets = {"sur_refl_b01_1": RED, "sur_refl_b02_1": NIR, "state_1km_1": state}
    viirs(station.inbox / "MOD09GA.A2020130.h13v11.007.2026001000000.h5", datasets)
    station.run()
    np.testing.assert_allclose(station.composite("ndvi_max", on(129))[0, 3:5], [0.8, np.nan])


def test_09h1(station):
    station.configure(sensor="viirs")
    datasets = {
        "SurfReflect_I1": RED,
        "SurfReflect_I2": NIR,
        "SurfReflect_QC_500m": spread([0b1100, 0b1100, 0b1100, 0b1000_1101], (4, 4), np.uint16),
        "SurfReflect_State_500m": spread([CLEAR, CLEAR, CLOUDY, CLEAR], (4, 4), np.uint16),
    }
    viirs(station.inbox / "VJ109H1.A2020129.h13v11.002.2026001000000.h5", datasets)
    station.run()
    np.testing.assert_allclose(
        station.composite("ndvi_max", on(129))[0, ::2], [0.8, 0.8, np.nan, np.nan]
    )


def test_viirs_is_screened_by_its_quality_word_alone(station):
    station.configure(sensor="viirs")
    quality = spread([2112, 2112, 2114, 2114], (4, 4), np.uint16)
    datasets = {"500 m 16 days NDVI": spread(8000, (4, 4)), "500 m 16 days VI Quality": quality}
    viirs(path := station.inbox / "VNP13A1.A2020129.h13v11.002.2026001000000.h5", datasets)
    assert read(station, path).row == HALF_CLOUDY


def test_the_real_vnp13a2_matches_a_plain_read(station, samples):
    [path] = (samples / "granules").glob("VNP13A2*.h5")
    station.configure(sensor="viirs", grid=Grid.modis_tile(18, 9, 1200))
    with h5py.File(path) as file:
        fields = file["HDFEOS/GRIDS/VIIRS_Grid_16Day_VI_1km/Data Fields"]
        titles = ("NDVI", "pixel reliability", "red reflectance", "composite day of the year")
        ndvi, rank, red, day = (fields[f"1 km 16 days {title}"][:] for title in titles)
        view = fields["1 km 16 days view zenith angle"][:]
    [layers] = read(station, path).layers
    np.testing.assert_array_equal(layers["red"], np.where(red < 0, NODATA, red))
    np.testing.assert_array_equal(layers["doy"], np.where(day < 0, NODATA, day))
    shutil.copy(path, station.inbox)
    station.run()
    expected = np.where((rank >= 0) & (rank <= 3) & (view <= 6500), ndvi / 10_000, np.nan)
    assert np.isfinite(expected).sum() == 4761
    np.testing.assert_allclose(station.composite("ndvi_max", "2025-01-01"), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "platform"),
    [
        ("hrpt_metop01_20200409_1240_39231.l1b", "metopb"),
        ("hrpt_metop03_20200409_1240_07000.l1b.bz2", "metopc"),
        ("MYD13Q1.A2020137.mosaic.061.2021001000000.psmc_000501000001.hdf", "aqua"),
        ("MOD13Q1.A2020129.h13v11.hdf", "terra"),
    ],
)
def test_names(name, platform):
    assert identity_by_name(name).platform == platform
