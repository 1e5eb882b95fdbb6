"""Adds up the crop and what was cut of it, by zone, from a season's maps in the cube."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....land.crop import CropParts
from ....land.zones import ALL_ZONES
from ....processors.grid import Floats
from ....processors.harvest.area import Faint, crop_cut
from ....processors.harvest.detector import TAIL_DAYS, Calls
from ....processors.layers import Pixels
from ....processors.periods import day_of
from ....store.variables import CALL_VARIABLES, FAINT_DAY, FAINT_VARIABLES, Variable
from ..site import Site
from .observations import watched_days


class Hectares(NamedTuple):
    """Each array has a row for the whole grid, and then one for each zone."""

    crop: Floats
    by_day: Floats  # by the detector, on each of `days`
    by_period: Sequence[Floats]  # by each of the period maps that were asked for
    days: range  # of the season's whole periods
    first_open: int  # the earliest period in which the detector's hectares may still change


def zone_rows(site: Site) -> list[list[str]]:
    """Returns the id and the name for each row of `Hectares`."""
    return [[ALL_ZONES, ALL_ZONES], *([zone.id, zone.name] for zone in site.land.zones)]


def stored_cut(site: Site, season: int, block: int) -> tuple[Pixels, NDArray[np.float32]]:
    """Returns the day on which each cell's crop was cut, and the share of that crop."""
    calls = Calls._make(site.cube.filled(each, season, block) for each in CALL_VARIABLES)
    faint = None
    if site.cube.holds(FAINT_DAY, season, block):
        faint = Faint._make(site.cube.filled(each, season, block) for each in FAINT_VARIABLES)
    return crop_cut(calls, faint, site.land.cover(season, block))


def by_zone(parts: CropParts, zones: int, weights: NDArray[Any] | float = 1.0) -> Floats:
    return _table(parts, zones, np.zeros_like(parts.zone), 1, weights)[:, 0]


def _table(
    parts: CropParts, zones: int, columns: NDArray[np.integer], width: int, weights: Any
) -> Floats:
    size = zones + 1, width
    sums = np.bincount(parts.zone * width + columns, parts.hectares * weights, math.prod(size))
    table = sums.astype(np.float64).reshape(size)
    table[0] = table.sum(axis=0)  # It held the crop in no zone, and now holds all.
    return table


def season_hectares(
    site: Site, season: int, newest: int, period_maps: Sequence[Variable] = ()
) -> Hectares:
    seasons, zones = site.stream.seasons, len(site.land.zones)
    days, periods = seasons.whole_period_days(season), len(seasons.periods(season))
    crop, by_day = np.zeros(zones + 1), np.zeros((zones + 1, len(days)))
    by_period = [np.zeros((zones + 1, periods)) for _ in period_maps]
    # A detected cut can be revised for TAIL_DAYS, and a partly cut cell's share all season.
    first_open = min(newest + 1 - TAIL_DAYS, days.stop)
    is_watched = newest < watched_days(site.stream, season)[-1]
    for block in site.land.crop_blocks(season):
        parts = site.land.parts(season, block)
        crop += by_zone(parts, zones)
        for total, variable in zip(by_period, period_maps, strict=True):
            number = site.cube.filled(variable, season, block).take(parts.host).clip(0)
            total += _table(parts, zones, number, periods + 1, 1.0)[:, 1:]
        day, share = (each.take(parts.host) for each in stored_cut(site, season, block))
        place = (day.astype(np.int32) + (day_of(season, 0) - days.start)).clip(0, len(days) - 1)
        by_day += _table(parts, zones, place, len(days), share)
        if is_watched and (in_part := place[(share > 0) & (share < 1)]).size:
            first_open = min(first_open, days[in_part.min()])
    return Hectares(crop, by_day, by_period, days, site.stream.calendar.period_of(first_open))
