"""Daily NDVI, and its maximum over each period."""

from collections.abc import Iterable, Iterator

from ....config.stream import Stream
from ....processors.composites import (
    companion_of_maximum,
    finest_over,
    maximum,
)
from ....processors.layers import Pixels
from ....processors.periods import iso
from ....store.cube import Output
from ....store.variables import DAILY_EVI, DAILY_NDVI, NDVI_MAX
from ..observed import evi_layers, observe, overpasses, pooled, provided, screening_settings
from ..product import (
    DAILY_VALUES,
    OVERPASSES,
    PROVIDED,
    Job,
    Product,
    chunks_of,
    period_holding,
    same,
)
from ..site import Site

_DAILY_REVISION = 1  # raised when the same values get other bytes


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
        seen = observe(job.site, scenes, job.block)
        return job.chunk(DAILY_NDVI, maximum((each.ndvi for each in seen), job.shape))
    seen = observe(job.site, scenes, job.block, evi_layers(stream))
    ndvi, evi = companion_of_maximum(((each.ndvi, each.evi(stream)) for each in seen), job.shape)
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
    seen = [(each.identity.version.detail, each.ndvi) for each in observe(job.site, own, job.block)]
    return job.chunk(NDVI_MAX, finest_over(seen, highest))


DAILY = Product(
    DAILY_VALUES,
    inputs={OVERPASSES: same},
    compute=_daily,
    paths=chunks_of(DAILY_NDVI, DAILY_EVI),
    variables=lambda site: [DAILY_NDVI, DAILY_EVI] if site.stream.has_daily_evi else [DAILY_NDVI],
    label=lambda stream, day: iso(day),
    settings=lambda site: (screening_settings(site), site.stream.has_daily_evi, _DAILY_REVISION),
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
