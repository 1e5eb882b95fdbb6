"""Each period's composites as GeoTIFFs."""

from collections.abc import Iterator
from functools import partial

from ....processors.periods import iso, year_of
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.palettes import FILL_SOURCE_COLOURS
from ....store.exports.qgis_style import ANOMALY_RAMP, NDVI_RAMP, qml
from ....store.variables import (
    ANOMALY,
    EVI,
    FILL_SOURCE,
    NDVI_FILLED,
    NDVI_HARVEST,
    NDVI_MAX,
    Variable,
)
from ..product import COMPOSITES, Job, Product, same
from .evi import EVI_COMPOSITE
from .fills import FILLS
from .ndvi import MAXIMUM, period_label
from .windows import MOVING_WINDOW


def _path(job: Job, variable: Variable, suffix: str = "tif") -> str:
    day = job.stream.calendar.first_day(job.period)
    return f"products/composites/{year_of(day)}/{iso(day)}.{variable.name}.{suffix}"


def _maps(variables: tuple[Variable, ...], job: Job) -> Iterator[Output]:
    blocks, days = job.stream.blocks, job.stream.calendar.days(job.period)
    for variable in variables if job.stream.export_composites else ():
        if job.cube.holds_any(variable, job.period):
            style = Style(
                [variable.name],
                variable.dtype,
                variable.fill,
                FILL_SOURCE_COLOURS if variable is FILL_SOURCE else None,
                {"start": iso(days[0]), "end": iso(days[-1])},
                variable.scale,
            )
            values = partial(job.cube.filled, variable, job.period)
            yield Output(_path(job, variable), cog(blocks, style, values, job.site.scratch))
            if not style.colours:
                ramp = ANOMALY_RAMP if variable is ANOMALY else NDVI_RAMP
                yield Output(_path(job, variable, "qml"), qml(ramp))


def maps_of(source: Product, *variables: Variable) -> Product:
    return Product(
        f"{source.name}_maps",
        inputs={source.name: same},
        compute=partial(_maps, variables),
        paths=lambda job: [_path(job, each, end) for each in variables for end in ("tif", "qml")],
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
    maps_of(FILLS, NDVI_FILLED, FILL_SOURCE, ANOMALY),
)
