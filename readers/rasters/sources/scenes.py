"""Reads a station's own rasters and stacks, as an entry like this describes them.

    [[streams.cane.sources]]
    pattern = "{platform}_{time:%Y%m%d_%H%M}.tif"
    bands = { red = 1, nir = 2, view_zenith = 3, solar_zenith = 4 }

The entry and the bands' own names decide which band is which layer. The bands are dated by the
file's name, by their own metadata, or by a list of dates.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ....config.errors import UserError
from ....config.platforms import platform_name, sensor_of
from ....config.sources import CloudFlags, Source
from ....config.text import words_of
from ....processors.layers import FLAG_LAYERS, Flag
from ....processors.periods import Calendar, calendar_of, span_from
from ....processors.scenes import STATION_FAMILY, Identity, station_part
from ...avhrr.products import AVHRR_PRODUCTS
from ...candidate import Candidate
from ...encoding import FlagDecoder, LayerSpec
from ...granules.modis_products import INDEX_QUALITY, MODIS_PRODUCTS, STATE
from ...granules.titles import plain
from ...granules.viirs_products import VIIRS_PRODUCTS
from ...scene import Rejected, Remark, Scene, Waiting
from ...values import Plane, Scaler, Scaling
from ...values.scaling import SceneBands
from .. import name_hints
from ..fine.names import band_name
from ..fine.offset import scalers_for
from ..fine.products import FLAG_DECODERS, SENTINEL2
from ..name_hints import STATION_LAYERS, KnownProduct, require_flags_used, spec_of
from ..planes import open_planes
from .date_lists import read_date_list
from .names import SourceName

_SKY = LayerSpec("", "sky", FlagDecoder(lambda qa: {Flag.CLOUD: qa != 0}))

_NUMBERED_BAND = re.compile(r"(SR_|ST_)?B\d\d?A?", re.IGNORECASE)
_ALWAYS_USED = ("view_zenith", "solar_zenith", "doy")


CLOUD_FLAG_SPECS: dict[CloudFlags, LayerSpec] = {
    "nonzero": _SKY,
    "state_1km": replace(_SKY, decode=STATE),
    "DetailedQA": replace(_SKY, decode=INDEX_QUALITY),
    "SummaryQA": MODIS_PRODUCTS["13Q1"].fields["250m 16 days pixel reliability"],
    "QF1": VIIRS_PRODUCTS["09GA"].fields["SurfReflect_QF1_1"],
    "AVHRR_QA": AVHRR_PRODUCTS["AVH09C1"].fields["QA"],
    "SCL": replace(_SKY, decode=FLAG_DECODERS["SCL"]),
    "Fmask": replace(_SKY, decode=FLAG_DECODERS["Fmask"]),
    "QA_PIXEL": replace(_SKY, decode=FLAG_DECODERS["QA_PIXEL"]),
}


class Choice(NamedTuple):
    image: SceneBands
    listed: list[str]  # These layers identify the scene, whatever else was found.


@dataclass(frozen=True)
class Bands:
    source: Source
    known: KnownProduct | None

    def choose(self, planes: list[Plane]) -> Choice:
        """Returns a scene's bands. A provider's flags and angles are used even if not listed."""
        own = {name: p for name in STATION_LAYERS for p in planes if plain(p.title) == plain(name)}
        wanted = self._wanted(planes)
        listed = wanted or own
        image = [(self._field(name, plane), plane) for name, plane in listed.items()]
        for plane in planes:
            spec = self._titled(plane)
            if spec is None or plane in own.values() or plane in listed.values():
                continue
            if spec.layer in FLAG_LAYERS:
                image.append((spec, plane))
            elif not wanted or spec.layer in _ALWAYS_USED:
                image.append((STATION_LAYERS[spec.layer], plane))
        if not image:
            raise Rejected(
                "its bands have no names like red, nir or ndvi; add `bands` to its source"
            )
        if self.source.cloud_flags == "none":
            image = [each for each in image if each[0].layer != "sky"]
        else:
            require_flags_used(planes, image)
        if self.known and self.known.product.family.startswith("13-"):  # `VI Quality` flags clouds.
            image = [(replace(f, layer="sky") if f.layer == "quality" else f, p) for f, p in image]
        return Choice(image, list(listed) or sorted({spec.layer for spec, _ in image}))

    def _titled(self, plane: Plane) -> LayerSpec | None:
        return spec_of(plane.title, self.known) or _flags_named(plane.title)

    def _field(self, name: str, plane: Plane) -> LayerSpec:
        spec, fine = self._titled(plane), self.known and self.known.fine
        if name != "cloud":
            by_name = [layer for layer, band in self.source.bands.items() if isinstance(band, str)]
            is_other = (
                spec.layer != name if spec else fine and _NUMBERED_BAND.fullmatch(plane.title)
            )
            if is_other and name not in by_name:
                raise Rejected(
                    f"its sources entry takes {plane} for {name}"
                    + (f", and in {fine.name} it is not" if fine else "")
                    + "; mend `bands` or `layer`, or if that is meant, "
                    f'write `bands = {{ {name} = "{plane.title[:60]}" }}`'
                )
            return STATION_LAYERS[name]
        if (stated := self.source.cloud_flags) and stated != "none":
            if fine and plain(plane.title) == plain(fine.flags) != plain(stated):
                raise Rejected(f'{plane} holds other flags; write `cloud_flags = "{fine.flags}"`')
            return CLOUD_FLAG_SPECS[stated]
        return (
            replace(spec, layer="sky")
            if spec and spec.layer in FLAG_LAYERS
            else STATION_LAYERS[name]
        )

    def _wanted(self, planes: list[Plane]) -> dict[str, Plane]:
        """Returns the entry's planes by layer. A band's name overrules its position."""
        if self.source.stack and (layer := self.source.stack.layer):
            return {layer: planes[0] if len(planes) == 1 else self._find(layer, None, planes)}
        found = {name: self._find(name, band, planes) for name, band in self.source.bands.items()}
        if len(set(found.values())) < len(found):
            numbers = {name: plane.number for name, plane in found.items()}
            raise Rejected(f"its band names and `bands` disagree, or repeat a band: {numbers}")
        return found

    def _find(self, name: str, band: int | str | None, planes: list[Plane]) -> Plane:
        title = band if isinstance(band, str) else name
        named = [plane for plane in planes if words_of(plane.name) == words_of(title)]
        named = named or [plane for plane in planes if plain(plane.title) == plain(title)]
        if not named and not isinstance(band, str):
            named = [p for p in planes if (spec := self._titled(p)) and spec.layer == name]
        if len(named) == 1:
            return named[0]
        if isinstance(band, int) and band <= len(planes):
            return planes[band - 1]
        titles = ", ".join(filter(None, (plane.title for plane in planes)))[:300]
        among = f"which is not among its {len(planes)}" + f": {titles}" * bool(titles)
        if band is None:
            raise Rejected(f"`layer` is {name}, {among}")
        raise Rejected(f"`bands` puts {name} in band {band}, {among}")


def _flags_named(title: str) -> LayerSpec | None:
    return next(
        (spec for name, spec in CLOUD_FLAG_SPECS.items() if plain(name) == plain(title)), None
    )


class Slice(NamedTuple):
    when: datetime
    planes: list[Plane]


def lists_of_dates(file: Candidate, source: Source) -> tuple[Path, ...]:
    """Returns the paths at which a stack's list of dates may be."""
    stated = source.stack and source.stack.dates
    return (stated, file.path.with_name(stated.name)) if stated else ()


