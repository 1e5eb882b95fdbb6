"""The maximum of uncalibrated passes that came at about the primary's time of day."""

from collections.abc import Iterable
from statistics import fmean

import numpy as np

from ....config.sections.satellites import LastResort
from ....config.stream import Stream
from ....processors.composites import maximum
from ....processors.scenes import Identity
from ....store.cube import Output
from ....store.variables import NDVI_LAST_RESORT
from ..observed import observe, overpasses, screening_settings
from ..product import OVERPASSES, Job, Product, chunks_of, period_holding
from ..site import Site
from .ndvi import period_days, period_label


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
    highest = maximum((seen.ndvi for seen in observe(job.site, similar, job.block)), job.shape)
    return job.chunk(NDVI_LAST_RESORT, highest)


def _settings(site: Site) -> object:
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
    settings=_settings,
    scene_days=period_days,
    scheduled=True,
    logs_share=True,
    freezes=True,
)
