"""The moving-window harvest composite (MODCSH) of Aguiar, Rudorff and others.

It keeps a low daily NDVI that later days confirm, where a maximum would hide the harvest. The
inputs are the daily values and `ndvi_max`; docs/methods.md has the rule.
"""

from collections.abc import Iterable

from ....config.stream import Stream
from ....processors.composites import MAX_WINDOW_SPAN_DAYS, HarvestWindows, WindowRule, overlay
from ....processors.layers import INDEX_SCALE
from ....processors.periods import overlap
from ....store.checkpoints import CACHE_FOLDER, CheckpointChain, recent_days
from ....store.cube import Output
from ....store.variables import DAILY_NDVI, NDVI_HARVEST, NDVI_MAX
from ..product import Job, Product, chunks_of, same_period
from .maxima import DAILY, MAXIMUM, period_label

WINDOWS_PREFIX = "windows-"  # begins the names of the checkpoints' folders
_STEP_DAYS = 3  # between checkpoints, since to save a day costs as much as to replay it


def periods_with_windows_over(stream: Stream, day: int) -> range:
    return stream.calendar.periods_over(range(day - MAX_WINDOW_SPAN_DAYS, day + 1))


def harvest_windows(job: Job, period: int, block: int, *, saving: bool = False) -> HarvestWindows:
    """Feeds the daily values to a period's windows, from the newest valid checkpoint on."""
    stream = job.stream
    low, high = (round(end * INDEX_SCALE) for end in stream.harvest.harvested_ndvi)
    rule = WindowRule(low, high, stream.harvest.window)
    windows = HarvestWindows(rule, stream.calendar.days(period), stream.blocks.window(block).shape)
    days = overlap(windows.days, job.extent)
    uses_checkpoints = not job.is_audit and job.extent.stop <= windows.days.stop
    checksums = job.cube.crcs(DAILY_NDVI, days if uses_checkpoints else (), block)
    kept = recent_days(list(checksums), _STEP_DAYS) if saving else ()
    folder = job.site.folder / CACHE_FOLDER / f"{WINDOWS_PREFIX}{period}.{block}"
    chain = CheckpointChain(
        folder, windows.state, repr((rule, stream.period)).encode(), checksums, kept
    )
    for day in chain.resume(days):
        if windows.pending(day) and (values := job.cube.read(DAILY_NDVI, day, block)) is not None:
            windows.feed(day, values)
        chain.save_after(day)
    if kept:
        chain.delete_unwanted()
    return windows


def _ndvi_harvest(job: Job) -> Iterable[Output]:
    highest = job.cube.read(NDVI_MAX, job.period, job.block)
    if highest is None:
        return ()
    windows = harvest_windows(job, job.period, job.block, saving=True)
    return job.chunk(NDVI_HARVEST, overlay(windows.first_values, highest))


MOVING_WINDOW = Product(
    "ndvi_harvest",
    inputs={DAILY.name: periods_with_windows_over, MAXIMUM.name: same_period},
    compute=_ndvi_harvest,
    paths=chunks_of(NDVI_HARVEST),
    variables=lambda site: [NDVI_HARVEST],
    label=period_label,
    settings=lambda site: (site.stream.harvest.harvested_ndvi, site.stream.harvest.window),
    freezes=True,
    logs_share=True,
)
