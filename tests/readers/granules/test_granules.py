import shutil

import numpy as np
import pytest

from canewatch.processors.grid import Grid
from canewatch.processors.layers import NODATA, Flag
from canewatch.processors.periods import iso
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Rejected
from support.files import GRID, granule, mod09ga, mod09gq, mod13q1, on, spread

DAILY = "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
SUBSET = "granules/MOD13A2.A2016145.h18v04.006.2016166145124.hdf"


def read(path):
    with open_scenes(path, None) as scenes:
        layers = {name: layer for scene in scenes for name, layer in scene.layers.items()}
        pixels = {name: layer.read(layer.grid.whole) for name, layer in layers.items()}
        return scenes[0].identity, pixels, {name: layer.grid for name, layer in layers.items()}


def test_the_real_daily_granule_gives_its_check_values(samples):
    identity, pixels, grids = read(samples / DAILY)
    assert (identity.platform, iso(identity.day)) == ("terra", "2008-10-22")
    assert np.count_nonzero(pixels["red"] != NODATA) == 14_643
    assert (pixels["red"][28, 2295], pixels["nir"][28, 2295]) == (6492, 5593)
    first, second = (28, 2294), (28, 2295)  # of two observations of the 1 km cell [14, 1147]
    assert (pixels["view_zenith"][first], pixels["solar_zenith"][first]) == (1264, 8443)
    assert pixels["sky"][first] == Flag.CLOUD | Flag.SNOW | Flag.BESIDE_CLOUD  # state 13312
    assert (pixels["view_zenith"][second], pixels["solar_zenith"][second]) == (1547, 8062)
    assert [pixels[band][second] for band in ("blue", "swir", "mir")] == [8164, 1729, 1291]
    assert grids["red"].matches(Grid.modis_tile(14, 17, 2400))
    assert grids["sky"].matches(Grid.modis_tile(14, 17, 2400))


def test_the_real_subset_gives_its_check_values(samples):
    identity, pixels, grids = read(samples / SUBSET)
    assert (iso(identity.day), identity.composite_days) == ("2016-05-24", 16)
    assert (pixels["ndvi"][92, 109], pixels["sky"][92, 109]) == (6307, 0)
    assert grids["ndvi"].shape == (185, 219)
    assert grids["ndvi"].dx == pytest.approx(926.625, rel=1e-3)


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [("09GA", "09GQ", "it holds MOD09GA"), ("2008296", "2008297", "it holds 2008-10-22")],
)
def test_a_real_granule_under_another_name_is_rejected(samples, tmp_path, right, wrong, cause):
    path = tmp_path / (samples / DAILY).name.replace(right, wrong)
    shutil.copyfile(samples / DAILY, path)
    with pytest.raises(Rejected, match=cause):
        read(path)


@pytest.mark.parametrize(
    ("state", "flags"),
    [
        (0, 0),
        (1, Flag.CLOUD),
        (2, Flag.MIXED_CLOUD),
        (3, 0),
        (1 << 2, Flag.SHADOW),
        (2 << 6, 0),
        (3 << 6, Flag.HIGH_AEROSOL),
        (3 << 8, Flag.CIRRUS),
        (1 << 10, Flag.CLOUD),
        (1 << 11, 0),
        (1 << 12, Flag.SNOW),
        (1 << 13, Flag.BESIDE_CLOUD),
        (1 << 15, Flag.SNOW),
        (65535, NODATA),
    ],
)
def test_state_bits(tmp_path, state, flags):
    assert (read(mod09ga(tmp_path, on(100), 0.5, state=state))[1]["sky"] == flags).all()


@pytest.mark.parametrize(
    ("word", "flags"),
    [(1 | 1 << 12, 0), (2, Flag.CLOUD), *((w, Flag.BAD_BAND) for w in (3, 8 << 4, 8 << 8, 2995))],
)
def test_band_quality_bits(tmp_path, word, flags):
    assert (read(mod09gq(tmp_path, on(100), 0.5, quality=word))[1]["quality"] == flags).all()


@pytest.mark.parametrize(
    ("rank", "flags"), [(0, 0), (1, 0), (2, Flag.SNOW), (3, Flag.CLOUD), (-1, Flag.BAD_BAND)]
)
def test_pixel_reliability(tmp_path, rank, flags):
    assert (read(mod13q1(tmp_path, on(97), 0.5, reliability=rank))[1]["sky"] == flags).all()


def test_an_aqua_composite_at_500_m_with_its_quality_word(tmp_path):
    datasets = {
        "500m 16 days NDVI": spread([-3000, -2000, 5000, 10_001], (4, 4)),
        "500m 16 days VI Quality": spread([1, 2, 1 << 10, 1 << 15], (4, 4), np.uint16),
    }
    identity, pixels, grids = read(granule(tmp_path, "MYD13A1", on(105), datasets))
    assert identity.platform == "aqua"
    assert grids["ndvi"].dx == pytest.approx(2 * GRID.dx)
    assert list(pixels["ndvi"][0]) == [NODATA, -2000, 5000, NODATA]
    assert list(pixels["quality"][0]) == [0, Flag.CLOUD, Flag.MIXED_CLOUD, Flag.SHADOW]


def test_day_366_of_a_common_year_is_rejected(tmp_path):
    path = mod09gq(tmp_path, on(366), 0.5)
    with pytest.raises(Rejected, match="day 366 of 2021"):
        read(path.rename(tmp_path / path.name.replace("A2020", "A2021")))
