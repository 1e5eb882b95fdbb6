"""Exports each period's composites as GeoTIFFs, and makes `latest.tif`.

`latest.tif` holds the highest NDVI of the days up to that of the newest scene.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from numpy.typing import NDArray

from ....config.stream import Stream
from ....processors.composites import maximum
from ....processors.layers import physical
from ....processors.periods import iso, year_of
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.styles import ANOMALY_RAMP, FILL_SOURCE_COLOURS, NDVI_RAMP, qml
from ....store.variables import (
    ANOMALY,
    EVI,
    FILL_SOURCE,
    NDVI_FILLED,
    NDVI_HARVEST,
    NDVI_MAX,
    Variable,
)
from ..observations import observe, pooled, provided, screening_settings
from ..product import COMPOSITES, EXTENT, PROVIDED, Job, Product, Series, same_period, single_period
from .fills import FILLS
from .maxima import DAILY, EVI_COMPOSITE, MAXIMUM, daily_values, period_label
from .windows import MOVING_WINDOW

_LATEST_PATH, _LATEST_STYLE_PATH = "products/latest.tif", "products/latest.qml"


def _path(job: Job, variable: Variable, suffix: str = "tif") -> str:
    day = job.stream.calendar.first_day(job.period)
    return f"products/composites/{year_of(day)}/{iso(day)}.{variable.name}.{suffix}"


def _map(variable: Variable, job: Job) -> Iterator[Output]:
    if not (job.stream.export_composites and job.cube.holds_any(variable, job.period)):
        return
    days = job.stream.calendar.days(job.period)
    style = Style(
        [variable.name],
        variable.dtype,
        variable.fill,
        FILL_SOURCE_COLOURS if variable is FILL_SOURCE else None,
        {"start": iso(days[0]), "end": iso(days[-1])},
        variable.scale,
    )
    values = partial(job.cube.filled, variable, job.period)
    yield Output(_path(job, variable), cog(job.stream.blocks, style, values, job.site.scratch))
    if not style.colours:
        ramp = ANOMALY_RAMP if variable is ANOMALY else NDVI_RAMP
        yield Output(_path(job, variable, "qml"), qml(ramp))


def maps_of(source: Product, variable: Variable) -> Product:
    return Product(
        f"{variable.name}_maps",
        inputs={source.name: same_period},
        reads=lambda path: f"/{variable.name}/" in path,
        compute=partial(_map, variable),
        paths=lambda job: [_path(job, variable, end) for end in ("tif", "qml")],
        label=period_label,
        settings=lambda site: site.stream.export_composites,
        series=COMPOSITES,
        by_block=False,
        scheduled=True,
    )


COMPOSITE_MAPS = (
    maps_of(MAXIMUM, NDVI_MAX),
    maps_of(MOVING_WINDOW, NDVI_HARVEST),
    maps_of(EVI_COMPOSITE, EVI),
    *(maps_of(FILLS, each) for each in (NDVI_FILLED, FILL_SOURCE, ANOMALY)),
)


def _trailing_window(stream: Stream, period: int, extent: range) -> range:
    length = stream.latest_days or stream.calendar.usual_days
    return range(extent.stop - length, extent.stop) if extent else extent


def _latest(job: Job) -> Iterator[Output]:
    days = _trailing_window(job.stream, job.period, job.extent)
    if not days:
        return
    # A composite counts if it ends in the window, unless it merely runs over from last year.
    composites = [
        scene
        for scene in pooled(job.stream, provided(job.scenes))
        if scene.identity.last_day in days
    ]

    def highest(block: int) -> NDArray[Any]:
        onwards = range(days.start, days.stop + 31)
        given = (
            each.ndvi if each.identity.last_day == days[-1] else each.within(onwards)
            for each in observe(job.site, composites, block)
        )
        values = chain(daily_values(job.site, days, block), given)
        return physical(maximum(values, job.stream.blocks.window(block).shape))

    style = Style(["ndvi"], tags={"start": iso(days[0]), "end": iso(days[-1])})
    yield Output(_LATEST_PATH, cog(job.stream.blocks, style, highest, job.site.scratch))
    yield Output(_LATEST_STYLE_PATH, qml(NDVI_RAMP))


LATEST = Product(
    "latest",
    inputs=dict.fromkeys((DAILY.name, PROVIDED, EXTENT), single_period),
    compute=_latest,
    paths=lambda job: [_LATEST_PATH, _LATEST_STYLE_PATH],
    label=lambda stream, _: "trailing window",
    settings=lambda site: (site.stream.latest_days, screening_settings(site)),
    scene_days=_trailing_window,
    series=Series("latest"),
    by_block=False,
    scheduled=True,
)
