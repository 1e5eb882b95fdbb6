"""Reads the rasters that download tools export. They need no entry in the station file.

`open_layer` reads one layer of a land product, which the file's name identifies. `open_described`
reads an export, stack or cube whose bands say what they hold.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...config.platforms import PLATFORMS, Sensor
from ...processors.layers import INDEX_SCALE
from ...processors.periods import Calendar, span_from
from ...processors.scenes import Identity, Version, piece_of
from ...store.ledger.files import Cause
from ..candidate import UNKNOWN, Candidate
from ..dates import dates_in
from ..encoding import LayerSpec
from ..scene import Ignored, NotTaken, Rejected, Remark, Scene
from ..values import Plane, Scaler
from ..values.plane import strips
from ..values.scaling import SceneBands
from . import name_hints
from .fine.offset import scalers_for
from .layer_names import LayerFileName, bare_stem
from .name_hints import KnownProduct
from .planes import open_planes
from .sources.names import match_sources

_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(sentinel|landsat|hls|s2[abc]?|l[cet]?0?[5789])(?![a-z])", re.I
)
_DERIVED = re.compile(r"anom|diff|delta|std|trend|score", re.I)
_FINEST_CELL_METRES = 200
_UNNAMED_FAMILY = "stack"

_HIGHEST_USUAL_EVI = 7500


def _unknown(cause: str = "") -> Ignored:
    return Ignored(f"{cause}, and {UNKNOWN}" if cause else UNKNOWN, cause=Cause.UNKNOWN_NAME)


@contextmanager
def open_described(file: Candidate, _: object) -> Iterator[list[Scene]]:
    if any(match_sources(replace(file, stream=other)) for other in file.other_streams):
        raise Ignored("it fits an entry of another stream")
    with ExitStack() as stack:
        try:
            planes = stack.enter_context(open_planes(file))
        except NotTaken as refusal:
            if name_hints.product_named([file.path.name]):
                raise
            raise _unknown(str(refusal).split(";")[0]) from None
        yield [replace(s, companions=planes.companions) for s in described_scenes(file, planes.all)]


def described_scenes(file: Candidate, planes: list[Plane]) -> list[Scene]:
    texts = [*(name.name for name in file.names), file.names[0].parent.name]
    is_dated = bool(planes) and all(plane.when for plane in planes)
    titled = _with_titles(planes, file.path, is_dated)
    named = name_hints.product_named([*texts, *(plane.name for plane in planes[:1])])
    if named and not name_hints.known_as(named):
        raise Ignored(f"{named} is not a product that canewatch reads")
    sensor = name_hints.sensor_named(texts)
    own_sensor = file.stream.sensor if file.stream else None
    known = name_hints.known_as(named) or name_hints.fine_shown(titled, texts)
    known = known or name_hints.product_shown(titled, sensor or own_sensor)
    used = [(spec, plane) for plane in titled if (spec := name_hints.spec_of(plane.title, known))]
    if not used or not (known or is_dated):
        if "MODIS_Grid" in file.path.name or "VIIRS_Grid" in file.path.name:
            raise Ignored("it is not a layer that canewatch uses")
        raise _unknown()
    sensor = known.sensor if known else sensor or _only_sensor(file, texts, planes[0])
    if not is_dated:
        when = _date_in_names(file, has_only_a_title=titled is not planes)
        used = [(spec, replace(plane, when=when)) for spec, plane in used]
    images = _images(used)
    name_hints.require_flags_used(titled, used)
    scaler = Scaler(list(images.values()), file.remarks, is_product=known is not None)
    repeats = Counter(when.date() for when, _ in images)
    calendar = name_hints.calendar_shown(
        planes, file.stream.calendar if file.stream else Calendar("16day")
    )
    scenes = []
    scalers = scalers_for(scaler, known and known.fine)
    for ((when, label), image), own in zip(images.items(), scalers, strict=True):
        span = known.product.composite_days if known else span_from(calendar, when.toordinal())
        identity = Identity("", sensor, "", when.toordinal(), span, family=_UNNAMED_FAMILY)
        identity = _of_product(identity, known, _platform(file, [label, *texts], identity))
        apart = f"{label} {when:%H%M}" * (repeats[when.date()] > 1)
        if known and known.fine:
            identity = known.fine.identity(identity.day, f"export {apart}")
        elif apart:
            identity = replace(identity, tile=apart)
        if known and (known.sensor, identity.platform) == ("modis", "aqua"):  # Its band 6 is dead.
            image = [each for each in image if each[0].layer != "swir"]
        if layers := own.layers(image):
            # The piece is named by its bands, since those of one date may come in several files.
            part = piece_of(identity.part, "+".join(sorted(layers)))
            scenes.append(Scene(replace(identity, part=part), layers))
    return scenes


def _with_titles(planes: list[Plane], path: Path, is_dated: bool) -> list[Plane]:
    """Returns the planes, titled from the file's name if only that names their one layer."""
    if len({plane.title for plane in planes}) != 1 or not (is_dated or len(planes) == 1):
        return planes
    if _DERIVED.search(stem := bare_stem(path.name)):
        return planes
    indices = set(re.findall(r"(?<![a-z])(?:ndvi|evi)(?![a-z\d])", stem.lower()))
    title = indices.pop() if is_dated and len(indices) == 1 else name_hints.title_in_name(stem)
    is_untitled = re.fullmatch(r"(band|b|layer|lyr)?[ _.]?\d*", planes[0].title, re.I)
    if is_untitled or (title and name_hints.product_named([planes[0].title]) == planes[0].title):
        return [replace(plane, title=title) for plane in planes]
    return planes


