"""Historical-mean gap filling of the composites, and their anomaly against the other years.

It follows Embrapa's recommendations for AVHRR composites (docs/methods.md). The inputs are
`ndvi_max` in the same period of every year, and `ndvi_last_resort`.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ....config.stream import Stream
from ....processors.fills import anomaly, fill, mean_of_observed
from ....processors.layers import Pixels, empty
from ....store.cube import Output
from ....store.variables import ANOMALY, FILL_SOURCE, NDVI_FILLED, NDVI_LAST_RESORT, NDVI_MAX
from ..product import EXTENT, Job, Product, chunks_of, is_open, same_period
from .maxima import LAST_RESORT, MAXIMUM, period_label

_REVISION = 1  # raised with any change of results, so that stored fills are made again


def _same_period_in_other_years(stream: Stream, period: int) -> list[int]:
    reach, per_year = stream.history.years, stream.calendar.per_year
    return [period + years * per_year for years in range(-reach, reach + 1) if years]


def _counts_in_means(stream: Stream, period: int) -> bool:
    return period // stream.calendar.per_year >= (stream.history.first_year or 0)


def _periods_reading(stream: Stream, period: int) -> Iterable[int]:
    others = _same_period_in_other_years(stream, period)
    return [period, *others] if _counts_in_means(stream, period) else [period]


def _periods_changed_by_extent(stream: Stream, day: int) -> Iterable[int]:
    """Returns the day's period and, on its last day, those whose means it then joins."""
    period = stream.calendar.period_of(day)
    return _periods_reading(stream, period) if stream.calendar.starts_on(day + 1) else [period]


def _maximum(job: Job, period: int) -> Pixels | None:
    """Every year's fill reads every other year's composite, so a round decodes each only once."""
    with suppress(KeyError):
        return job.shared[period, job.block]
    if len(job.shared) > 4 * job.stream.history.years:  # It has room for two blocks' years.
        job.shared.clear()
    job.shared[period, job.block] = values = job.cube.read(NDVI_MAX, period, job.block)
    return values


def _fills(job: Job) -> Iterator[Output]:
    if job.period not in (stored := job.stream.calendar.periods_over(job.extent)):
        return
    others = (
        _maximum(job, period)
        for period in _same_period_in_other_years(job.stream, job.period)
        if period in stored
        and _counts_in_means(job.stream, period)
        and not is_open(job.stream, period, job.extent)
        and not (job.lost and job.cube.chunk_path(NDVI_MAX, period, job.block) in job.lost)
    )
    mean = mean_of_observed((values for values in others if values is not None), job.shape)
    if (observed := _maximum(job, job.period)) is None:
        observed = empty(job.shape)
    last_resort = job.cube.filled(NDVI_LAST_RESORT, job.period, job.block)
    filled, source = fill(observed, mean, last_resort)
    yield from job.chunk(NDVI_FILLED, filled)
    yield from job.chunk(FILL_SOURCE, source)
    yield from job.chunk(ANOMALY, anomaly(observed, mean))


FILLS = Product(
    "fills",
    inputs={
        MAXIMUM.name: _periods_reading,
        LAST_RESORT.name: same_period,
        EXTENT: _periods_changed_by_extent,
    },
    compute=_fills,
    paths=chunks_of(NDVI_FILLED, FILL_SOURCE, ANOMALY),
    variables=lambda site: [NDVI_FILLED, FILL_SOURCE, ANOMALY],
    label=period_label,
    settings=lambda site: (
        site.stream.history.model_dump(),
        bool(site.stream.last_resort),
        _REVISION,
    ),
    skips_open_periods=True,
    order=lambda stream, task: (task.block, task.period % stream.calendar.per_year),
    scheduled=True,
    logs_share=True,
)
