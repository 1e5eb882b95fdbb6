import numpy as np
import pytest

from canewatch.processors.harvest.period_map import harvest_period
from canewatch.processors.layers import NODATA


@pytest.mark.parametrize(
    ("series", "threshold", "expected"),
    [
        ([8000, 5999], 0.25, 1),
        ([8000, 6000], 0.25, 0),
        ([10_000, 7700], 0.23, 0),
        ([8000, 6500, 5000, 4000], 0.25, 0),
        ([8000, 8000, 3000, 8000, 2000], 0.25, 2),
        ([8000, NODATA, NODATA, 3000], 0.25, 3),
        ([NODATA, 3000, 3000], 0.25, 0),
        ([0, -2000, -1000], 0.25, 0),
    ],
)
def test_the_first_fall_above_the_threshold(series, threshold, expected):
    assert harvest_period(np.array(series, np.int16)[:, None], threshold).item() == expected
