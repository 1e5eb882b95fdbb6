"""Stored scenes as the detector takes them: one look after another, in the order of time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ....config.stream import Stream
from ....processors.composites import pixel_days
from ....processors.harvest.detector import (
    BANDS,
    LEAD_DAYS,
    TAIL_DAYS,
    Look,
    Rule,
    rule_of,
    undated_look,
)
from ....processors.layers import NODATA
from ....processors.periods import day_of
from ....processors.scenes import StoredScene
from ..observed import Observed, observe
from ..site import Site


def watched_days(stream: Stream, season: int) -> range:
    days = stream.seasons.days(season)
    return range(days.start - LEAD_DAYS, days.stop + TAIL_DAYS)


def rule_for(stream: Stream, season: int, threshold: float | None = None) -> Rule:
    before, days, after = (stream.seasons.days(season + step) for step in (-1, 0, 1))
    gaps = max(days.start - before.stop, 0), max(after.start - days.stop, 0)
    first, last = (day - day_of(season, 0) for day in (days[0], days[-1]))
    harvest = stream.harvest
    return rule_of(first, last, threshold or harvest.threshold, harvest.harvested_ndvi, gaps)


def looks_by_day(
    site: Site,
    scenes: Iterable[StoredScene],
    season: int,
    block: int,
    cells: NDArray[np.intp],
    days: range,
) -> Iterator[tuple[int, list[Look]]]:
    """Every one of `days`, with the looks at these cells of the block that fall due on it."""
    new_year, starting = day_of(season, 0), defaultdict[int, list[StoredScene]](list)
    for scene in scenes:
        if scene.identity.days.stop > days.start:
            starting[max(scene.identity.day, days.start)].append(scene)
    composites: list[Observed] = []
    for day in days:
        looks = []
        for seen in observe(site, starting.get(day, ()), block, BANDS, cells):
            if seen.identity.composite_days:
                composites.append(seen)
            else:
                looks.append(Look(day - new_year, seen.ndvi, seen.layers))
        composites = [seen for seen in composites if day in seen.identity.days]
        for seen in sorted(composites, key=lambda seen: seen.identity.key):
            looks += _from_composite(seen, day, new_year)
        yield day, looks


def _from_composite(seen: Observed, day: int, new_year: int) -> list[Look]:
    """An undated one waits for its last day, and so yields to any daily scene of its period."""
    days = seen.identity.days
    if "doy" in seen.layers:
        today = pixel_days(seen.layers["doy"], days, seen.ndvi.shape) == day
        ndvi = np.where(today, seen.ndvi, np.int16(NODATA))
        return [Look(day - new_year, ndvi, seen.layers, from_composite=True)] if today.any() else []
    if day != days[-1]:
        return []
    return [
        undated_look(range(days.start - new_year, days.stop - new_year), seen.ndvi, seen.layers)
    ]