def dated_slices(file: Candidate, name: SourceName, planes: list[Plane]) -> list[Slice]:
    if not planes:
        raise Rejected("it holds no maps: no variable lies along an x and a y axis")
    groups = _grouped(planes)
    own = [Slice(when, group) for group in groups if (when := group[0].when)]
    own = own if len(own) == len(groups) else []
    if places := lists_of_dates(file, name.source):
        return _by_list(file, places, planes, own)
    if not name.source.stack and len({each.when for each in own}) < 2:
        return [Slice(name.fields["time"], planes)]
    if not own:
        raise Rejected("its bands do not say their dates; give `dates` in its entry's `stack`")
    return own


def _grouped(planes: list[Plane]) -> list[list[Plane]]:
    groups = defaultdict[object, list[Plane]](list)
    for plane in planes:
        groups[plane.when, plane.label].append(plane)
    return list(groups.values())


def _by_list(
    file: Candidate, places: tuple[Path, ...], planes: list[Plane], own: list[Slice]
) -> list[Slice]:
    found, dates = _listed(places)
    is_of_images = len(planes) != len(dates) and (own or all(plane.label for plane in planes))
    groups = _grouped(planes) if is_of_images else [[plane] for plane in planes]
    if len(groups) != len(dates):
        has = f"{len(own)} dates" if own else f"{len(planes)} bands"
        raise Rejected(f"it has {has}, but {found} lists {len(dates)} dates", *places)
    stated = [each.when.date() for each in own]
    if len(stated) == len(dates) and stated != dates:
        action = "take `dates` out of its entry, if its own are right"
        if sorted(stated) == sorted(dates):
            file.remarks.add(Remark(f"its own order of dates overrules {found.name}'s", action))
            return own
        if _order(stated) != _order(dates):
            raise Rejected(f"its own dates disagree with {found}; {action}", *places)
        file.remarks.add(Remark(f"{found.name}'s dates differ from its own, and win", action))
    listed = (datetime.combine(day, time()) for day in dates)
    return [Slice(*pair) for pair in zip(listed, groups, strict=True)]


