import numpy as np

from canewatch.processors.layers import NODATA, Flag
from canewatch.processors.screening import Screen, usable_ndvi

AVHRR = Screen(42, 70)


def usable(screen=AVHRR, **layers):
    observation = {name: np.array([values], np.int16) for name, values in layers.items()}
    return [None if v == NODATA else v for v in usable_ndvi(observation, screen)[0].tolist()]


def test_ndvi_is_rounded_and_does_not_overflow():
    assert usable(red=[1000, 500, 3000, 16000], nir=[5000, 500, 1000, 16000]) == [6667, 0, -5000, 0]


def test_fill_a_zero_sum_and_a_negative_band_give_no_value():
    assert usable(red=[NODATA, 500, 0, -50], nir=[500, NODATA, 0, 3000]) == [None] * 4


def test_an_angle_at_the_limit_or_missing_stays():
    assert usable(ndvi=[1, 2, 3], view_zenith=[4200, 4201, NODATA]) == [1, None, 3]
    assert usable(ndvi=[1, 2, 3], solar_zenith=[7000, 7001, NODATA]) == [1, None, 3]


def test_only_some_flags_drop_a_value():
    dropping = [Flag.CLOUD, Flag.MIXED_CLOUD, Flag.SHADOW, Flag.SNOW, Flag.BAD_BAND]
    passing = [0, NODATA, Flag.BESIDE_CLOUD, Flag.CIRRUS, Flag.HIGH_AEROSOL]
    for layer in ("sky", "quality"):
        assert usable(ndvi=[7] * 10, **{layer: dropping + passing}) == [None] * 5 + [7] * 5


def test_a_providers_ndvi_is_preferred_to_its_bands():
    assert usable(ndvi=[1234], red=[1000], nir=[5000]) == [1234]


def test_intercalibration_keeps_gaps_and_the_range():
    screen = Screen(42, 70, gain=1.02, offset=-0.004)
    assert usable(screen, ndvi=[5000, NODATA, 10_000]) == [5060, None, 10_000]
