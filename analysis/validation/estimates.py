"""Every method's harvest on one block, computed afresh at several thresholds."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...daemon.products.harvest.observations import observations_by_day, rule_for, watched_days
from ...daemon.products.site import Site
from ...processors.grid import Floats
from ...processors.harvest import detector
from ...processors.harvest.period_map import harvest_period
from ...processors.periods import day_of
from ...store.variables import DAY, NDVI_HARVEST, NDVI_MAX, SHARE
from ..archive import Archive
from .outcome import Trial


class Estimate(NamedTuple):
    """For each cell of a block, row by row."""

    day: NDArray[np.int64]  # 0 where no cut is found
    hectares: Floats


def estimates(
    archive: Archive, season: int, block: int, thresholds: Sequence[float]
) -> Iterator[tuple[Trial, Estimate]]:
    site = archive.site
    hectares = site.stream.blocks.grid_of(block).hectares().ravel()
    weight = site.land.weight(season, block).ravel()
    for trial, day in _published(site, season, block, thresholds):
        yield trial, Estimate(day, hectares * weight * (day > 0))
    for threshold, (day, share) in _detected(archive, season, block, thresholds).items():
        called = day.ravel() > 0
        days = np.where(called, day.ravel().astype(np.int64) + day_of(season, 0), 0)
        yield (
            Trial("daily", threshold),
            Estimate(days, hectares * called * np.minimum(share.ravel() / 100, weight)),
        )


def _published(
    site: Site, season: int, block: int, thresholds: Sequence[float]
) -> Iterator[tuple[Trial, NDArray[np.int64]]]:
    """These methods name a period, and its middle day stands for it."""
    periods = site.stream.seasons.periods(season)
    spans = map(site.stream.calendar.days, periods)
    middles = np.array([0, *(days[(len(days) - 1) // 2] for days in spans)])
    for method, composite in (("modcsh", NDVI_HARVEST), ("mvc", NDVI_MAX)):
        series = [site.cube.filled(composite, p, block) for p in (periods.start - 1, *periods)]
        for threshold in thresholds:
            yield Trial(method, threshold), middles[harvest_period(series, threshold).ravel()]


def _detected(
    archive: Archive, season: int, block: int, thresholds: Sequence[float]
) -> dict[float, tuple[NDArray[np.int16], NDArray[np.int16]]]:
    """Day and share. The whole block's crop is followed, since neighbours bear on a call."""
    site, stream = archive.site, archive.site.stream
    days = watched_days(stream, season)
    if not archive.is_whole(days):
        stored = site.cube.filled(DAY, season, block), site.cube.filled(SHARE, season, block)
        return {stream.harvest.threshold: stored}
    crop = site.land.crop(season, block)
    cells = np.flatnonzero(crop)
    runs = {t: (detector.fresh_state(cells.size), rule_for(stream, season, t)) for t in thresholds}
    for _, observations in observations_by_day(
        site, archive.scenes(days), season, block, cells, days
    ):
        for observation in observations:
            for state, rule in runs.values():
                detector.advance(state, observation, rule)
    found = {t: detector.calls(state, rule, crop) for t, (state, rule) in runs.items()}
    return {threshold: (calls.day, calls.share) for threshold, calls in found.items()}
