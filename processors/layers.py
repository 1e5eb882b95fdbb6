"""The one encoding in which every observation is held, whatever file it came from.

Layers are int16: reflectances and indices times 10,000, and angles in degrees times 100.

red, nir, blue, swir, mir   reflectances; swir is at 1.6 µm, and mir at 2.1 µm
ndvi, evi                   vegetation indices
view_zenith, solar_zenith   angles
sky                         the cloud mask, as `Flag` bits
quality                     the quality of the bands, as `Flag` bits
doy                         the day of the year on which a composite's pixel was acquired
"""

from collections.abc import Collection, Mapping
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.int16]
Booleans = NDArray[np.bool_]

NODATA = -32768
INDEX_SCALE = 10_000
ANGLE_SCALE = 100
REFLECTANCE_RANGE = (-100, 16_000)

EXTRA_BANDS = ("blue", "swir", "mir")  # a scene is usable without these
REFLECTANCES = ("red", "nir", *EXTRA_BANDS)
FLAG_LAYERS = ("sky", "quality")
ANCILLARY = (*FLAG_LAYERS, "view_zenith", "solar_zenith", "doy")
# These are stored with an averaged scene's flags. They leave out a cell's few unusable pixels.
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
    """Returns the layers that give the NDVI, or none if these cannot give it."""
    if "ndvi" in layers:
        return ("ndvi",)
    return ("red", "nir") if "red" in layers and "nir" in layers else ()


def is_observed(layers: LayerValues) -> Booleans | None:
    """Returns where there is an NDVI, or a cloud was blanked. It is None if they give no NDVI."""
    if not (leading := ndvi_sources(layers)):
        return None
    found = np.logical_and.reduce([layers[name] != NODATA for name in leading])
    for name in layers.keys() & FLAG_LAYERS:
        found |= layers[name] & (UNUSABLE ^ Flag.BAD_BAND.value) != 0
    return found


def joined_flags(one: Pixels, other: Pixels) -> Pixels:
    """Returns the flags set in either layer. NODATA, the sign bit, stays only if both have it."""
    return (one | other) & ~((one ^ other) & np.int16(NODATA))


def physical(pixels: Pixels, scale: int = INDEX_SCALE) -> NDArray[np.float32]:
    return np.where(pixels == NODATA, np.float32(np.nan), pixels / np.float32(scale))
