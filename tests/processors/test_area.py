"""Cuts of fields that are smaller than a VIIRS pixel count for the area."""

import numpy as np
import pytest

from support.files import on, vj109ga

PIXEL_HA = 4 * 5.3665


def hectares(station, ndvi_on):
    station.configure('platforms = ["noaa20"]\nexport_composites = false')
    for day in range(100, 200, 2):
        vj109ga(station.inbox, on(day), ndvi_on(day))
    station.run()
    assert station.command("verify").code == 0
    return float(station.areas(2020, "daily")[-1]["cumulative_ha"])


def test_a_step_too_small_for_a_call_counts_for_its_share(station):
    """Three tenths of every pixel are cut."""
    found = hectares(station, lambda day: 0.8 - 0.165 * (day >= 150))
    assert found == pytest.approx(0.3 * 16 * PIXEL_HA, rel=0.25)
    assert not station.map("harvest/2020/day.tif").any()


def test_a_large_field_gains_nothing_from_the_edge_of_its_pixels(station):
    cut = np.array([0.25, 0.25, 0.8, 0.8])[:, None]
    found = hectares(station, lambda day: cut if day >= 150 else 0.8)
    assert found == pytest.approx(8 * PIXEL_HA, rel=0.01)


def test_slow_browning_is_no_area(station):
    assert hectares(station, lambda day: 0.8 - 0.0015 * (day - 100)) == 0
