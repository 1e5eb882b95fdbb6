"""Harmonic analysis (HANTS) of each crop year, after Antunes, Esquerdo, Lamparelli and Rodrigues.

The input is the year's EVI or NDVI composites, without fills. The cube gets each pixel's terms,
their shares of the variance, the peak month and the fitted series.
"""

from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from ....config.stream import Stream
from ....processors.harmonics import hants
from ....processors.layers import INDEX_SCALE, NODATA, Pixels
from ....processors.periods import overlap
from ....store.cube import Output
from ....store.variables import EVI, FITTED, NDVI_MAX, HarmonicVariables, Variable
from ..composites.maxima import EVI_COMPOSITE, MAXIMUM
from ..product import EXTENT, Job, Product
from ..site import Site

_STRIP_CELLS = 65_536
_PEAK_STEPS = 73  # a year in steps of five days
_MONTH_ENDS = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def crop_year_of(stream: Stream, period: int) -> Iterable[int]:
    return (stream.crop_years.year_of(period),) if stream.harmonics else ()


def crop_year_changed_by_extent(stream: Stream, day: int) -> Iterable[int]:
    """Returns the day's crop year if it is a period's first or last day. No other day matters."""
    calendar = stream.calendar
    is_edge = calendar.starts_on(day) or calendar.starts_on(day + 1)
    return crop_year_of(stream, calendar.period_of(day)) if is_edge else ()


def fit_settings(site: Site) -> object:
    harmonics = site.stream.harmonics
    return harmonics and harmonics.model_dump(exclude={"rain_rasters", "rain_gauges"})


def _series(job: Job, variable: Variable) -> Pixels:
    periods = job.stream.crop_years.periods(job.period)
    series = np.empty((len(periods), job.shape[0] * job.shape[1]), np.int16)
    for index, period in enumerate(periods):
        series[index] = job.cube.filled(variable, period, job.block).ravel()
    return series


def _peak_month(stream: Stream, fit: hants.Fit, frequencies: int) -> np.ndarray:
    steps = hants.design(np.arange(_PEAK_STEPS), _PEAK_STEPS, frequencies)
    days = (stream.crop_years.day_of_phase_zero + 5 * np.arange(_PEAK_STEPS) - 0.5) % 365
    months = np.searchsorted(_MONTH_ENDS, days, "right") + 1
    return months[np.argmax(fit.coefficients.T @ steps.T, axis=1)]


def _harmonics(job: Job) -> Iterator[Output]:
    if (table := job.stream.harmonics) is None:
        return
    settings = hants.Hants(
        **{field.name: getattr(table, field.name) for field in fields(hants.Hants)}
    )
    series = _series(job, NDVI_MAX)
    has_evi = np.zeros(series.shape[1], np.bool_)
    if table.index == "evi":
        evi = _series(job, EVI)
        np.copyto(series, evi, where=(has_evi := (evi != NODATA).any(axis=0)))
        del evi
    basis = hants.design(np.arange(len(series)), len(series), settings.frequencies)
    variables = HarmonicVariables(settings.frequencies).all
    results = [np.empty(series.shape[1], variable.dtype) for variable in variables]
    for start in range(0, series.shape[1], _STRIP_CELLS):
        strip = slice(start, start + _STRIP_CELLS)
        values = np.where(series[:, strip] == NODATA, np.nan, series[:, strip] / INDEX_SCALE)
        fit = hants.fit(values, basis, settings)
        mean, month = fit.coefficients[0], _peak_month(job.stream, fit, settings.frequencies)
        terms = [term for pair in zip(fit.amplitudes, fit.phases, strict=True) for term in pair]
        layers = (mean, *terms, *fit.variance_shares, month, has_evi[strip])
        for variable, result, layer in zip(variables, results, layers, strict=True):
            result[strip] = variable.stored(np.where(np.isnan(mean), np.nan, layer))
        series[:, strip] = FITTED.stored(np.clip(basis @ fit.coefficients, -1, 1))
    for variable, result in zip(variables, results, strict=True):
        yield from job.chunk(variable, result.reshape(job.shape))
    periods = job.stream.crop_years.periods(job.period)
    for period in overlap(periods, job.stream.calendar.periods_over(job.extent)):
        fitted = series[period - periods.start].reshape(job.shape)
        yield from job.cube.chunk(FITTED, period, job.block, fitted)


def _paths(job: Job) -> Iterator[str]:
    if table := job.stream.harmonics:
        for variable in HarmonicVariables(table.frequencies).all:
            yield job.cube.chunk_path(variable, job.period, job.block)
        for period in job.stream.crop_years.periods(job.period):
            yield job.cube.chunk_path(FITTED, period, job.block)


def _variables(site: Site) -> list[Variable]:
    table = site.stream.harmonics
    return [FITTED, *HarmonicVariables(table.frequencies).all] if table else []


HARMONICS = Product(
    "harmonics",
    inputs={
        MAXIMUM.name: crop_year_of,
        EVI_COMPOSITE.name: crop_year_of,
        EXTENT: crop_year_changed_by_extent,
    },
    compute=_harmonics,
    paths=_paths,
    variables=_variables,
    label=lambda stream, year: str(year),
    settings=fit_settings,
    scheduled=True,
    logs_share=True,
)
