"""Sub-pixel land cover: each period's class shares, their change, and a class as the crop mask.

The inputs are the red, NIR, blue and MIR bands of the screened scenes, and the stream's trained
model. `processors/cover/` has the method.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...config.stream import Stream
from ...processors.fills import mean_of_observed
from ...processors.grid import Floats
from ...processors.layers import INDEX_SCALE, NODATA, Pixels, empty
from ...processors.periods import iso, year_of
from ...store.cube import Output
from ...store.exports.geotiff import Style, cog
from ...store.variables import BANDS, CROP_SHARE, Variable, share_of
from .composites.maxima import period_days, period_label
from .observations import observe, pooled, screening_settings
from .product import (
    COMPOSITES,
    OVERPASSES,
    PROVIDED,
    Job,
    Product,
    chunks_of,
    period_holding,
    same_period,
)
from .site import Site

_DAYS_BEFORE_SEASON = 48  # when the crop stands tall, and none of it is cut yet


def _period_holding(stream: Stream, day: int) -> Iterable[int]:
    return period_holding(stream, day) if stream.cover else ()


def _bands(job: Job) -> Iterator[Output]:
    """Composites the four bands, from the observation with the highest NDVI that has them all."""
    names, days = [band.name for band in BANDS], job.stream.calendar.days(job.period)
    highest, bands = empty(job.shape), empty((len(BANDS), *job.shape))
    scenes = pooled(job.stream, job.scenes) if job.stream.cover else ()
    for observed in observe(job.site, scenes, job.block, names):
        if set(names) <= observed.layers.keys():
            layers, ndvi = (
                np.array([observed.layers[name] for name in names]),
                observed.within(days),
            )
            better = (ndvi > highest) & (layers != NODATA).all(axis=0)
            np.copyto(highest, ndvi, where=better)
            np.copyto(bands, layers, where=better)
    for variable, band in zip(BANDS, bands, strict=True):
        yield from job.chunk(variable, band)


def _share_variables(site: Site) -> list[Variable]:
    return [share_of(value, name) for value, name in site.cube.classes]


def _shares(job: Job) -> Iterator[Output]:
    model, table = job.site.model, job.stream.cover
    if model is None or table is None or not job.cube.holds(BANDS[0], job.period, job.block):
        return
    from ...processors.cover import HALO, shares

    bands = np.array([job.cube.with_halo(band, job.period, job.block, HALO) for band in BANDS])
    found = shares(model, table.method, bands)[:, HALO:-HALO, HALO:-HALO]
    for variable, share in zip(_share_variables(job.site), found, strict=True):
        yield from job.chunk(variable, variable.stored(share))


def _model_settings(site: Site) -> object:
    return site.model and site.stream.cover and (site.model.digest, site.stream.cover.method)


def _map_paths(job: Job) -> list[str]:
    day = job.stream.calendar.first_day(job.period)
    return [f"products/cover/{year_of(day)}/{iso(day)}.{kind}.tif" for kind in ("shares", "change")]


def _maps(job: Job) -> Iterator[Output]:
    variables = _share_variables(job.site)

    def shares(block: int, period: int = job.period) -> Floats:
        return np.array([each.physical(job.cube.filled(each, period, block)) for each in variables])

    def change(block: int) -> Floats:
        return shares(block) - shares(block, job.period - 1)

    style = Style([name for _, name in job.cube.classes])
    for back, (path, values) in enumerate(zip(_map_paths(job), (shares, change), strict=True)):
        if not (variables and job.cube.holds_any(variables[0], job.period - back)):
            return
        yield Output(path, cog(job.stream.blocks, style, values, job.site.scratch))


def _periods_before(stream: Stream, season: int) -> range:
    start = stream.seasons.whole_period_days(season).start
    return stream.calendar.periods_over(range(start - _DAYS_BEFORE_SEASON, start))


def _seasons_after(stream: Stream, period: int) -> Iterable[int]:
    near = stream.seasons.near(stream.calendar.first_day(period))
    return [season for season in near if period in _periods_before(stream, season)]


def _crop_share(job: Job) -> Iterable[Output]:
    if (table := job.stream.cover) is None or (variable := job.site.crop_variable) is None:
        return ()
    periods = _periods_before(job.stream, job.period)
    series: Iterator[Pixels] = (job.cube.filled(variable, period, job.block) for period in periods)
    share = mean_of_observed(series, job.shape)
    return job.chunk(
        CROP_SHARE, np.where(share >= table.min_crop_share * INDEX_SCALE, share, NODATA)
    )


BAND_COMPOSITE = Product(
    "bands",
    inputs={OVERPASSES: _period_holding, PROVIDED: _period_holding},
    compute=_bands,
    paths=chunks_of(*BANDS),
    variables=lambda site: BANDS if site.stream.cover else (),
    label=period_label,
    settings=lambda site: site.stream.cover and screening_settings(site),
    scene_days=period_days,
    scheduled=True,
    logs_share=True,
    freezes=True,
)
SHARES = Product(
    "shares",
    inputs={BAND_COMPOSITE.name: same_period},
    compute=_shares,
    paths=lambda job: chunks_of(*_share_variables(job.site))(job),
    variables=_share_variables,
    label=period_label,
    settings=_model_settings,
    reads_neighbours=True,
    scheduled=True,
    logs_share=True,
)
CROP = Product(
    "crop_share",
    inputs={SHARES.name: _seasons_after},
    compute=_crop_share,
    paths=chunks_of(CROP_SHARE),
    variables=lambda site: [CROP_SHARE] if site.stream.cover else (),
    label=lambda stream, season: str(season),
    settings=lambda site: site.land.mask_digest,
    scheduled=True,
    freezes=True,
)
SHARE_MAPS = Product(
    "share_maps",
    inputs={SHARES.name: lambda stream, period: (period, period + 1)},
    compute=_maps,
    paths=_map_paths,
    series=COMPOSITES,
    label=period_label,
    settings=_model_settings,
    by_block=False,
    scheduled=True,
)
