"""`latest.tif`: the highest NDVI over the window that ends on the newest scene's day."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from numpy.typing import NDArray

from ....config.stream import Stream
from ....processors.composites import maximum
from ....processors.layers import physical
from ....processors.periods import iso
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.qgis_style import NDVI_RAMP, qml
from ..observed import observe, pooled, provided, screening_settings
from ..product import EXTENT, PROVIDED, Job, Product, Series, the_only_one
from .ndvi import DAILY, daily_values

_PATH, _STYLE_PATH = "products/latest.tif", "products/latest.qml"


def _window(stream: Stream, period: int, extent: range) -> range:
    length = stream.latest_days or stream.calendar.usual_days
    return range(extent.stop - length, extent.stop) if extent else extent


def _latest(job: Job) -> Iterator[Output]:
    days = _window(job.stream, job.period, job.extent)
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
    yield Output(_PATH, cog(job.stream.blocks, style, highest, job.site.scratch))
    yield Output(_STYLE_PATH, qml(NDVI_RAMP))


LATEST = Product(
    "latest",
    inputs=dict.fromkeys((DAILY.name, PROVIDED, EXTENT), the_only_one),
    compute=_latest,
    paths=lambda job: [_PATH, _STYLE_PATH],
    label=lambda stream, _: "trailing window",
    settings=lambda site: (site.stream.latest_days, screening_settings(site)),
    scene_days=_window,
    series=Series("latest"),
    by_block=False,
    scheduled=True,
)
