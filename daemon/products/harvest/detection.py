"""Runs the harvest detector over each season, and stores its results in the cube and as GeoTIFFs.

The detector is the multiple-hypothesis Kalman filter of `processors/harvest/detector/`. Its inputs
are the screened observations of the crop's pixels, in the order of time.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....processors.harvest import detector
from ....processors.layers import NODATA
from ....processors.periods import day_of, iso, overlap
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.styles import DAY_NODATA, PERCENT_NODATA, harvest_colours, percent_colours
from ....store.variables import CALL_VARIABLES, CONFIDENCE, DAY, SHARE
from ..cover import CROP
from ..observations import pooled, screening_settings
from ..product import OVERPASSES, PROVIDED, SEASONS, Job, Product, chunks_of, same_period
from ..site import Site
from .observations import RunningState, rule_for, run_through_season, seasons_watching, watched_days
from .periods import season_label, season_map_path, season_settings, within_crop

_CHECKPOINT_BYTES = 700 * 10**6  # the most that a season's checkpoints may hold, uncompressed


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
    crop = job.site.land.crop(season, job.block)
    cells, rule = np.flatnonzero(crop), rule_for(job.stream, season)
    state = detector.fresh_state(cells.size)
    parameters = repr(_settings(job.site)).encode() + np.packbits(crop).tobytes()
    max_checkpoints = _CHECKPOINT_BYTES // (state.itemsize * job.site.land.most_crop_cells(season))
    advance = partial(detector.advance, state, rule=rule)
    running = RunningState(cells, state, advance, parameters, max_checkpoints)
    run_through_season(job, scenes, watched_days(job.stream, season), running)
    found = detector.calls(state, rule, crop, NODATA)
    if not job.site.land.is_fixed:  # no more of a pixel can be cut than is crop
        most = np.rint(100 * job.site.land.weight(season, job.block)).astype(np.int16)
        found = found._replace(share=np.minimum(found.share, most))
    for variable, values in zip(CALL_VARIABLES, found, strict=True):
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
    paths=chunks_of(*CALL_VARIABLES),
    variables=lambda site: CALL_VARIABLES,
    label=season_label,
    settings=_settings,
    scene_days=lambda stream, season, extent: watched_days(stream, season),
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
