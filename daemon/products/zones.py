"""The harvest report by zone: progress against earlier seasons, and NDVI against its usual value.

Small sums are kept for each season and period, and the files are made from those. So a new scene
reads only its own period and season. Nothing here freezes, so new zones get every earlier season.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ...config.language import Language
from ...config.stream import Stream
from ...processors.layers import INDEX_SCALE, NODATA
from ...store.cube import Output
from ...store.exports.zone_files import ndvi_csv, progress_csv, report_workbook
from ...store.region import Greenness, Region, SeasonSums, ratio
from ...store.variables import ANOMALY, DAY, NDVI_MAX
from .composites.fills import FILLS
from .composites.maxima import MAXIMUM, period_days, period_label
from .cover import CROP
from .harvest.areas import seasons_affected_by
from .harvest.detection import DETECTION
from .harvest.hectares import by_zone, season_hectares, zone_rows
from .harvest.periods import season_label, season_settings
from .observations import pooled, screening_settings
from .product import (
    EXTENT,
    OVERPASSES,
    PROVIDED,
    Job,
    Product,
    period_holding,
    same_period,
    single_period,
)
from .site import Site

WORKBOOK = "products/zones/report.xlsx"
_MOST_BEGUN_LATE = 0.25  # A record that began later in a season would make it seem slow.
_REVISION = 2  # Raise it when the sums or the files change, so that they are made again.


def progress_path(season: int) -> str:
    return f"products/zones/progress/{season}.csv"


def ndvi_path(year: int) -> str:
    return f"products/zones/ndvi/{year}.csv"


def _season_sums(job: Job) -> Iterator[Output]:
    site, season = job.site, job.period
    if not (site.land.zones and job.cube.holds_any(DAY, season)):
        return
    found = season_hectares(site, season, job.extent[-1])
    days = found.days
    sums = SeasonSums(
        *(season, zone_rows(site), found.crop, found.by_day, days.start),
        today=min(job.extent[-1], days[-1]),
        first_open=found.first_open,
        is_whole=job.extent.start <= days.start + _MOST_BEGUN_LATE * len(days),
    )
    yield Output(SeasonSums.path(season), sums.packed())


def _greenness(job: Job) -> Iterator[Output]:
    site, period, zones = job.site, job.period, len(job.site.land.zones)
    if not zones or period not in job.stream.calendar.periods_over(job.extent):
        return
    season = job.stream.seasons.nearest(job.stream.calendar.first_day(period))
    blocks = list(site.land.crop_blocks(season))
    crop, seen, total = np.zeros(zones + 1), np.zeros((2, zones + 1)), np.zeros((2, zones + 1))
    for block in blocks:
        parts = site.land.parts(season, block)
        crop += by_zone(parts, zones)
        for row, variable in enumerate((NDVI_MAX, ANOMALY)):
            if (values := job.cube.read(variable, period, block)) is not None:
                is_seen = (values := values.take(parts.cell)) != NODATA
                seen[row] += by_zone(parts, zones, is_seen)
                total[row] += by_zone(parts, zones, values * is_seen)
    ndvi, anomaly = ratio(total, seen) / INDEX_SCALE
    scenes = (s for s in pooled(job.stream, job.scenes) if not set(s.blocks).isdisjoint(blocks))
    platforms = sorted({scene.identity.platform for scene in scenes})
    sums = Greenness(period, zone_rows(site), ndvi, anomaly, ratio(seen[0], crop), platforms)
    yield Output(Greenness.path(period), sums.packed())


def _progress_table(job: Job) -> Iterator[Output]:
    if region := Region.load(job.site.folder, job.stream, job.period):
        yield Output(progress_path(job.period), progress_csv(region))


def _ndvi_table(job: Job) -> Iterator[Output]:
    calendar, zones = job.stream.calendar, zone_rows(job.site)
    year = range(job.period * calendar.per_year, (job.period + 1) * calendar.per_year)
    if periods := [p for p in Greenness.within(job.site.folder, year) if p.zones == zones]:
        yield Output(ndvi_path(job.period), ndvi_csv(periods, calendar))


def greenness_of(site: Site, region: Region) -> list[Greenness]:
    """Returns the periods of a season's harvest year."""
    periods = _periods_of_season(site.stream, region.sums.season)
    return [p for p in Greenness.within(site.folder, periods) if p.zones == region.sums.zones]


def workbook_of(site: Site, region: Region, language: Language) -> bytes:
    return report_workbook(region, greenness_of(site, region), site.title, language)


def _workbook(job: Job) -> Iterator[Output]:
    site, seasons = job.site, SeasonSums.held(job.site.folder)
    if seasons and (region := Region.load(site.folder, site.stream, seasons[-1])):
        yield Output(WORKBOOK, workbook_of(site, region, site.language))


def _periods_of_season(stream: Stream, season: int) -> range:
    return stream.calendar.periods_over(stream.seasons.harvest_year(season))


def _seasons_comparing(stream: Stream, season: int) -> Iterable[int]:
    return range(season, season + stream.history.years + 1)


def _settings(site: Site) -> object:
    return site.stream.zones and (season_settings(site), site.land.zones_digest, _REVISION)


_product = partial(
    Product, is_wanted=lambda stream: bool(stream.zones), by_block=False, scheduled=True
)
ZONE_HARVEST = _product(
    "zone_harvest",
    inputs={DETECTION.name: same_period, CROP.name: same_period, EXTENT: seasons_affected_by},
    compute=_season_sums,
    paths=lambda job: [SeasonSums.path(job.period)],
    label=season_label,
    settings=_settings,
)
ZONE_GREENNESS = _product(
    "zone_greenness",
    inputs={
        **dict.fromkeys((MAXIMUM.name, FILLS.name), same_period),
        **dict.fromkeys((OVERPASSES, PROVIDED, EXTENT), period_holding),
        CROP.name: _periods_of_season,
    },
    compute=_greenness,
    paths=lambda job: [Greenness.path(job.period)],
    label=period_label,
    settings=lambda site: site.stream.zones and (_settings(site), screening_settings(site)),
    scene_days=period_days,
    counts_pruned=True,
)
ZONE_FILES = (
    _product(
        "zone_progress",
        inputs={ZONE_HARVEST.name: _seasons_comparing},
        compute=_progress_table,
        paths=lambda job: [progress_path(job.period)],
        label=season_label,
        settings=lambda site: site.stream.zones and (site.stream.history, _REVISION),
    ),
    _product(
        "zone_ndvi",
        inputs={ZONE_GREENNESS.name: lambda stream, period: [period // stream.calendar.per_year]},
        compute=_ndvi_table,
        paths=lambda job: [ndvi_path(job.period)],
        label=season_label,
        settings=lambda site: site.stream.zones and _REVISION,
    ),
    _product(
        "zone_workbook",
        inputs=dict.fromkeys((ZONE_HARVEST.name, ZONE_GREENNESS.name), single_period),
        compute=_workbook,
        paths=lambda job: [WORKBOOK],
        label=lambda stream, _: "all",
        settings=lambda site: (
            site.stream.zones and (site.stream.history, site.title, site.language, _REVISION)
        ),
    ),
)
