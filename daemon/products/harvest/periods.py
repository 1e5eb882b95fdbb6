"""The harvest period maps of Aguiar, Rudorff and others, in the cube and as GeoTIFFs.

A pixel is harvested in the first period in which its NDVI falls by more than a threshold. One map
is made from `ndvi_harvest` and one from `ndvi_max`; docs/methods.md has the rule.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....config.stream import Stream
from ....processors.harvest.period_map import Falls, coded
from ....processors.layers import Booleans, Pixels, empty
from ....processors.periods import iso
from ....store.checkpoints import CACHE_FOLDER, LATE_DAYS, CheckpointChain
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.styles import PERIOD_NODATA, harvest_colours
from ....store.variables import NDVI_HARVEST, NDVI_MAX, PERIOD, PERIOD_MVC, Variable
from ..composites.maxima import MAXIMUM
from ..composites.windows import MOVING_WINDOW, periods_with_windows_over
from ..cover import CROP
from ..product import SEASONS, Job, Product, chunks_of, same_period
from ..site import Site

FALLS_PREFIX = "falls-"  # begins the names of the checkpoints' folders


def season_label(stream: Stream, season: int) -> str:
    return str(season)


def season_folder(season: int) -> str:
    return f"products/harvest/{season}"


def season_settings(site: Site) -> object:
    return site.stream.harvest.first_day, site.stream.harvest.last_day, site.land.mask_digest


def within_crop(
    site: Site, variable: Variable, season: int, nodata: int, block: int
) -> NDArray[Any]:
    """Returns a block of a season's map, with `nodata` outside the crop, in the smallest type."""
    outside = np.min_scalar_type(nodata).type(nodata)
    if block not in site.land.crop_blocks(season):
        return np.full(site.stream.blocks.window(block).shape, outside)
    return coded(site.cube.filled(variable, season, block), site.land.crop(season, block), outside)


def _seasons_using(stream: Stream, period: int) -> Iterable[int]:
    seasons = stream.seasons
    return [
        season
        for season in seasons.near(stream.calendar.first_day(period))
        if seasons.periods(season).start - 1 <= period < seasons.periods(season).stop
    ]


def _first_falls(job: Job, composite: Variable, crop: Booleans, first_changing: int) -> Pixels:
    """Returns each pixel's harvest period, and saves a checkpoint before `first_changing`."""
    stream, own = job.stream, job.stream.seasons.periods(job.period)
    cells, periods = np.flatnonzero(crop), range(own.start - 1, own.stop)
    falls = Falls(cells.shape, stream.harvest.threshold)
    uses_checkpoints = not job.is_audit and first_changing < periods.stop
    checksums = job.cube.crcs(composite, periods if uses_checkpoints else (), job.block)
    kept = [period for period in checksums if period < first_changing][-1:]
    parameters = repr((periods, stream.harvest.threshold)).encode() + np.packbits(crop).tobytes()
    name = f"{FALLS_PREFIX}{job.period}.{job.block}-{composite.name}"
    chain = CheckpointChain(
        job.site.folder / CACHE_FOLDER / name, falls.state, parameters, checksums, kept
    )
    for period in chain.resume(periods):
        if (values := job.cube.read(composite, period, job.block)) is not None:
            falls.feed(period - periods.start, values.take(cells))
        chain.save_after(period)
    if kept:
        chain.delete_unwanted()
    found = empty(job.shape)
    found.ravel()[cells] = falls.period
    return found


def _harvest_periods(job: Job) -> Iterator[Output]:
    periods = job.stream.seasons.periods(job.period)
    if job.block not in job.site.land.crop_blocks(job.period):
        return
    if not any(job.cube.holds(NDVI_MAX, period, job.block) for period in periods):
        return
    crop = job.site.land.followed(job.period, job.block)
    changing = periods_with_windows_over(job.stream, job.extent.stop - 1 - LATE_DAYS)
    yield from job.chunk(PERIOD, _first_falls(job, NDVI_HARVEST, crop, changing[0]))
    yield from job.chunk(PERIOD_MVC, _first_falls(job, NDVI_MAX, crop, changing[-1]))


def season_map_path(season: int, variable: Variable) -> str:
    return f"{season_folder(season)}/{variable.name}.tif"


def _period_maps(job: Job) -> Iterator[Output]:
    if not job.cube.holds_any(PERIOD, job.period):
        return
    periods = job.stream.seasons.periods(job.period)
    colours = harvest_colours(1, len(periods), PERIOD_NODATA)
    tags = {"period_starts": " ".join(iso(job.stream.calendar.first_day(p)) for p in periods)}
    for variable in (PERIOD, PERIOD_MVC):
        style = Style([variable.meaning], "uint8", PERIOD_NODATA, colours, tags)
        values = partial(within_crop, job.site, variable, job.period, PERIOD_NODATA)
        content = cog(job.stream.blocks, style, values, job.site.scratch)
        yield Output(season_map_path(job.period, variable), content)


HARVEST_PERIODS = Product(
    "harvest_periods",
    inputs={
        MAXIMUM.name: _seasons_using,
        MOVING_WINDOW.name: _seasons_using,
        CROP.name: same_period,
    },
    compute=_harvest_periods,
    paths=chunks_of(PERIOD, PERIOD_MVC),
    variables=lambda site: [PERIOD, PERIOD_MVC],
    label=season_label,
    settings=lambda site: (season_settings(site), site.stream.harvest.threshold),
    freezes=True,
)
PERIOD_MAPS = Product(
    "period_maps",
    inputs={HARVEST_PERIODS.name: same_period, CROP.name: same_period},
    compute=_period_maps,
    paths=lambda job: [season_map_path(job.period, variable) for variable in (PERIOD, PERIOD_MVC)],
    label=season_label,
    settings=season_settings,
    series=SEASONS,
    by_block=False,
    scheduled=True,
    freezes=True,
)
