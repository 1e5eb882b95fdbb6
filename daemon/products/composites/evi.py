"""The EVI composite: a provider's own, or else that of the observation which gave `ndvi_max`."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....processors.composites import companion_of_maximum, finest_over, overlay
from ....processors.layers import NODATA, Pixels
from ....store.cube import Output
from ....store.variables import DAILY_EVI, DAILY_NDVI, EVI
from ..observed import evi_layers, observe, pooled, provided, screening_settings
from ..product import PROVIDED, Job, Product, chunks_of, period_holding
from .ndvi import DAILY, period_days, period_label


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
    for seen in observe(job.site, composites, job.block, evi_layers(stream)):
        if (evi := seen.evi(stream)) is None:
            continue
        if not stream.calendar.is_period(seen.identity.days):
            # Where the file holds EVI alone, that has to say which observation is the best.
            rank = np.where(evi == NODATA, evi, overlay(seen.ndvi, evi))
            others.append((seen.within(days, rank), evi))
        elif seen.identity.day == days.start:
            own.append((seen.identity.version.detail, evi))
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
