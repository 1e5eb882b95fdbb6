"""The moving-window harvest composite, which goes on from where the day before left it."""

import hashlib
from collections.abc import Iterable

from ....config.stream import Stream
from ....processors.composites import MAX_WINDOW_SPAN_DAYS, HarvestWindows, WindowRule, overlay
from ....processors.layers import INDEX_SCALE
from ....processors.periods import iso, overlap
from ....store.checkpoints import CACHE_FOLDER, Checkpoints
from ....store.cube import Output
from ....store.variables import DAILY_NDVI, NDVI_HARVEST, NDVI_MAX
from ..product import Job, Product, chunks_of, same
from .ndvi import DAILY, MAXIMUM, period_label

WINDOWS_PREFIX = "windows-"  # of the folders of their saved states


def periods_with_windows_over(stream: Stream, day: int) -> range:
    return stream.calendar.periods_over(range(day - MAX_WINDOW_SPAN_DAYS, day + 1))


def walk_windows(job: Job, period: int, block: int, *, saving: bool = False) -> HarvestWindows:
    """The state is saved as it is before the newest day, whose values may yet change."""
    stream = job.stream
    low, high = (round(end * INDEX_SCALE) for end in stream.harvest.harvested_ndvi)
    rule = WindowRule(low, high, stream.harvest.window)
    windows = HarvestWindows(rule, stream.calendar.days(period), stream.blocks.window(block).shape)
    days, folder = overlap(windows.days, job.extent), job.site.folder / CACHE_FOLDER
    is_live = not job.is_audit and job.extent.stop <= windows.days.stop
    names = _state_names(job, rule, days[:-1], block) if is_live else {}
    saved = Checkpoints(folder / f"{WINDOWS_PREFIX}{period}.{block}", ())
    resumed = next((day for day in reversed(names) if saved.load(names[day], *windows.state)), 0)

    def feed(some: Iterable[int]) -> int:
        """Gives the last day that it read."""
        last = 0
        for day in some:
            if not windows.pending(day):
                break
            if (values := job.cube.read(DAILY_NDVI, day, block)) is not None:
                windows.feed(last := day, values)
        return last

    if (fed := feed(day for day in days[:-1] if day > resumed)) in names and saving:
        saved = Checkpoints(saved.folder, {names[fed]})
        saved.save(names[fed], *windows.state)
        saved.tidy()
    feed(days[-1:])
    return windows


def _state_names(job: Job, rule: WindowRule, days: range, block: int) -> dict[int, str]:
    """For the state after each day that has values: a hash of all that led to it."""
    running, names = hashlib.sha256(repr((rule, job.stream.period)).encode()), {}
    for day in days:
        if seal := job.cube.seal(DAILY_NDVI, day, block):
            running.update(iso(day).encode() + seal)
            names[day] = f"{iso(day)}.{running.hexdigest()[:20]}"
    return names


def _ndvi_harvest(job: Job) -> Iterable[Output]:
    highest = job.cube.read(NDVI_MAX, job.period, job.block)
    if highest is None:
        return ()
    windows = walk_windows(job, job.period, job.block, saving=True)
    return job.chunk(NDVI_HARVEST, overlay(windows.first_values, highest))


MOVING_WINDOW = Product(
    "ndvi_harvest",
    inputs={DAILY.name: periods_with_windows_over, MAXIMUM.name: same},
    compute=_ndvi_harvest,
    paths=chunks_of(NDVI_HARVEST),
    variables=lambda site: [NDVI_HARVEST],
    label=period_label,
    settings=lambda site: (site.stream.harvest.harvested_ndvi, site.stream.harvest.window),
    freezes=True,
    logs_share=True,
)
