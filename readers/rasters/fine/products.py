"""Defines the bands, scale and flags of each product, and tells a product by its bands' names."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....config.platforms import Sensor
from ....processors.layers import Flag
from ....processors.scenes import Identity, Version, piece_of
from ...encoding import BitFields, FlagDecoder, bits
from ...granules.modis_products import FlagMasks
from ...scene import Rejected

LEVEL_1 = "is top-of-atmosphere reflectance with no usable cloud flags; download {} instead"
LEVEL_1C = f"it is Sentinel-2 level 1C, which {LEVEL_1.format('level 2A')}"
_FAMILY = "fine"
_TILE_METRES = 109_800

_SENTINEL2_NAMED = re.compile(r"(?<![a-z\d])(?:s2[a-d]?|sentinel[-_ ]?2[a-d]?)(?![a-z\d])", re.I)
_LANDSAT_NAMED = re.compile(r"(?<![a-z\d])(?:l[cotem]0|landsat[-_ ]?|l)([4-9])(?![a-z\d])", re.I)
_LEVEL_1C_NAMED = re.compile(r"(?:MSI|(?<![a-z\d]))L1C(?![a-z\d])", re.I)
_LAST_WORD = re.compile(r"(?:S[RT]_)?[^_]*$")
_COARSEST_SENTINEL2_METRES = 21


def _scene_classes(qa: BitFields) -> FlagMasks:
    return {
        Flag.BAD_BAND: qa <= 1,
        Flag.SHADOW: qa == 3,
        Flag.CLOUD: np.isin(qa, (8, 9, 10)),
        Flag.SNOW: qa == 11,
    }


def _fmask(qa: BitFields) -> FlagMasks:
    return {
        Flag.CLOUD: bits(qa, 1),
        Flag.BESIDE_CLOUD: bits(qa, 2),
        Flag.SHADOW: bits(qa, 3),
        Flag.SNOW: bits(qa, 4),
        Flag.HIGH_AEROSOL: bits(qa, 6, 2) == 3,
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


FLAG_DECODERS = {
    "SCL": FlagDecoder(_scene_classes),
    "Fmask": FlagDecoder(_fmask, unknown=255),
    "QA_PIXEL": FlagDecoder(_landsat_quality),
}


@dataclass(frozen=True, eq=False)
class FineProduct:
    """Reflectance is a band's number times `scale`, plus `offset`."""

    name: str
    platform: Sensor
    metres: int
    bands: Mapping[str, str]  # Of two bands for one layer, the first is preferred.
    flags: str
    scale: float = 0.0001
    offset: float | None = 0  # It is None if it differs from scene to scene.
    fill: int = 0

    @property
    def layers(self) -> dict[str, str]:
        """Returns the layer of each band, and of the flags."""
        return {**self.bands, self.flags: "sky"}

    @property
    def red(self) -> str:
        return next(iter(self.bands))

    def identity(self, day: int, tile: str, collection: int = 0, produced: int = 0) -> Identity:
        """Returns a piece of the platform's one observation of that day.

        So a pass counts once, whichever tiles and products it comes in, and the finest is used.
        """
        version = Version(_TILE_METRES // self.metres, True, collection, produced)
        part = piece_of("", f"{self.name} {tile}")
        facts: dict[str, Any] = {"family": _FAMILY, "part": part, "level": "surface"}
        return Identity(self.name, self.platform, self.platform, day, 0, version=version, **facts)


def _bands(names: str) -> dict[str, str]:
    return dict(zip(names.split(), ("red", "nir", "blue", "swir", "mir"), strict=True))


SENTINEL2 = FineProduct(
    "Sentinel-2 L2A",
    "sentinel2",
    10,
    _bands("B04 B08 B02 B11 B12") | {"B8A": "nir"},
    "SCL",
    offset=None,
)
HLS = {
    "S30": FineProduct(
        "HLS S30", "sentinel2", 30, _bands("B04 B8A B02 B11 B12"), "Fmask", fill=-9999
    ),
    "L30": FineProduct(
        "HLS L30", "landsat", 30, _bands("B04 B05 B02 B06 B07"), "Fmask", fill=-9999
    ),
}
_LANDSAT_TM, _LANDSAT_OLI = (
    FineProduct(name, "landsat", 30, _bands(bands), "QA_PIXEL", 0.0000275, -0.2)
    for name, bands in (
        ("Landsat 4-7 L2", "SR_B3 SR_B4 SR_B1 SR_B5 SR_B7"),
        ("Landsat 8-9 L2", "SR_B4 SR_B5 SR_B2 SR_B6 SR_B7"),
    )
)
FINE_PRODUCTS = SENTINEL2, *HLS.values(), _LANDSAT_TM, _LANDSAT_OLI


def landsat(number: int) -> FineProduct:
    return _LANDSAT_OLI if number >= 8 else _LANDSAT_TM


def names_sentinel2(texts: Sequence[str]) -> bool:
    return any(map(_SENTINEL2_NAMED.search, texts))


def names_level_1c(texts: Sequence[str]) -> bool:
    return any(map(_LEVEL_1C_NAMED.search, texts))


def fine_product_shown(
    titles: Collection[str], texts: Sequence[str], metres: float
) -> FineProduct | None:
    """Returns the product of an export, from its bands' titles, its names and its pixel size.

    `B4` alone could be any satellite's, and is another colour in each.
    """
    bands = {_LAST_WORD.findall(title.upper())[0].replace("B0", "B") for title in titles}
    if any(band.startswith("SR_B") for band in bands):
        return _landsat_shown(bands, texts)
    if "FMASK" in bands and bands & {"B4", "B5"}:
        return HLS["S30" if "B8A" in bands else "L30"] if bands & {"B8A", "B5"} else None
    is_named, has_nir = names_sentinel2(texts), bool(bands & {"B8", "B8A"})
    if "B4" in bands and has_nir:
        is_shown = is_named or bands & {"B8A", "SCL"} or metres < _COARSEST_SENTINEL2_METRES
    else:
        is_shown = is_named and (bands >= {"RED", "NIR"} or "NDVI" in bands)
    if is_shown and ("B10" in bands or names_level_1c(texts)):
        raise Rejected(LEVEL_1C)
    return SENTINEL2 if is_shown else None


def _landsat_shown(bands: set[str], texts: Sequence[str]) -> FineProduct:
    if named := next(filter(None, map(_LANDSAT_NAMED.search, texts)), None):
        return landsat(int(named[1]))
    if bands & {"SR_B6", "ST_B10"}:
        return _LANDSAT_OLI
    if "ST_B6" in bands:
        return _LANDSAT_TM
    raise Rejected(
        "its bands are Landsat's, which are numbered differently before Landsat 8; "
        "put the satellite in its name, as in LC08 or LE07"
    )
