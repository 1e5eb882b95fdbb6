import math

import pytest

from canewatch.processors.harvest.agreement import (
    Regression,
    area_agreement,
    date_agreement,
    regression,
)
from canewatch.processors.periods import Calendar, day_of

CALENDAR = Calendar("16day")


def test_dates_are_right_by_period_and_wrong_by_days():
    first = day_of(2020, 97)
    score = date_agreement([first] * 4, [first + 15, first - 1, first + 16, None], CALENDAR)
    assert (score.right, score.early, score.late, score.undated) == (1, 1, 1, 1)
    assert (score.bias_days, score.mean_error_days) == pytest.approx((10, 32 / 3))
    assert score.r is None


def test_the_regression_tests_intercept_zero_and_slope_one():
    # Residuals of -1, 2, -1 about y = 1 + 2x: a variance of 6 on one degree of freedom.
    line = regression([1, 2, 3], [2, 7, 6])
    assert (line.intercept, line.slope) == pytest.approx((1, 2))
    assert (line.intercept_t, line.slope_t) == pytest.approx((1 / math.sqrt(14), 1 / math.sqrt(3)))
    assert line.slope_p == pytest.approx(2 / 3)


def test_degenerate_samples_give_no_figures():
    assert regression([1, 2], [1, 3]) == regression([5, 5, 5], [1, 2, 3]) == Regression()
    assert regression([1, 2, 3], [2, 4, 6]).slope_t is None
    assert regression([1, 2, 3], [0, 0, 0]).slope_t is None
    assert area_agreement([0], [5]).error_percent is None
    assert date_agreement([day_of(2020, 97)], [None], CALENDAR).right_percent is None