def _listed(places: tuple[Path, ...]) -> tuple[Path, list[date]]:
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise Waiting(f"its list of dates, {places[0]}, is not there yet", *places)
    try:
        return found, read_date_list(found)
    except UserError as error:
        raise Rejected(str(error), *places) from None


def _order(dates: list[date]) -> list[int]:
    return sorted(range(len(dates)), key=dates.__getitem__)


@contextmanager
def open_source(file: Candidate, name: SourceName) -> Iterator[list[Scene]]:
    source, stream = name.source, name.stream
    with open_planes(file, source.crs) as planes:
        known, titled = _product_of(file, name, planes.all)
        bands, slices = Bands(source, known), dated_slices(file, name, titled)
        chosen = [bands.choose(each.planes) for each in slices]
        images, scaling = [each.image for each in chosen], partial(_scaling, source)
        scaler = Scaler(images, file.remarks, scaling, is_product=known is not None)
        platform = _platform(name, known)
        fine = (known and known.fine) or (SENTINEL2 if platform == "sentinel2" else None)
        days = Counter(each.when.toordinal() for each in slices)
        calendar = Calendar(source.period) if source.period else calendar_of(days, stream.calendar)
        yield [
            Scene(
                _dated(_identity(name, platform, choice.listed), source, each, calendar, days),
                own.layers(choice.image),
                companions=(*lists_of_dates(file, source), *planes.companions),
                may_be_cropped="version" not in name.fields,  # A version replaces the whole.
            )
            for each, choice, own in zip(slices, chosen, scalers_for(scaler, fine), strict=True)
        ]


def _product_of(
    file: Candidate, name: SourceName, planes: list[Plane]
) -> tuple[KnownProduct | None, list[Plane]]:
    """Returns the product that the file shows, and its planes. A standard name titles its band."""
    if len(planes) == 1 and (band := band_name(file)) and band.identity:
        return name_hints.known_fine(band.product), [
            replace(planes[0], title=band.band, name=band.band)
        ]
    known = name_hints.known_as(name_hints.product_named([file.path.name]))
    with suppress(Rejected):  # The entry may say what the file does not.
        known = known or name_hints.fine_shown(planes, [file.path.name, name.source.platform or ""])
    return known or name_hints.product_shown(planes, name.stream.sensor), planes


def _platform(name: SourceName, known: KnownProduct | None) -> str:
    shown = known.sensor if known and known.sensor in name.stream.platforms else None
    named = name.fields.get("platform", shown or name.stream.platforms[0])
    return name.source.platform or platform_name(named)


def _identity(name: SourceName, platform: str, layers: list[str]) -> Identity:
    stream, source, fields = name.stream, name.source, name.fields
    when = fields.get("time")
    timed = isinstance(when, datetime) and "%H" in source.pattern and not source.composite
    others = sorted(fields.keys() - {"time", "platform", "version"})
    version = re.sub(r"\D", "", str(fields.get("version", "")))[:18]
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
    # A composite on no known calendar is given only its first day.
    span = (span_from(calendar, day) or 1) if source.composite else 0
    apart = f" {each.planes[0].label} {each.when:%H%M}" * (days[day] > 1)
    return replace(identity, day=day, composite_days=span, tile=identity.tile + apart)


def _scaling(source: Source, layer: str) -> Scaling:
    is_angle = layer.endswith("zenith")
    if isinstance(source.scale, dict):
        scale = source.scale.get(layer)  # pyright: ignore[reportArgumentType]
    else:  # A single scale is for the reflectances and indices, and angles keep their own.
        scale = None if is_angle else source.scale
    return Scaling(scale, None if is_angle else source.offset, source.nodata)
