"""Composites with their gaps filled, and their anomaly against the other years."""

from collections.abc import Iterable, Iterator
from statistics import fmean

import numpy as np

from ....config.sections.satellites import LastResort
from ....config.stream import Stream
from ....processors.composites import maximum
from ....processors.fills import anomaly, fill, mean_of_observed
from ....processors.layers import Pixels, empty
from ....processors.scenes import Identity
from ....store.cube import Output
from ....store.variables import ANOMALY, FILL_SOURCE, NDVI_FILLED, NDVI_MAX
from ..observed import observe, overpasses, screening_settings
from ..product import EXTENT, OVERPASSES, Job, Product, chunks_of, period_holding
from ..site import Site
from .ndvi import MAXIMUM, period_days, period_label


def _same_period_in_other_years(stream: Stream, period: int) -> list[int]:
    reach, per_year = stream.history.years, stream.calendar.per_year
    return [period + years * per_year for years in range(-reach, reach + 1) if years]


def _counts_in_means(stream: Stream, period: int) -> bool:
    return period // stream.calendar.per_year >= (stream.history.first_year or 0)


def _periods_reading(stream: Stream, period: int) -> Iterable[int]:
    others = _same_period_in_other_years(stream, period)
    return [period, *others] if _counts_in_means(stream, period) else [period]


def _local_hour(stream: Stream, settings: LastResort, identity: Identity) -> float:
    if identity.minute is None:
        return settings.usual_hour(identity.platform)
    lon, _ = stream.grid.lonlat(*(np.array(size / 2) for size in stream.grid.shape))
    return (identity.minute / 60 + float(lon) / 15) % 24


def _other_satellites(job: Job) -> Pixels:
    """The maximum of uncalibrated passes that came at about the primary's time of day."""
    stream, settings = job.stream, job.stream.last_resort
    if settings is None:
        return empty(job.shape)
    first_day = stream.calendar.first_day(job.period)
    primary = stream.primary_on(first_day)
    passes = [
        (scene, _local_hour(stream, settings, scene.identity))
        for scene in overpasses(job.scenes)
        if scene.identity.platform in stream.platforms
    ]
    own = [hour for scene, hour in passes if scene.identity.platform == primary and 6 <= hour <= 18]
    usual = fmean(sorted(own)) if own else settings.usual_hour(primary)
    similar = [
        scene
        for scene, hour in passes
        if not stream.pools(scene.identity.platform, first_day)
        and abs(hour - usual) <= settings.max_hours_apart
    ]
    return maximum((seen.ndvi for seen in observe(job.site, similar, job.block)), job.shape)


def _fills(job: Job) -> Iterator[Output]:
    if job.period not in job.stream.calendar.periods_over(job.extent):
        return
    others = (
        job.cube.read(NDVI_MAX, period, job.block)
        for period in _same_period_in_other_years(job.stream, job.period)
        if _counts_in_means(job.stream, period)
    )
    mean = mean_of_observed((values for values in others if values is not None), job.shape)
    observed = job.cube.filled(NDVI_MAX, job.period, job.block)
    filled, source = fill(observed, mean, _other_satellites(job))
    yield from job.chunk(NDVI_FILLED, filled)
    yield from job.chunk(FILL_SOURCE, source)
    yield from job.chunk(ANOMALY, anomaly(observed, mean))


def _settings(site: Site) -> object:
    stream = site.stream
    last_resort = stream.last_resort and (stream.last_resort.model_dump(), screening_settings(site))
    return stream.history.model_dump(), last_resort


FILLS = Product(
    "fills",
    inputs={
        MAXIMUM.name: _periods_reading,
        EXTENT: period_holding,
        OVERPASSES: lambda stream, day: period_holding(stream, day) if stream.last_resort else (),
    },
    compute=_fills,
    paths=chunks_of(NDVI_FILLED, FILL_SOURCE, ANOMALY),
    variables=lambda site: [NDVI_FILLED, FILL_SOURCE, ANOMALY],
    label=period_label,
    settings=_settings,
    scene_days=lambda stream, *rest: period_days(stream, *rest) if stream.last_resort else range(0),
    scheduled=True,
    logs_share=True,
)
