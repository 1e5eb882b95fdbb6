"""Feeds a season's observations to the detector in the order of time, resuming from checkpoints."""

import math
from collections import defaultdict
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
    needs_sharpening,
    rule_of,
    sharpened,
    undated_observation,
)
from ....processors.harvest.fields.constants import MARGIN_DAYS
from ....processors.layers import NODATA
from ....processors.periods import day_of, overlap
from ....processors.scenes import StoredScene, observations
from ....processors.screening import usable_ndvi
from ....store.checkpoints import CACHE_FOLDER, CheckpointChain, recent_days, spaced
from ..observations import ScreenedObservation, observe, optics_of, screen_for
from ..product import Job, seasons_over
from ..site import Site

_MILESTONE_DAYS, _MILESTONES = 64, 2  # These checkpoints serve scenes that are weeks late.
_DENSE_STEP_DAYS = 3  # A block that is mostly crop has large states, and so saves fewer.


def watched_days(stream: Stream, season: int) -> range:
    """Returns the days whose observations count for a season: its own, a lead and a tail."""
    days = stream.seasons.days(season)
    return range(days.start - LEAD_DAYS, days.stop + TAIL_DAYS)


def field_days(stream: Stream, season: int) -> range:
    """Returns those days and, since a field may be cut on any day, all around its harvest year."""
    days, year = watched_days(stream, season), stream.seasons.harvest_year(season)
    if not stream.fields:
        return days
    return range(min(days.start, year.start - MARGIN_DAYS), max(days.stop, year.stop + MARGIN_DAYS))


seasons_watching, seasons_of_fields = seasons_over(watched_days), seasons_over(field_days)


def rule_for(stream: Stream, season: int, threshold: float | None = None) -> Rule:
    before, days, after = (stream.seasons.days(season + step) for step in (-1, 0, 1))
    gaps = max(days.start - before.stop, 0), max(after.start - days.stop, 0)
    first, last = (day - day_of(season, 0) for day in (days[0], days[-1]))
    harvest = stream.harvest
    return rule_of(first, last, threshold or harvest.threshold, harvest.harvested_ndvi, gaps)


def first_coarse_day(stream: Stream, scenes: Iterable[StoredScene], season: int) -> int | None:
    """Returns the day of the first daily VIIRS scene with pixels larger than the grid's cells."""
    days = (
        scene.identity.day - day_of(season, 0)
        for scene in sorted(scenes, key=lambda each: each.identity.day)
        if scene.identity.sensor == "viirs" and not scene.identity.composite_days
        if optics_of(stream, [scene]).cells_across > 1
    )
    return next(days, None)


def observations_by_day(
    site: Site,
    scenes: Iterable[StoredScene],
    season: int,
    block: int,
    cells: NDArray[np.intp],
    days: range,
    biases: Biases | None = None,
) -> Iterator[tuple[int, list[Observation]]]:
    """Yields each of `days` with its observations of these cells of the block.

    `biases` must hold the state of the day before, unless `days` start where `watched_days` do.
    """
    new_year, starting = day_of(season, 0), defaultdict[int, list[StoredScene]](list)
    for scene in scenes:
        if scene.identity.days.stop > days.start:
            starting[max(scene.identity.day, days.start)].append(scene)
    with_lattice = np.concatenate([cells, lattice_of(site.stream.blocks.window(block).shape)])
    biases, composites = biases or Biases(), list[tuple[ScreenedObservation, Optics]]()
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
        yield day, [biases.corrected(observation, cells.size) for observation in due]


def _observed(
    site: Site, scenes: Iterable[StoredScene], block: int, cells: NDArray[np.intp]
) -> Iterator[tuple[ScreenedObservation, Optics]]:
    """Yields observations in the order of the stream's platforms, by default that of overpass."""
    stream, groups = site.stream, observations(each for each in scenes if block in each.blocks)
    for parts in sorted(groups, key=lambda p: stream.platforms.index(p[0].identity.platform)):
        optics = optics_of(stream, parts)
        is_coarse = needs_sharpening(optics.cells_across)
        for seen in observe(site, parts, block, BANDS, None if is_coarse else cells):
            layers, ndvi = seen.layers, seen.ndvi
            if is_coarse:
                layers = sharpened(layers, ndvi != NODATA, cells, optics.cells_across)
                ndvi = usable_ndvi(layers, screen_for(stream, seen.identity.platform))
            if optics.sensor == "viirs" and {"sky", "quality"} <= layers.keys():
                # VIIRS flags cirrus and aerosol in its quality layer, not in its cloud mask.
                layers = layers | {"sky": layers["sky"] | np.maximum(layers["quality"], 0)}
            yield ScreenedObservation(seen.identity, layers, ndvi), optics


def _from_composite(
    seen: ScreenedObservation, optics: Optics, day: int, new_year: int
) -> list[Observation]:
    """Returns the pixels of a composite that were acquired on this day, as one observation or none.

    A composite without dates waits for its last day, so that daily scenes of its period come first.
    """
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


class RunningState(NamedTuple):
    """Describes a computation that takes the observations of some cells of a block in turn."""

    cells: NDArray[Any]
    state: NDArray[Any]  # it starts as zeros
    advance: Callable[[Observation], None]
    parameters: bytes  # all that the state depends on, other than the scenes
    suffix: str = ""  # ends the name of the checkpoints' folder


def _fingerprints(scenes: list[StoredScene], days: range) -> dict[int, bytes]:
    """Returns, for each day with a scene, the fingerprints of the scenes that start on it."""
    seen = sorted({day for scene in scenes for day in overlap(scene.identity.days, days)})
    found = dict.fromkeys(seen, b"")
    for scene in sorted(scenes, key=lambda each: each.fingerprint):
        if own := overlap(scene.identity.days, days):
            found[own.start] += scene.fingerprint.encode()
    return found


def run_through_season(
    job: Job, scenes: list[StoredScene], days: range, running: RunningState
) -> None:
    """Advances the state through the season's scenes, from the newest valid checkpoint on."""
    cells, state, advance, parameters, suffix = running
    site, season, biases = job.site, job.period, Biases()
    seen = list(inputs := _fingerprints(scenes, days))
    uses_checkpoints = not job.is_audit and job.extent.stop <= days.stop
    step = _DENSE_STEP_DAYS if 2 * cells.size > math.prod(job.shape) else 1
    kept = {*recent_days(seen, step), *spaced(seen, _MILESTONE_DAYS)[:_MILESTONES]}
    folder = site.folder / CACHE_FOLDER / f"{season}.{job.block}{suffix}"
    chain = CheckpointChain(
        folder, (state, biases.state), parameters, inputs, kept if uses_checkpoints else ()
    )
    days = range(days.start, seen[-1] + 1)
    remaining = days if job.is_audit else chain.resume(days)
    for day, due in observations_by_day(site, scenes, season, job.block, cells, remaining, biases):
        for observation in due:
            advance(observation)
        chain.save_after(day)
    if not job.is_audit:
        chain.delete_unwanted()
