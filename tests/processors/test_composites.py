import numpy as np
import pytest

from canewatch.processors.composites import HarvestWindows, WindowRule, pixel_days
from canewatch.processors.layers import NODATA
from canewatch.processors.periods import day_of, iso


def walk(series, length=3):
    windows = HarvestWindows(WindowRule(1500, 4000, length), range(16), (1, 1))
    for day, value in series.items():
        if windows.pending(day):
            windows.feed(day, np.array([[value]], np.int16))
    return windows


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ({0: 8000, 1: 3000, 2: 2000, 3: 2500, 4: 2600}, 3000),
        ({0: 1500, 1: 4000, 2: 1500}, 1500),
        ({0: 3000, 1: 4001, 2: 3000, 3: 3000}, NODATA),
        ({0: 3000, 1: 1499, 2: 3100, 3: 3200, 4: 3300}, 3100),
        ({0: 3000, 1: NODATA, 2: 3100, 9: 3200}, 3000),
        ({15: 3000, 30: 3100, 47: 3200}, 3000),
        ({14: 3000, 30: 3100, 47: 3200}, NODATA),
        ({0: 3000, 10: 3100, 33: 3200, 34: 3300}, 3100),
        ({0: 3000, 16: 3100, 33: 3200, 34: 3300}, NODATA),
    ],
)
def test_the_first_value_of_the_earliest_confirming_window(series, expected):
    assert walk(series).first_values.item() == expected


@pytest.mark.parametrize("length", [1, 2, 3, 5, 16])
def test_windows_of_any_length_follow_their_plain_statement(length):
    random, period = np.random.default_rng(length), range(16)
    windows = HarvestWindows(WindowRule(-100, 100, length), period, (1, 2000))
    series = random.integers(-100, 101 + 100 // length, (len(windows.days), 2000), np.int16)
    series[random.random(series.shape) < random.random(2000)] = NODATA
    for day, values in enumerate(series):
        if windows.pending(day):
            windows.feed(day, values)

    def first_value(values):
        days = np.flatnonzero(values != NODATA)
        for start in range(len(days) - length + 1):
            own = days[start : start + length]
            if own[0] in period and own[-1] - own[0] <= 32 and values[own].max() <= 100:
                return values[own[0]]
        return NODATA

    assert windows.first_values[0].tolist() == list(map(first_value, series.T))
    assert 0 < (windows.first_values == NODATA).mean() < 0.9


def test_a_window_of_one():
    assert walk({0: 8000, 1: 3000, 2: 2000}, length=1).first_values.item() == 3000


@pytest.mark.parametrize(
    ("series", "day", "expected"),
    [
        ({10: 3000, 20: 3000}, 42, True),
        ({10: 3000, 20: 3000}, 43, False),
        ({10: 3000}, 41, True),
        ({10: 3000}, 42, False),  # two more values need two more days
        ({10: 3000, 20: 8000}, 21, False),
        ({10: 3000, 11: 3000, 12: 3000}, 21, False),
    ],
)
def test_a_window_is_open_while_it_could_confirm(series, day, expected):
    assert walk(series).still_open(day).item() is expected


def test_a_composites_days_run_into_the_next_year():
    days = range(day_of(2021, 353), day_of(2021, 369))
    seen = pixel_days(np.array([360, 2, NODATA], np.int16), days, (3,))
    assert list(map(iso, seen)) == ["2021-12-26", "2022-01-02", "2021-12-26"]
