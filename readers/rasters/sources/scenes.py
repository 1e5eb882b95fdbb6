"""A station's own rasters and stacks, as the stream's `sources` describe them.

[[streams.cane.sources]]
pattern = "{platform}_{time:%Y%m%d_%H%M}.tif"
bands = { red = 1, nir = 2, view_zenith = 3, solar_zenith = 4 }
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial

from ....config.platforms import platform_name, sensor_of
from ....config.sections.sources import Source
from ....processors.periods import Calendar, calendar_of, span_from
from ....processors.scenes import STATION_FAMILY, Identity, station_part
from ...format import Candidate
from ...scene import Scene
from ...values import Scaler, Scaling
from .. import clues
from ..planes import open_planes
from .bands import Bands
from .names import SourceName
from .stacks import Slice, dated_slices, lists_of_dates


@contextmanager
def open_source(file: Candidate, name: SourceName) -> Iterator[list[Scene]]:
    source, stream = name.source, name.stream
    with open_planes(file, source.crs) as planes:
        known = clues.known_as(clues.product_named([file.path.name]))
        bands = Bands(source, known or clues.product_shown(planes.all, stream.sensor))
        slices = dated_slices(file, name, planes.all)
        chosen = [bands.choose(each.planes) for each in slices]
        images, scaling = [each.image for each in chosen], partial(_scaling, source)
        door = Scaler(images, file.remarks, scaling, is_product=bands.known is not None)
        days = Counter(each.when.toordinal() for each in slices)
        calendar = Calendar(source.period) if source.period else calendar_of(days, stream.calendar)
        yield [
            Scene(
                _dated(_identity(name, choice.listed), source, each, calendar, days),
                door.layers(choice.image),
                companions=(*lists_of_dates(file, source), *planes.companions),
                may_be_cropped="version" not in name.fields,  # which says that it replaces, whole
            )
            for each, choice in zip(slices, chosen, strict=True)
        ]


def _identity(name: SourceName, layers: list[str]) -> Identity:
    stream, source, fields = name.stream, name.source, name.fields
    when = fields.get("time")
    timed = isinstance(when, datetime) and "%H" in source.pattern and not source.composite
    others = sorted(fields.keys() - {"time", "platform", "version"})
    version = re.sub(r"\D", "", str(fields.get("version", "")))[:18]
    platform = source.platform or platform_name(fields.get("platform", stream.platforms[0]))
    identity = Identity(
        product=source.pattern,
        sensor=sensor_of(platform) or stream.sensor,
        platform=platform,
        day=0,
        minute=when.hour * 60 + when.minute if timed and when else None,
        tile="-".join(str(fields[key]) for key in others),
        family=STATION_FAMILY,
        part=station_part(layers, source.pattern),
        level=source.level or "",
    )
    return replace(identity, version=identity.version._replace(produced=int(version or 0)))


def _dated(
    identity: Identity, source: Source, each: Slice, calendar: Calendar | None, days: Counter[int]
) -> Identity:
    day = each.when.toordinal()
    # Of composites on no calendar that we know, all we have is the date.
    span = (span_from(calendar, day) or 1) if source.composite else 0
    apart = f" {each.planes[0].label} {each.when:%H%M}" * (days[day] > 1)
    return replace(identity, day=day, composite_days=span, tile=identity.tile + apart)


def _scaling(source: Source, layer: str) -> Scaling:
    is_angle = layer.endswith("zenith")
    if isinstance(source.scale, dict):
        scale = source.scale.get(layer)  # pyright: ignore[reportArgumentType]
    else:  # one number is for the reflectances and indices; angles keep their own
        scale = None if is_angle else source.scale
    return Scaling(scale, None if is_angle else source.offset, source.nodata)