def _only_sensor(file: Candidate, texts: list[str], plane: Plane) -> Sensor:
    """Guesses the sensor of a file that names none, which is safe only if a station has one."""
    is_fine = name_hints.cell_metres(plane.grid) < _FINEST_CELL_METRES
    if is_fine or any(map(_OTHER_SENSOR.search, [*texts[:-1], plane.name])):
        raise _unknown("it seems to come from another sensor")
    if file.stream is None:
        return "avhrr" if plane.when and plane.when.year < 2000 else "modis"
    if any(other.sensor != file.stream.sensor for other in file.other_streams):
        raise _unknown("it does not say which sensor it comes from")
    return file.stream.sensor


def _date_in_names(file: Candidate, *, has_only_a_title: bool) -> datetime:
    """Returns the date in a file's name.

    A folder's date counts only for a bare layer's name, since it may be that of the download.
    """
    around = [*file.names[1:], file.names[0].parent] if has_only_a_title else []
    for name in (file.names[0], *around):
        dates = dates_in(name.name)  # One with seconds may be the production time.
        dates = [each for each in dates if "%S" not in each.layout] or dates
        found = {each.when.date(): each.when for each in dates}
        if len(found) > 1:
            raise _unknown(f"{name.name} gives several dates")
        if found:
            if name is not file.names[0]:
                file.remarks.add(Remark("its date is taken from its archive's or folder's name"))
            return found.popitem()[1]
    raise _unknown("it does not say its date")


def _images(used: SceneBands) -> dict[tuple[datetime, str], SceneBands]:
    images = defaultdict(list)
    for spec, plane in used:
        images[plane.when, plane.label].append((spec, plane))
        if sum(other.title == plane.title for _, other in images[plane.when, plane.label]) > 1:
            raise Rejected(f"it has {plane.title[:60]} twice for {plane.when:%Y-%m-%d}; keep one")
    return dict(images)


def _platform(file: Candidate, texts: list[str], identity: Identity) -> str:
    possible = PLATFORMS[identity.sensor]  # pyright: ignore[reportArgumentType]
    if len(possible) == 1:
        return possible[0]
    if (named := name_hints.platform_named(texts)) and named in possible:
        return named
    if (identity.sensor, identity.composite_days) == ("modis", 16):  # Each has its own calendar.
        return "aqua" if Calendar("16day-aqua").starts_on(identity.day) else "terra"
    assumed = file.stream and file.stream.usual_platform(identity.sensor, identity.day)
    assumed = assumed or possible[-(identity.sensor == "avhrr")]
    file.remarks.add(Remark(f"it does not name its satellite, and is taken for {assumed}'s"))
    return assumed


def _of_product(identity: Identity, known: KnownProduct | None, platform: str) -> Identity:
    if known is None:
        return replace(identity, product="a stack", platform=platform)
    prefixes = (
        key for key, (*named, _) in name_hints.PREFIXES.items() if named == [known.sensor, platform]
    )
    return replace(
        identity,
        product=next(prefixes, "") + known.code,
        platform=platform,
        tile="export",
        family=known.product.family,
        level="surface",
        version=Version(known.product.detail),
    )


@contextmanager
def open_layer(file: Candidate, name: LayerFileName) -> Iterator[list[Scene]]:
    with open_planes(file) as planes:
        yield [
            replace(s, companions=planes.companions) for s in _layer_scenes(file, name, planes.all)
        ]


def _layer_scenes(file: Candidate, name: LayerFileName, planes: list[Plane]) -> list[Scene]:
    known = name_hints.known_as(name.identity.product)
    is_titled = any(name_hints.spec_of(plane.title, known) for plane in planes)
    if is_titled and (len(planes) > 1 or name.spec is None):
        return described_scenes(file, planes)
    spec = name.spec or _first_layer(name, planes)
    if len(planes) != 1:
        advice = "describe it in a `sources` entry"
        raise Rejected(
            f"it has {len(planes)} bands, and its name says one; {advice}", cause=Cause.NEEDS_SOURCE
        )
    image = [(spec, planes[0])]
    scaler = Scaler([image], file.remarks, is_product=True)
    return [Scene(name.identity_of(spec), scaler.layers(image))]


def _first_layer(name: LayerFileName, planes: list[Plane]) -> LayerSpec:
    """Guesses the layer of a file that HEG named after its grid, whichever layer it holds."""
    first = next(iter(name.product.fields.values()))
    if not name.is_of_a_grid or planes[0].title:
        layer = planes[0].title if name.is_of_a_grid else name.title
        raise Ignored(f"{layer} is not a layer of {name.identity.product} that canewatch uses")
    if len(planes) > 1 or first.layer != "ndvi" or not _is_greener_than_any_evi(planes[0]):
        raise Rejected(
            "it does not say which layers it holds; end its name with its layer's, as in "
            "`_NDVI.tif`, or give `bands` in a `sources` entry",
            cause=Cause.NEEDS_SOURCE,
        )
    return first


def _is_greener_than_any_evi(plane: Plane) -> bool:
    """Returns whether the median is so high that, of a composite's layers, it can only be NDVI."""
    values, missing = plane.raw(next(strips(plane.grid.whole)))
    return not missing.all() and _HIGHEST_USUAL_EVI < np.median(values[~missing]) <= INDEX_SCALE
