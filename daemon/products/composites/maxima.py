"""Maximum value composites, after Holben (1986). The inputs are the screened observations.

- `daily` is the highest NDVI of each day, and `ndvi_max` the highest of each period.
- `evi` is a provider's own composite, or else the EVI of the observation that gave `ndvi_max`.
- `last_resort` is the maximum of uncalibrated satellites' passes at about the primary's hour.
"""

from collections.abc import Iterable, Iterator
from statistics import fmean

import numpy as np

from ....config.methods import LastResort
from ....config.stream import Stream
from ....processors.composites import companion_of_maximum, finest_over, maximum, overlay
from ....processors.layers import NODATA, Pixels
from ....processors.periods import iso
from ....processors.scenes import Identity
from ....store.cube import Output
from ....store.variables import DAILY_EVI, DAILY_NDVI, EVI, NDVI_LAST_RESORT, NDVI_MAX
from ..observations import evi_layers, observe, overpasses, pooled, provided, screening_settings
from ..product import (
    DAILY_VALUES,
    OVERPASSES,
    PROVIDED,
    Job,
    Product,
    chunks_of,
    period_holding,
    same_period,
)
from ..site import Site


def period_label(stream: Stream, period: int) -> str:
    return iso(stream.calendar.first_day(period))


def period_days(stream: Stream, period: int, extent: range) -> range:
    return stream.calendar.days(period)


def daily_values(site: Site, days: range, block: int) -> Iterator[Pixels]:
    for day in days:
        if (values := site.cube.read(DAILY_NDVI, day, block)) is not None:
            yield values


def _daily(job: Job) -> Iterable[Output]:
    stream, scenes = job.stream, pooled(job.stream, overpasses(job.scenes))
    if not stream.has_daily_evi:
        observed = observe(job.site, scenes, job.block)
        return job.chunk(DAILY_NDVI, maximum((each.ndvi for each in observed), job.shape))
    observed = observe(job.site, scenes, job.block, evi_layers(stream))
    ndvi, evi = companion_of_maximum(
        ((each.ndvi, each.evi(stream)) for each in observed), job.shape
    )
    return *job.chunk(DAILY_NDVI, ndvi), *job.chunk(DAILY_EVI, evi)


def _ndvi_max(job: Job) -> Iterable[Output]:
    calendar = job.stream.calendar
    days = calendar.days(job.period)
    highest = maximum(daily_values(job.site, days, job.block), job.shape)
    if job.is_frozen:
        highest = maximum((highest, job.cube.filled(NDVI_MAX, job.period, job.block)), job.shape)
    composites = pooled(job.stream, provided(job.scenes))
    on_other_periods = [s for s in composites if not calendar.is_period(s.identity.days)]
    for each in observe(job.site, on_other_periods, job.block):
        highest = maximum((highest, each.within(days)), job.shape)
    own = [s for s in composites if s.identity.day == days.start and s not in on_other_periods]
    observed = [
        (each.identity.version.detail, each.ndvi) for each in observe(job.site, own, job.block)
    ]
    return job.chunk(NDVI_MAX, finest_over(observed, highest))


DAILY = Product(
    DAILY_VALUES,
    inputs={OVERPASSES: same_period},
    compute=_daily,
    paths=chunks_of(DAILY_NDVI, DAILY_EVI),
    variables=lambda site: [DAILY_NDVI, DAILY_EVI] if site.stream.has_daily_evi else [DAILY_NDVI],
    label=lambda stream, day: iso(day),
    settings=lambda site: (screening_settings(site), site.stream.has_daily_evi),
    scene_days=lambda stream, day, extent: range(day, day + 1),
    logs_share=True,
)
MAXIMUM = Product(
    "ndvi_max",
    inputs={DAILY.name: period_holding, PROVIDED: period_holding},
    compute=_ndvi_max,
    paths=chunks_of(NDVI_MAX),
    variables=lambda site: [NDVI_MAX],
    label=period_label,
    settings=screening_settings,
    scene_days=period_days,
    freezes=True,
    builds_on_itself=True,
    logs_share=True,
)


def _daily_pairs(job: Job, days: range) -> Iterator[tuple[Pixels, Pixels | None]]:
    for day in days if job.stream.has_daily_evi else ():
        if (ndvi := job.cube.read(DAILY_NDVI, day, job.block)) is not None:
            yield ndvi, job.cube.read(DAILY_EVI, day, job.block)


def _evi(job: Job) -> Iterable[Output]:
    stream, days = job.stream, job.stream.calendar.days(job.period)
    composites = pooled(stream, provided(job.scenes))
    if not (stream.has_daily_evi or any("evi" in scene.layers for scene in composites)):
        return ()
    own, others = [], []
    for observed in observe(job.site, composites, job.block, evi_layers(stream)):
        if (evi := observed.evi(stream)) is None:
            continue
        if not stream.calendar.is_period(observed.identity.days):
            # Where the file holds EVI alone, that has to say which observation is the best.
            rank = np.where(evi == NODATA, evi, overlay(observed.ndvi, evi))
            others.append((observed.within(days, rank), evi))
        elif observed.identity.day == days.start:
            own.append((observed.identity.version.detail, evi))
    _, best = companion_of_maximum((*others, *_daily_pairs(job, days)), job.shape)
    return job.chunk(EVI, finest_over(own, best))


EVI_COMPOSITE = Product(
    "evi",
    inputs={DAILY.name: period_holding, PROVIDED: period_holding},
    compute=_evi,
    paths=chunks_of(EVI),
    variables=lambda site: [EVI],
    label=period_label,
    settings=lambda site: (screening_settings(site), site.stream.has_daily_evi),
    scene_days=period_days,
    scheduled=True,
    logs_share=True,
    freezes=True,
)


def _local_hour(stream: Stream, settings: LastResort, identity: Identity) -> float:
    if identity.minute is None:
        return settings.usual_hour(identity.platform)
    lon, _ = stream.grid.lonlat(*(np.array(size / 2) for size in stream.grid.shape))
    return (identity.minute / 60 + float(lon) / 15) % 24


def _last_resort(job: Job) -> Iterable[Output]:
    stream, settings = job.stream, job.stream.last_resort
    if settings is None:
        return ()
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
    highest = maximum(
        (observed.ndvi for observed in observe(job.site, similar, job.block)), job.shape
    )
    return job.chunk(NDVI_LAST_RESORT, highest)


def _last_resort_settings(site: Site) -> object:
    table = site.stream.last_resort
    return table and (table.model_dump(), screening_settings(site))


LAST_RESORT = Product(
    "last_resort",
    inputs={
        OVERPASSES: lambda stream, day: period_holding(stream, day) if stream.last_resort else ()
    },
    compute=_last_resort,
    paths=chunks_of(NDVI_LAST_RESORT),
    variables=lambda site: [NDVI_LAST_RESORT] if site.stream.last_resort else [],
    label=period_label,
    settings=_last_resort_settings,
    scene_days=period_days,
    scheduled=True,
    logs_share=True,
    freezes=True,
)
