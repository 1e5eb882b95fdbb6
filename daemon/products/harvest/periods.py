"""The published harvest period maps, in the cube and as GeoTIFFs."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....config.stream import Stream
from ....processors.harvest.period_map import harvest_period
from ....processors.layers import NODATA
from ....processors.periods import iso
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog_file
from ....store.exports.palettes import PERIOD_NODATA, harvest_colours
from ....store.variables import NDVI_HARVEST, NDVI_MAX, PERIOD, PERIOD_MVC, Variable
from ..composites.ndvi import MAXIMUM
from ..composites.windows import MOVING_WINDOW
from ..cover import CROP
from ..product import SEASONS, Job, Product, chunks_of, same
from ..site import Site


def season_label(stream: Stream, season: int) -> str:
    return str(season)


def season_folder(season: int) -> str:
    return f"products/harvest/{season}"


def season_settings(site: Site) -> object:
    return site.stream.harvest.first_day, site.stream.harvest.last_day, site.land.mask_digest


def within_crop(
    site: Site, variable: Variable, season: int, nodata: int, block: int
) -> NDArray[Any]:
    """A block of a season's map. Crop that was never seen counts as not harvested."""
    if block not in site.land.crop_blocks(season):
        return np.full(site.stream.blocks.window(block).shape, nodata, np.uint16)
    values = np.maximum(site.cube.filled(variable, season, block), 0).view(np.uint16)
    crop = site.land.crop(season, block)
    return values * crop + np.uint16(nodata) * ~crop  # several times as fast as `np.where`


def _seasons_using(stream: Stream, period: int) -> Iterable[int]:
    seasons = stream.seasons
    return [
        season
        for season in seasons.near(stream.calendar.first_day(period))
        if seasons.periods(season).start - 1 <= period < seasons.periods(season).stop
    ]


def _harvest_periods(job: Job) -> Iterator[Output]:
    periods = job.stream.seasons.periods(job.period)
    if job.block not in job.site.land.crop_blocks(job.period):
        return
    held = (period for period in reversed(periods) if job.cube.holds(NDVI_MAX, period, job.block))
    if (newest := next(held, None)) is None:
        return
    cells = np.flatnonzero(job.site.land.crop(job.period, job.block))
    for composite, result in ((NDVI_HARVEST, PERIOD), (NDVI_MAX, PERIOD_MVC)):
        series = (
            job.cube.filled(composite, period, job.block).take(cells)
            for period in range(periods.start - 1, newest + 1)
        )
        values = np.full(job.shape, NODATA, np.int16)
        values.ravel()[cells] = harvest_period(series, job.stream.harvest.threshold)
        yield from job.chunk(result, values)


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
        content = cog_file(job.stream.blocks, style, values, job.site.scratch)
        yield Output(season_map_path(job.period, variable), content)


HARVEST_PERIODS = Product(
    "harvest_periods",
    inputs={MAXIMUM.name: _seasons_using, MOVING_WINDOW.name: _seasons_using, CROP.name: same},
    compute=_harvest_periods,
    paths=chunks_of(PERIOD, PERIOD_MVC),
    variables=lambda site: [PERIOD, PERIOD_MVC],
    label=season_label,
    settings=lambda site: (season_settings(site), site.stream.harvest.threshold),
    freezes=True,
)
PERIOD_MAPS = Product(
    "period_maps",
    inputs={HARVEST_PERIODS.name: same, CROP.name: same},
    compute=_period_maps,
    paths=lambda job: [season_map_path(job.period, variable) for variable in (PERIOD, PERIOD_MVC)],
    label=season_label,
    settings=season_settings,
    series=SEASONS,
    by_block=False,
    scheduled=True,
    freezes=True,
)
