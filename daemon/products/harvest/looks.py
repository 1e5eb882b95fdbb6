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
    Biases,
    Observation,
    Optics,
    Rule,
    lattice_of,
    needs_refining,
    refined,
    rule_of,
    undated_observation,
)
from ....processors.layers import NODATA
from ....processors.periods import day_of
from ....processors.scenes import StoredScene, observations
from ....processors.screening import usable_ndvi
from ..observed import Observed, observe, screen_for
from ..optics import optics_of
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


def observations_by_day(
    site: Site,
    scenes: Iterable[StoredScene],
    season: int,
    block: int,
    cells: NDArray[np.intp],
    days: range,
    biases: Biases | None = None,
) -> Iterator[tuple[int, list[Observation]]]:
    """Every one of `days`, with the looks at these cells of the block that fall due on it.

    `biases` must be as the day before them left it, unless they begin with the season's watch.
    """
    new_year, starting = day_of(season, 0), defaultdict[int, list[StoredScene]](list)
    for scene in scenes:
        if scene.identity.days.stop > days.start:
            starting[max(scene.identity.day, days.start)].append(scene)
    with_lattice = np.concatenate([cells, lattice_of(site.stream.blocks.window(block).shape)])
    biases, composites = biases or Biases(), list[tuple[Observed, Optics]]()
    for day in days:
        looks = []
        for seen, optics in _observed(site, starting.get(day, ()), block, with_lattice):
            if seen.identity.composite_days:
                composites.append((seen, optics))
            else:
                looks.append(Observation(day - new_year, seen.ndvi, seen.layers, optics))
        composites = [each for each in composites if day in each[0].identity.days]
        for seen, optics in sorted(composites, key=lambda each: each[0].identity.key):
            looks += _from_composite(seen, optics, day, new_year)
        yield day, [biases.levelled(observation, cells.size) for observation in looks]


def _observed(
    site: Site, scenes: Iterable[StoredScene], block: int, cells: NDArray[np.intp]
) -> Iterator[tuple[Observed, Optics]]:
    """In the order of the stream's platforms, which is that of their hours by default."""
    stream, groups = site.stream, observations(each for each in scenes if block in each.blocks)
    for parts in sorted(groups, key=lambda p: stream.platforms.index(p[0].identity.platform)):
        optics = optics_of(stream, parts)
        is_coarse = needs_refining(optics.cells_across)
        for seen in observe(site, parts, block, BANDS, None if is_coarse else cells):
            layers, ndvi = seen.layers, seen.ndvi
            if is_coarse:
                layers = refined(layers, ndvi != NODATA, cells, optics.cells_across)
                ndvi = usable_ndvi(layers, screen_for(stream, seen.identity.platform))
            if optics.sensor == "viirs" and {"sky", "quality"} <= layers.keys():
                # It tells of cirrus and aerosol apart from cloud.
                layers = layers | {"sky": layers["sky"] | np.maximum(layers["quality"], 0)}
            yield Observed(seen.identity, layers, ndvi), optics


def _from_composite(seen: Observed, optics: Optics, day: int, new_year: int) -> list[Observation]:
    """An undated one waits for its last day, and so yields to any daily scene of its period."""
    days = seen.identity.days
    if "doy" in seen.layers:
        today = pixel_days(seen.layers["doy"], days, seen.ndvi.shape) == day
        ndvi = np.where(today, seen.ndvi, np.int16(NODATA))
        observation = Observation(day - new_year, ndvi, seen.layers, optics, from_composite=True)
        return [observation] if today.any() else []
    if day != days[-1]:
        return []
    own_days = range(days.start - new_year, days.stop - new_year)
    return [undated_observation(own_days, seen.ndvi, seen.layers, optics)]
