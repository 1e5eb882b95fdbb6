"""A station's own rasters and stacks, as the stream's `sources` describe them.

[[streams.cane.sources]]
pattern = "{platform}_{time:%Y%m%d_%H%M}.tif"
bands = { red = 1, nir = 2, view_zenith = 3, solar_zenith = 4 }
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, get_args

from ...config.errors import UserError
from ...config.platforms import platform_name
from ...config.sections.sources import Source, SourceLayer
from ...processors.periods import Calendar, calendar_of
from ...processors.scenes import STATION_FAMILY, Identity, station_part
from ..format import Candidate
from ..scene import Layer, Rejected, Scene, Waiting
from ..tables.cells import read_date_list
from .bands import Scaling, read_cloud, read_quantity
from .raster import Raster, opened_scene
from .source_names import SourceName


@contextmanager
def open_source(file: Candidate, name: SourceName) -> Iterator[list[Scene]]:
    path, source, stream = file.path, name.source, name.stream
    with opened_scene(path) as raster:
        companions = ()
        if source.stack:
            companions = (source.stack.dates, path.with_name(source.stack.dates.name))
            dates = _stack_dates(companions, raster)
            bands = [{source.stack.layer: number} for number in range(1, len(dates) + 1)]
        else:
            dates, bands = [name.fields["time"]], [_band_numbers(raster, source)]
        days = [when.toordinal() for when in dates]
        calendar = Calendar(source.period) if source.period else calendar_of(days, stream.calendar)
        identity = _identity(name, list(bands[0]))
        yield [
            Scene(
                replace(identity, day=day, composite_days=_span(source, calendar, day)),
                dict(_layer(raster, source, layer, number) for layer, number in layers.items()),
                companions=(*companions, *raster.headers),
            )
            for day, layers in zip(days, bands, strict=True)
        ]


def _identity(name: SourceName, layers: list[str]) -> Identity:
    stream, source, fields = name.stream, name.source, name.fields
    when = fields.get("time")
    timed = isinstance(when, datetime) and "%H" in source.pattern and not source.composite
    others = sorted(fields.keys() - {"time", "platform", "version"})
    version = re.sub(r"\D", "", str(fields.get("version", "")))[:18]
    identity = Identity(
        product=source.pattern,
        sensor=stream.sensor,
        platform=source.platform or platform_name(fields.get("platform", stream.platforms[0])),
        day=0,
        minute=when.hour * 60 + when.minute if timed and when else None,
        tile="-".join(str(fields[key]) for key in others),
        family=STATION_FAMILY,
        part=station_part(layers, source.pattern),
        level=source.level or "",
    )
    return replace(identity, version=identity.version._replace(produced=int(version or 0)))


def _span(source: Source, calendar: Calendar | None, day: int) -> int:
    if not source.composite:
        return 0
    if calendar is None:
        return 1  # of no calendar that we know, so all we have is its date
    if calendar.name in ("16day", "16day-aqua", "8day"):
        return calendar.usual_days  # providers let the last of the year run into January
    return calendar.days(calendar.period_of(day)).stop - day


def _layer(raster: Raster, source: Source, name: Any, band: int) -> tuple[str, Layer]:
    if name == "cloud":
        return "sky", Layer(raster.grid, lambda window: read_cloud(raster, band, window))
    if isinstance(source.scale, dict):
        scale = source.scale.get(name)
    else:  # one number is for the reflectances and indices; angles and days keep their own
        scale = None if name in ("view_zenith", "solar_zenith", "doy") else source.scale
    offset = 0 if name in ("view_zenith", "solar_zenith", "doy") else source.offset
    scaling = Scaling(scale, offset, source.nodata)
    return name, Layer(raster.grid, lambda w: read_quantity(raster, band, w, name, scaling))


def _band_numbers(raster: Raster, source: Source) -> dict[str, int]:
    """A band that the file names after a layer is that layer, wherever it stands."""
    titles = [_plain(title or "") for title in raster.dataset.descriptions]
    wanted = source.bands or {name: name for name in get_args(SourceLayer) if name in titles}
    if not wanted:
        raise Rejected("its bands have no names like red, nir or ndvi; add `bands` to its source")
    numbers: dict[str, int] = {}
    for layer, band in wanted.items():
        title = _plain(band) if isinstance(band, str) else layer
        if titles.count(title) == 1:
            numbers[layer] = titles.index(title) + 1
        elif isinstance(band, int) and band <= len(titles):
            numbers[layer] = band
        else:
            raise Rejected(
                f"`bands` puts {layer} in band {band}, which is not among its {len(titles)}"
            )
    if len(set(numbers.values())) < len(numbers):
        raise Rejected(f"its band names and `bands` disagree, or repeat a band: {numbers}")
    return numbers


def _plain(title: str) -> str:
    return re.sub(r"[\s-]+", "_", title.strip().lower())


def _stack_dates(places: tuple[Path, ...], raster: Raster) -> list[date]:
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise Waiting(f"its list of dates, {places[0]}, is not there yet", *places)
    try:
        dates = read_date_list(found)
    except UserError as error:
        raise Rejected(str(error), *places) from None
    if len(dates) != raster.dataset.count:
        message = f"it has {raster.dataset.count} bands, but {found} lists {len(dates)} dates"
        raise Rejected(message, *places)
    return dates
