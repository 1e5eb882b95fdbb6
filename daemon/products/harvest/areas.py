"""Adds up a season's harvested areas, for `area.csv`, `totals.csv` and `map.png`."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from ....processors.composites import MAX_WINDOW_SPAN_DAYS
from ....processors.harvest.detector import TAIL_DAYS
from ....processors.periods import Seasons, iso
from ....processors.scenes import count_flags
from ....store.cube import Output
from ....store.exports.area_table import MethodAreas, SeasonAreas
from ....store.exports.styles import DAY_NODATA, PERIOD_NODATA
from ....store.variables import DAY, PERIOD, PERIOD_MVC
from ..composites.maxima import DAILY
from ..composites.windows import harvest_windows, periods_with_windows_over
from ..cover import CROP
from ..observations import pooled, screening_settings
from ..product import EXTENT, OVERPASSES, PROVIDED, SEASONS, Job, Product, same_period, seasons_over
from .detection import DETECTION
from .hectares import season_hectares, zone_rows
from .periods import HARVEST_PERIODS, season_folder, season_label, season_settings, within_crop

_PICTURE_CELLS = 600
_REVISION = 5  # raised when the picture or the tables change, so that stored ones are made again


@cache
def _days_affecting(seasons: Seasons, season: int) -> range:
    """Returns the days that decide which of the season's periods are provisional."""
    days = seasons.whole_period_days(season)
    before = seasons.calendar.first_day(seasons.periods(season).start - 1)
    return range(before, days.stop + max(MAX_WINDOW_SPAN_DAYS, TAIL_DAYS) + 1)


seasons_affected_by = seasons_over(lambda stream, season: _days_affecting(stream.seasons, season))
_seasons_holding = seasons_over(lambda stream, season: stream.seasons.whole_period_days(season))


def _first_open_window(job: Job, first_open_period: int) -> int:
    """Returns the earliest period in which a window could still confirm, anywhere in the crop."""
    season, tomorrow = job.period, job.extent.stop
    periods = job.stream.seasons.periods(season)
    for period in periods_with_windows_over(job.stream, tomorrow):
        if periods.start - 1 <= period < min(first_open_period, periods.stop):
            for block in job.site.land.crop_blocks(season):
                windows = harvest_windows(job, period, block)
                if (windows.still_open(tomorrow) & job.site.land.followed(season, block)).any():
                    return period
    return first_open_period


def _season_areas(job: Job) -> SeasonAreas:
    site, season, calendar = job.site, job.period, job.stream.calendar
    periods = job.stream.seasons.periods(season)
    found = season_hectares(site, season, job.extent[-1], (PERIOD, PERIOD_MVC))
    starts = [calendar.first_day(period) - found.days.start for period in periods]
    open_period = calendar.period_of(job.extent.stop)
    methods = {
        "modcsh": (found.by_period[0], _first_open_window(job, open_period)),
        "mvc": (found.by_period[1], open_period),
        "daily": (np.add.reduceat(found.by_day, starts, axis=1), found.first_open),
    }
    return SeasonAreas(
        zones=zone_rows(site),
        periods=[calendar.days(period) for period in periods],
        crop=found.crop,
        methods={
            method: MethodAreas(harvested, max(first_open - periods.start, 0))
            for method, (harvested, first_open) in methods.items()
        },
    )


def _paths(job: Job) -> tuple[str, str, str]:
    folder = season_folder(job.period)
    return f"{folder}/area.csv", f"{folder}/totals.csv", f"{folder}/map.png"


def _picture(job: Job, areas: SeasonAreas) -> bytes:
    from .figure import SeasonMaps, harvest_figure

    site, season = job.site, job.period
    newest = min(job.extent[-1], areas.periods[-1][-1])
    title = f"{site.title}: harvest {season}, to {iso(newest)}"
    days, periods = (
        site.overview(partial(within_crop, site, variable, season, nodata), _PICTURE_CELLS)
        for variable, nodata in ((DAY, DAY_NODATA), (PERIOD, PERIOD_NODATA))
    )
    maps = SeasonMaps(days, periods, job.stream.grid, job.stream.seasons.days(season))
    flags = count_flags(pooled(job.stream, job.scenes))
    caution = flags.caution if flags.is_mostly_unflagged else None
    return harvest_figure(title, maps, areas, newest, caution)


def _areas(job: Job) -> Iterator[Output]:
    if not any(job.cube.holds_any(variable, job.period) for variable in (PERIOD, DAY)):
        return
    areas, (table_path, totals_path, picture_path) = _season_areas(job), _paths(job)
    yield Output(table_path, areas.csv())
    yield Output(totals_path, areas.totals_csv())
    if job.stream.export_map:
        # An audit checks only the stored checksum, since another Matplotlib draws other bytes.
        yield Output(picture_path, b"" if job.is_audit else _picture(job, areas))


AREAS = Product(
    "areas",
    inputs={
        HARVEST_PERIODS.name: same_period,
        DETECTION.name: same_period,
        CROP.name: same_period,
        DAILY.name: seasons_affected_by,
        EXTENT: seasons_affected_by,
        OVERPASSES: _seasons_holding,
        PROVIDED: _seasons_holding,
    },
    compute=_areas,
    paths=_paths,
    label=season_label,
    settings=lambda site: (
        *(season_settings(site), site.land.zones_digest, site.title),
        *(site.stream.harvest.model_dump(), screening_settings(site), _REVISION),
        site.stream.export_map,
    ),
    scene_days=lambda stream, season, extent: stream.seasons.whole_period_days(season),
    counts_pruned=True,
    series=SEASONS,
    by_block=False,
    scheduled=True,
    freezes=True,
)
