"""Decides which band is which layer, from the sources entry and from the bands' own names."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....config.sources import CloudFlags, Source
from ....config.text import words_of
from ....processors.layers import FLAG_LAYERS, Flag
from ...avhrr.products import AVHRR_PRODUCTS
from ...encoding import BitFields, FlagDecoder, LayerSpec, bits
from ...granules.modis_products import INDEX_QUALITY, MODIS_PRODUCTS, STATE, FlagMasks
from ...granules.titles import plain
from ...granules.viirs_products import VIIRS_PRODUCTS
from ...scene import Rejected
from ...values import Plane
from ...values.scaling import SceneBands
from ..name_hints import STATION_LAYERS, KnownProduct, require_flags_used, spec_of

_SKY = LayerSpec("", "sky", FlagDecoder(lambda qa: {Flag.CLOUD: qa != 0}))

_ALWAYS_USED = ("view_zenith", "solar_zenith", "doy")


def _scene_classes(qa: BitFields) -> FlagMasks:
    """Decodes Sentinel-2's scene classification (SCL)."""
    return {
        Flag.BAD_BAND: qa <= 1,
        Flag.SHADOW: qa == 3,
        Flag.CLOUD: np.isin(qa, (8, 9, 10)),
        Flag.SNOW: qa == 11,
    }


def _landsat_quality(qa: BitFields) -> FlagMasks:
    return {
        Flag.BAD_BAND: bits(qa, 0),
        Flag.BESIDE_CLOUD: bits(qa, 1),
        Flag.CIRRUS: bits(qa, 2),
        Flag.CLOUD: bits(qa, 3),
        Flag.SHADOW: bits(qa, 4),
        Flag.SNOW: bits(qa, 5),
    }


CLOUD_FLAG_SPECS: dict[CloudFlags, LayerSpec] = {
    "nonzero": _SKY,
    "state_1km": replace(_SKY, decode=STATE),
    "DetailedQA": replace(_SKY, decode=INDEX_QUALITY),
    "SummaryQA": MODIS_PRODUCTS["13Q1"].fields["250m 16 days pixel reliability"],
    "QF1": VIIRS_PRODUCTS["09GA"].fields["SurfReflect_QF1_1"],
    "AVHRR_QA": AVHRR_PRODUCTS["AVH09C1"].fields["QA"],
    "SCL": replace(_SKY, decode=FlagDecoder(_scene_classes)),
    "QA_PIXEL": replace(_SKY, decode=FlagDecoder(_landsat_quality)),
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
        spec = self._titled(plane)
        if name != "cloud":
            by_name = [layer for layer, band in self.source.bands.items() if isinstance(band, str)]
            if spec and spec.layer != name and name not in by_name:
                raise Rejected(
                    f"its sources entry takes {plane} for {name}; mend `bands` or `layer`, or if "
                    f'that is meant, write `bands = {{ {name} = "{plane.title[:60]}" }}`'
                )
            return STATION_LAYERS[name]
        if (stated := self.source.cloud_flags) and stated != "none":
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
