"""Brings a running state through a season's looks, from the newest saved one that still holds.

Stored scenes as the detector takes them: one look after another, in the order of time.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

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
from ....processors.periods import day_of, overlap
from ....processors.scenes import StoredScene, observations
from ....processors.screening import usable_ndvi
from ....store.checkpoints import CACHE_FOLDER, CheckpointChain
from ..observations import Observed, observe, optics_of, screen_for
from ..product import Job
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
        due = []
        for seen, optics in _observed(site, starting.get(day, ()), block, with_lattice):
            if seen.identity.composite_days:
                composites.append((seen, optics))
            else:
                due.append(Observation(day - new_year, seen.ndvi, seen.layers, optics))
        composites = [each for each in composites if day in each[0].identity.days]
        for seen, optics in sorted(composites, key=lambda each: each[0].identity.key):
            due += _from_composite(seen, optics, day, new_year)
        yield day, [biases.levelled(observation, cells.size) for observation in due]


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


_MILESTONE_DAYS = 64
_REPEAT_CYCLE_DAYS = 16  # in which a satellite's passes repeat


class RunningState(NamedTuple):
    """A computation that goes through the looks at some cells of a block."""

    cells: NDArray[Any]
    state: NDArray[Any]  # which starts as zeros
    advance: Callable[[Observation], None]
    parameters: bytes  # stands for all that the state depends on, but for the scenes
    max_checkpoints: int  # of its states; one is saved whatever this says
    suffix: str = ""


def _is_complete(day: int, scenes: list[StoredScene]) -> bool:
    """Whether it has as many scenes of each kind as any of the days before it had."""
    kinds = defaultdict[int, Counter[tuple[str, str, str]]](Counter)
    for each in (scene.identity for scene in scenes):
        if day - _REPEAT_CYCLE_DAYS <= each.day <= day:
            kinds[each.day][each.platform, each.product, each.whole.part] += 1
    own = kinds[day]
    return all(own >= other for other in kinds.values())


def _days_worth_saving(seen: list[int], is_complete: bool) -> list[int]:
    """The most useful first. The newest state spares the next day a step, but only the one before
    it serves more scenes of the same day. A milestone serves a late scene."""
    sure, other = (seen, seen[-2:-1]) if is_complete else (seen[:-1], seen[-1:])
    milestones = {day // _MILESTONE_DAYS: day for day in reversed(sure[:-1])}.values()
    recent, *older = *milestones, seen[0]
    return [day for day in dict.fromkeys((*sure[-1:], recent, *other, *older)) if day != seen[0]]


def _fingerprints(scenes: list[StoredScene], days: range) -> dict[int, bytes]:
    """For each day on which something was seen, those of the scenes that begin to count on it."""
    seen = sorted({day for scene in scenes for day in overlap(scene.identity.days, days)})
    found = dict.fromkeys(seen, b"")
    for scene in sorted(scenes, key=lambda each: each.fingerprint):
        if own := overlap(scene.identity.days, days):
            found[own.start] += scene.fingerprint.encode()
    return found


def run_through_season(job: Job, scenes: list[StoredScene], running: RunningState) -> None:
    cells, state, advance, parameters, max_checkpoints, suffix = running
    site, season, biases = job.site, job.period, Biases()
    days = watched_days(job.stream, season)
    seen = list(inputs := _fingerprints(scenes, days))
    uses_checkpoints = not job.is_audit and job.extent.stop <= days.stop
    kept = _days_worth_saving(seen, _is_complete(seen[-1], scenes)) if uses_checkpoints else []
    folder = site.folder / CACHE_FOLDER / f"{season}.{job.block}{suffix}"
    chain = CheckpointChain(
        folder, (state, biases.state), parameters, inputs, kept[: max(max_checkpoints, 1)]
    )
    days = range(days.start, seen[-1] + 1)
    remaining = days if job.is_audit else chain.resume(days)
    for day, due in observations_by_day(site, scenes, season, job.block, cells, remaining, biases):
        for observation in due:
            advance(observation)
        chain.save_after(day)
    if not job.is_audit:
        chain.delete_unwanted()
