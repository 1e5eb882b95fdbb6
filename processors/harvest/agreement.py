"""Scores of agreement between estimated and recorded dates or areas.

They are those of the study of São Paulo's 2004 season by Aguiar, Rudorff and others; see
docs/validation.md. A figure that the sample cannot give is None.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..periods import Calendar

_ROUNDING = 1e-9


@dataclass(frozen=True)
class DateAgreement:
    """Right, early and late are by period. An error is the estimated day less the recorded."""

    right: int
    early: int
    late: int
    undated: int
    right_percent: float | None  # of those that got a date
    r: float | None
    bias_days: float | None
    mean_error_days: float | None
    rmse_days: float | None


@dataclass(frozen=True)
class Regression:
    """The line of estimated on reference, with two-sided t-tests of intercept 0 and slope 1."""

    intercept: float | None = None
    intercept_t: float | None = None
    intercept_p: float | None = None
    slope: float | None = None
    slope_t: float | None = None
    slope_p: float | None = None


@dataclass(frozen=True)
class AreaAgreement:
    estimated_ha: float
    error_percent: float | None  # of the total
    mean_error_percent: float | None  # the mean size of the zones' own errors
    r: float | None
    regression: Regression


def correlation(one: Sequence[float], other: Sequence[float]) -> float | None:
    """Returns Pearson's r. It takes three points, since any two lie on a line."""
    if len(one) < 3 or min(np.ptp(one), np.ptp(other)) < _ROUNDING:
        return None
    return float(np.corrcoef(one, other)[0, 1])


def date_agreement(
    recorded: Sequence[int], estimated: Sequence[int | None], calendar: Calendar
) -> DateAgreement:
    pairs = [(true, day) for true, day in zip(recorded, estimated, strict=True) if day is not None]
    if not pairs:
        return DateAgreement(0, 0, 0, len(recorded), None, None, None, None, None)
    periods_late = [calendar.period_of(day) - calendar.period_of(true) for true, day in pairs]
    errors = np.array([day - true for true, day in pairs])
    return DateAgreement(
        right=periods_late.count(0),
        early=sum(periods < 0 for periods in periods_late),
        late=sum(periods > 0 for periods in periods_late),
        undated=len(recorded) - len(pairs),
        right_percent=100 * periods_late.count(0) / len(pairs),
        r=correlation([true for true, _ in pairs], [day for _, day in pairs]),
        bias_days=float(errors.mean()),
        mean_error_days=float(np.abs(errors).mean()),
        rmse_days=float(np.sqrt(np.square(errors).mean())),
    )


def percent_error(reference: float, estimated: float) -> float | None:
    return 100 * (estimated - reference) / reference if reference else None


def regression(reference: Sequence[float], estimated: Sequence[float]) -> Regression:
    if len(reference) < 3 or np.ptp(reference) < _ROUNDING:
        return Regression()
    slope, intercept = map(float, np.polyfit(reference, estimated, 1))
    x, freedom = np.asarray(reference, np.float64), len(reference) - 2
    scatter = np.sqrt(np.square(estimated - (intercept + slope * x)).sum() / freedom)
    if scatter <= _ROUNDING * max(1, *estimated):  # an exact fit leaves nothing to test against
        return Regression(intercept=intercept, slope=slope)
    slope_error = scatter / np.sqrt(x.size * x.var())
    intercept_error = slope_error * np.sqrt(np.square(x).mean())

    def tested(t: float) -> tuple[float, float]:
        return float(t), float(2 * stats.t.sf(abs(t), freedom))

    return Regression(
        intercept, *tested(intercept / intercept_error), slope, *tested((slope - 1) / slope_error)
    )


def area_agreement(reference: Sequence[float], estimated: Sequence[float]) -> AreaAgreement:
    errors = [abs(e) for e in map(percent_error, reference, estimated) if e is not None]
    return AreaAgreement(
        estimated_ha=sum(estimated),
        error_percent=percent_error(sum(reference), sum(estimated)),
        mean_error_percent=sum(errors) / len(errors) if errors else None,
        r=correlation(reference, estimated),
        regression=regression(reference, estimated),
    )
