"""Runs the harvest detector over each season, and stores its results in the cube and as GeoTIFFs.

The detector is the multiple-hypothesis Kalman filter of `processors/harvest/detector/`. Its inputs
are the screened observations of the crop's pixels, in the order of time.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....processors.harvest import detector
from ....processors.harvest.area import Filters
from ....processors.periods import day_of, iso, overlap
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.styles import DAY_NODATA, PERCENT_NODATA, harvest_colours, percent_colours
from ....store.variables import CALL_VARIABLES, CONFIDENCE, DAY, FAINT_VARIABLES, SHARE
from ..cover import CROP
from ..observations import pooled, screening_settings
from ..product import OVERPASSES, PROVIDED, SEASONS, Job, Product, chunks_of, same_period
from ..site import Site
from .observations import (
    RunningState,
    first_coarse_day,
    rule_for,
    run_through_season,
    seasons_watching,
    watched_days,
)
from .periods import season_label, season_map_path, season_settings, within_crop

_VARIABLES = (*CALL_VARIABLES, *FAINT_VARIABLES)


def _settings(site: Site) -> object:
    harvest = site.stream.harvest
    own = detector.REVISION, harvest.threshold, harvest.harvested_ndvi, site.stream.finer_scenes
    return own, season_settings(site), screening_settings(site)


def _detect(job: Job) -> Iterator[Output]:
    season, scenes = job.period, pooled(job.stream, job.scenes)
    in_season = job.stream.seasons.days(season)
    if job.block not in job.site.land.crop_blocks(season):
        return
    if not any(overlap(scene.identity.days, in_season) for scene in scenes):
        return
    land, followed = job.site.land, job.site.land.followed(season, job.block)
    coarse_from = first_coarse_day(job.stream, scenes, season)
    filters = Filters(followed, rule_for(job.stream, season), coarse_from)
    parameters = repr((_settings(job.site), coarse_from)).encode() + np.packbits(followed).tobytes()
    running = RunningState(np.flatnonzero(followed), filters.state, filters.advance, parameters)
    run_through_season(job, scenes, watched_days(job.stream, season), running)
    found = filters.calls()
    if not land.is_fixed:  # no more of a pixel can be cut than is crop
        most = np.rint(100 * land.cover(season, job.block)).astype(np.int16)
        found = found._replace(share=np.minimum(found.share, most))
    for variable, values in zip(_VARIABLES, (*found, *(filters.faint() or ())), strict=False):
        yield from job.chunk(variable, values)


def _day_maps(job: Job) -> Iterator[Output]:
    if not job.cube.holds_any(DAY, job.period):
        return
    rule = rule_for(job.stream, job.period)
    for variable in CALL_VARIABLES:
        if variable in (CONFIDENCE, SHARE):
            style = Style([variable.meaning], "uint8", PERCENT_NODATA, percent_colours())
        else:
            colours = harvest_colours(rule.first_day, rule.last_day, DAY_NODATA)
            tags = {"day_1": iso(day_of(job.period, 1))}
            style = Style([variable.meaning], "uint16", DAY_NODATA, colours, tags)
        values = partial(within_crop, job.site, variable, job.period, int(style.nodata or 0))
        content = cog(job.stream.blocks, style, values, job.site.scratch)
        yield Output(season_map_path(job.period, variable), content)


DETECTION = Product(
    "detection",
    inputs={OVERPASSES: seasons_watching, PROVIDED: seasons_watching, CROP.name: same_period},
    compute=_detect,
    paths=chunks_of(*_VARIABLES),
    variables=lambda site: _VARIABLES if "viirs" in site.stream.sensors else CALL_VARIABLES,
    label=season_label,
    settings=_settings,
    scene_days=lambda stream, season, extent: watched_days(stream, season),
    urgent_blocks=lambda site: site.land.fields and site.land.fields.blocks,
    freezes=True,
)
DAY_MAPS = Product(
    "day_maps",
    inputs={DETECTION.name: same_period, CROP.name: same_period},
    compute=_day_maps,
    paths=lambda job: [season_map_path(job.period, variable) for variable in CALL_VARIABLES],
    label=season_label,
    settings=season_settings,
    series=SEASONS,
    by_block=False,
    scheduled=True,
    freezes=True,
)
