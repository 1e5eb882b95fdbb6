import numpy as np
import pytest

from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector.constants import ADJUSTMENTS, FITTED
from canewatch.processors.harvest.detector.observation import adjusted
from canewatch.processors.layers import NODATA

RULE = detector.rule_of(97, 352, threshold=0.25, cut_ndvi=(0.15, 0.40))
SHAPE = (24, 24)
LAND = np.random.default_rng(0).uniform(300, 900, 24 * 24)


def sharpened(image, usable=None, across=2):
    image = np.array(image, np.int16)
    usable = np.ones(image.shape, bool) if usable is None else usable
    found = detector.sharpened({"red": image}, usable, np.arange(image.size), across)
    return found["red"].reshape(image.shape)


def test_daily_modis_at_250_m_is_taken_with_the_constants_as_fitted():
    assert adjusted(detector.Optics("modis", 231.7), False, RULE, FITTED, ADJUSTMENTS) == (
        RULE,
        FITTED,
    )


def test_no_adjustment_takes_bare_ground_for_a_crop():
    rule, _ = adjusted(detector.Optics("viirs", 5000, 4), True, RULE, FITTED, ADJUSTMENTS)
    assert RULE.bare < rule.bare <= rule.green


def test_refining_turns_stairs_into_a_slope_and_keeps_the_light():
    stairs = np.tile(np.arange(1000, 3400, 200).repeat(2), (4, 1))
    found = sharpened(stairs)[0, 4:-4]
    assert np.diff(found).min() > 0
    assert found.mean() == pytest.approx(stairs[0, 4:-4].mean(), abs=1)


def test_a_cloud_and_the_edge_of_a_block_leave_flat_ground_flat():
    image, usable = np.full((8, 8), 600), np.ones((8, 8), bool)
    image[2:4, 2:4], usable[2:4, 2:4] = 6000, False
    image[6, 6] = NODATA  # a composite may have an NDVI and no red
    expected = np.where(image == 600, 600, NODATA)
    np.testing.assert_array_equal(sharpened(image, usable), expected)


def corrected(biases, day, sensor, red_gain=1.0, nir_gain=1.0, red=LAND):
    """Returns the NDVI and the brightness of one cell, beside a lattice of this land."""
    red, nir = red_gain * np.append(600, red), nir_gain * np.full(red.size + 1, 3000)
    layers = {"red": np.int16(red), "nir": np.int16(nir)}
    observation = detector.Observation(day, np.int16(1e4 * (nir - red) / (nir + red)), layers)
    observation = biases.corrected(
        detector.Observation(day, observation.ndvi, layers, detector.Optics(sensor)), 1
    )
    return observation.ndvi[0] / 1e4, (
        observation.layers["red"][0] + observation.layers["nir"][0]
    ) / 1e4


@pytest.mark.parametrize(("first", "second"), [("modis", "viirs"), ("viirs", "modis")])
def test_the_sensor_that_comes_second_is_brought_to_the_first_and_stays_there(first, second):
    biases = detector.Biases()
    for day in range(100, 130):
        assert corrected(biases, day, first) == pytest.approx((2 / 3, 0.36), abs=1e-4)
        corrected(biases, day, second, 1.3, 1.1)
    assert corrected(biases, 300, second, 1.3, 1.1) == pytest.approx((2 / 3, 0.36), abs=0.004)


def test_a_third_sensor_is_levelled_by_way_of_the_second():
    biases = detector.Biases()
    for day in range(100, 200):
        if day < 130:
            corrected(biases, day, "modis")
        corrected(biases, day, "viirs", 1.3)
        found = day > 170 and corrected(biases, day, "sentinel2", 0.8)
    assert found[0] == pytest.approx(2 / 3, abs=0.004)


def test_a_harvest_of_all_that_is_in_sight_is_not_taken_for_bias():
    biases = detector.Biases()
    corrected(biases, 100, "modis")
    assert corrected(biases, 101, "viirs", red=np.full(LAND.size, 1900))[0] == pytest.approx(
        2 / 3, abs=1e-4
    )


def test_the_lattice_of_a_small_block_holds_each_cell_once():
    assert detector.lattice_of((2, 3)).tolist() == [0, 1, 2, 3, 4, 5]
    assert len(set(detector.lattice_of((960, 500)))) == SHAPE[0] * SHAPE[1]
