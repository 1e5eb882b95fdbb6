"""The one encoding in which every observation is held, whatever file it came from.

Layers are int16: reflectances and indices times 10,000, angles in degrees times 100.
"""

from collections.abc import Collection, Mapping
from enum import IntFlag
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.int16]
Booleans = NDArray[np.bool_]

NODATA = -32768
INDEX_SCALE = 10_000
ANGLE_SCALE = 100
REFLECTANCE_RANGE = (-100, 16_000)

LayerName = Literal[
    "red",
    "nir",
    "blue",
    "swir",  # 1.6 µm
    "mir",  # 2.1 µm
    "ndvi",
    "evi",
    "view_zenith",
    "solar_zenith",
    "sky",  # Flag bits from a cloud mask
    "quality",  # Flag bits about the bands themselves
    "doy",  # the day of the year on which a composite's pixel was seen
]
EXTRA_BANDS = ("blue", "swir", "mir")  # welcome, but a scene counts without them
FLAG_LAYERS = ("sky", "quality")
ANCILLARY = (*FLAG_LAYERS, "view_zenith", "solar_zenith", "doy")
# Stored with an averaged scene's flags: the band without a cell's few unusable pixels.
CLEAR_MEANS = {band: f"clear_{band}" for band in ("red", "nir", "ndvi")}
LayerValues = Mapping[str, Pixels]


class Flag(IntFlag):
    CLOUD = 1
    MIXED_CLOUD = 2
    SHADOW = 4
    SNOW = 8
    BAD_BAND = 16
    BESIDE_CLOUD = 32
    CIRRUS = 64
    HIGH_AEROSOL = 128


UNUSABLE = int(Flag.CLOUD | Flag.MIXED_CLOUD | Flag.SHADOW | Flag.SNOW | Flag.BAD_BAND)


def empty(shape: tuple[int, ...]) -> Pixels:
    return np.full(shape, NODATA, np.int16)


def ndvi_sources(layers: Collection[str]) -> tuple[str, ...]:
    """Those of these layers that give the NDVI, if any do."""
    if "ndvi" in layers:
        return ("ndvi",)
    return ("red", "nir") if "red" in layers and "nir" in layers else ()


def joined_flags(one: Pixels, other: Pixels) -> Pixels:
    """What either raises. NODATA is the sign bit alone, which stays only where both lack flags."""
    return (one | other) & ~((one ^ other) & np.int16(NODATA))


def physical(pixels: Pixels, scale: int = INDEX_SCALE) -> NDArray[np.float32]:
    return np.where(pixels == NODATA, np.float32(np.nan), pixels / np.float32(scale))
