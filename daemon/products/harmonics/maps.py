"""Exports each crop year's harmonic maps and picture, and the sheet of all years."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ....processors.grid import Floats
from ....processors.harmonics.hls import Equaliser, Scale, phase_change
from ....processors.periods import iso, year_of
from ....store.cube import Output
from ....store.exports.geotiff import Style, cog
from ....store.exports.styles import RED_DAY, YearView, month_colours
from ....store.variables import HarmonicVariables, Variable
from ..product import EXTENT, Job, Product, Series, single_period
from .fit import HARMONICS, crop_year_changed_by_extent, fit_settings

_FILES = ("terms.tif", "variance.tif", "peak_month.tif", "hls.tif", "change.tif", "hls.png")
_SHEET = "products/harmonics/years.png"
_PICTURE_CELLS, _SHEET_CELLS = 1000, 300


def _variables(job: Job) -> HarmonicVariables | None:
    table = job.stream.harmonics
    return HarmonicVariables(table.frequencies) if table else None


def _bands(job: Job, variables: tuple[Variable, ...], year: int, block: int) -> Floats:
    return np.array([each.physical(job.cube.filled(each, year, block)) for each in variables])


def _hue(job: Job, phase: Floats) -> Floats:
    """Returns the phase, turned so that red is October whenever the crop year starts."""
    return (phase + (job.stream.crop_years.day_of_phase_zero - RED_DAY) * 360 / 365) % 360


def _view(job: Job, variables: HarmonicVariables, year: int, cells: int) -> YearView:
    mean, amplitude, phase, is_evi = (
        each.physical(job.site.overview(partial(job.cube.filled, each, year), cells))
        for each in (*variables.terms[:3], variables.is_evi)
    )
    days = job.stream.crop_years.days(year)
    indices = [name for name, code in (("EVI", 1), ("NDVI", 0)) if (is_evi == code).any()]
    is_open = job.extent.stop < days.stop
    began_late = (
        job.stream.calendar.period_of(job.extent[0]) > job.stream.crop_years.periods(year)[0]
    )
    index = " and ".join(indices)
    return YearView(days, is_open, index, mean, amplitude, _hue(job, phase), began_late)


def _scale(views: list[YearView]) -> Scale:
    means, amplitudes = zip(*((view.mean, view.amplitude) for view in views), strict=True)
    return Scale(Equaliser.of(np.array(means)), Equaliser.of(np.array(amplitudes)))


def _path(job: Job, name: str) -> str:
    return f"products/harmonics/{job.period}/{name}"


def _year_maps(job: Job) -> Iterator[Output]:
    variables, year = _variables(job), job.period
    if variables is None or not job.cube.holds_any(variables.terms[0], year):
        return
    from .figures import year_figure

    view = _view(job, variables, year, _PICTURE_CELLS)
    scale, waves = _scale([view]), variables.terms[1:]
    tags = {"start": iso(view.days[0]), "end": iso(view.days[-1]), "index": view.index}
    tags["provisional"] = str(view.is_provisional).lower()

    def picture(block: int) -> np.ndarray:
        mean, amplitude, phase = _bands(job, variables.terms[:3], year, block)
        return scale.picture(mean, amplitude, _hue(job, phase))

    def change(block: int) -> Floats:
        now, before = (_bands(job, waves, each, block) for each in (year, year - 1))
        now[0::2], now[1::2] = now[0::2] - before[0::2], phase_change(now[1::2], before[1::2])
        return now

    maps: dict[str, tuple[Style, Callable[[int], np.ndarray]]] = {
        name: (Style([each.name for each in bands], tags=tags), partial(_bands, job, bands, year))
        for name, bands in (("terms.tif", variables.terms), ("variance.tif", variables.shares))
    }
    months = partial(job.cube.filled, variables.peak_month, year)
    maps["peak_month.tif"] = Style(["peak_month"], "uint8", 0, month_colours(), tags), months
    maps["hls.tif"] = Style(["red", "green", "blue"], "uint8", 0, tags=tags), picture
    if job.cube.holds_any(variables.terms[0], year - 1):
        maps["change.tif"] = Style([f"{each.name}_change" for each in waves], tags=tags), change
    for name, (style, values) in maps.items():
        yield Output(_path(job, name), cog(job.stream.blocks, style, values, job.site.scratch))
    yield Output(_path(job, "hls.png"), year_figure(job.site.title, view, scale, job.stream.grid))


def _sheet(job: Job) -> Iterator[Output]:
    if (variables := _variables(job)) is None or not job.extent:
        return
    near = range(year_of(job.extent[0]) - 1, year_of(job.extent[-1]) + 1)
    if years := [year for year in near if job.cube.holds_any(variables.terms[0], year)]:
        from .figures import sheet_figure

        views = [_view(job, variables, year, _SHEET_CELLS) for year in years]
        rain = [job.site.rainfall.get(year) for year in years]
        yield Output(
            _SHEET, sheet_figure(job.site.title, views, _scale(views), rain, job.stream.grid)
        )


HARMONIC_MAPS = Product(
    "harmonic_maps",
    inputs={
        HARMONICS.name: lambda stream, year: (year, year + 1),
        EXTENT: crop_year_changed_by_extent,
    },
    compute=_year_maps,
    paths=lambda job: [_path(job, name) for name in _FILES],
    label=HARMONICS.label,
    settings=lambda site: (fit_settings(site), site.title),
    series=Series("harmonics", lambda stream, year: stream.crop_years.days(year)),
    by_block=False,
    scheduled=True,
)
HARMONIC_SHEET = Product(
    "harmonic_sheet",
    inputs={HARMONIC_MAPS.name: single_period},
    compute=_sheet,
    paths=lambda job: [_SHEET],
    label=lambda stream, _: "all years",
    settings=lambda site: {
        year: zlib.crc32(rain.tobytes()) for year, rain in site.rainfall.items()
    },
    by_block=False,
    scheduled=True,
)
