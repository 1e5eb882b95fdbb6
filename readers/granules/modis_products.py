"""The MODIS land products: one table of layers, valid ranges and flags for each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ...processors.layers import REFLECTANCE_RANGE, Flag
from ..encoding import Field, Flags, InRange, Words, bits

Meaning = dict[Flag, NDArray[Any]]


@dataclass(frozen=True)
class LandProduct:
    family: str
    detail: int  # cells along a tile
    composite_days: int
    fields: Mapping[str, Field]


def _state(words: Words) -> Meaning:
    return {
        Flag.CLOUD: (bits(words, 0, 2) == 1) | (bits(words, 10) == 1),
        Flag.MIXED_CLOUD: bits(words, 0, 2) == 2,
        Flag.SHADOW: bits(words, 2),
        Flag.HIGH_AEROSOL: bits(words, 6, 2) == 3,
        Flag.CIRRUS: bits(words, 8, 2) >= 2,
        Flag.SNOW: bits(words, 12) | bits(words, 15),
        Flag.BESIDE_CLOUD: bits(words, 13),
    }


def _band_quality(words: Words, red_bit: int) -> Meaning:
    return {
        Flag.CLOUD: bits(words, 0, 2) == 2,
        Flag.BAD_BAND: (bits(words, 0, 2) == 3) | (bits(words, red_bit, 8) != 0),
    }


def _index_quality(words: Words) -> Meaning:
    return {
        Flag.CLOUD: bits(words, 0, 2) == 2,
        Flag.BAD_BAND: bits(words, 0, 2) == 3,
        Flag.HIGH_AEROSOL: bits(words, 6, 2) == 3,
        Flag.BESIDE_CLOUD: bits(words, 8),
        Flag.MIXED_CLOUD: bits(words, 10),
        Flag.SNOW: bits(words, 14),
        Flag.SHADOW: bits(words, 15),
    }


def _reliability(words: Words) -> Meaning:
    return {Flag.SNOW: words == 2, Flag.CLOUD: words == 3, Flag.BAD_BAND: words > 3}


REFLECTANCE = InRange(*REFLECTANCE_RANGE)
ANGLE = InRange(0, 18_000)
DAY = InRange(1, 366)
_INDEX = InRange(-2000, 10_000)
_INDEX_BAND = InRange(0, 10_000)
STATE = Flags(_state, unknown=65535)
QC_250M = Flags(lambda words: _band_quality(words, red_bit=4))
INDEX_QUALITY = Flags(_index_quality)
_QC_500M = Flags(lambda words: _band_quality(words, red_bit=2))


def vegetation_indices(
    prefix: str, detail: int, index: InRange, infrared: Mapping[str, str], reliability: Flags
) -> LandProduct:
    """Of either sensor. `infrared` gives the layers of its bands beyond NIR."""
    bands = {"red": "red", "NIR": "nir", "blue": "blue", **infrared}
    fields = {
        "NDVI": Field("", "ndvi", index),
        "EVI": Field("", "evi", index),
        **{f"{band} reflectance": Field("", layer, _INDEX_BAND) for band, layer in bands.items()},
        "view zenith angle": Field("", "view_zenith", ANGLE),
        "sun zenith angle": Field("", "solar_zenith", ANGLE),
        "VI Quality": Field("", "quality", INDEX_QUALITY),
        "pixel reliability": Field("", "sky", reliability),
        "composite day of the year": Field("", "doy", DAY),
    }
    named = {f"{prefix} 16 days {name}": field for name, field in fields.items()}
    return LandProduct(f"13-{detail}", detail, 16, named)


def _vegetation_indices(prefix: str, detail: int) -> LandProduct:
    return vegetation_indices(prefix, detail, _INDEX, {"MIR": "mir"}, Flags(_reliability))


MODIS_PRODUCTS = {
    "09Q1": LandProduct(
        "09-8day",
        4800,
        8,
        {
            "sur_refl_b01": Field("bands", "red", REFLECTANCE),
            "sur_refl_b02": Field("bands", "nir", REFLECTANCE),
            "sur_refl_qc_250m": Field("bands", "quality", QC_250M),
            "sur_refl_state_250m": Field("sky", "sky", STATE),
        },
    ),
    "09A1": LandProduct(
        "09-8day",
        2400,
        8,
        {
            "sur_refl_b01": Field("bands", "red", REFLECTANCE),
            "sur_refl_b02": Field("bands", "nir", REFLECTANCE),
            "sur_refl_qc_500m": Field("bands", "quality", _QC_500M),
            "sur_refl_state_500m": Field("sky", "sky", STATE),
            "sur_refl_b03": Field("view", "blue", REFLECTANCE),
            "sur_refl_b06": Field("view", "swir", REFLECTANCE),
            "sur_refl_b07": Field("view", "mir", REFLECTANCE),
            "sur_refl_vzen": Field("view", "view_zenith", ANGLE),
            "sur_refl_szen": Field("view", "solar_zenith", ANGLE),
            "sur_refl_day_of_year": Field("view", "doy", DAY),
        },
    ),
    "09GQ": LandProduct(
        "09G",
        4800,
        0,
        {
            "sur_refl_b01_1": Field("bands", "red", REFLECTANCE),
            "sur_refl_b02_1": Field("bands", "nir", REFLECTANCE),
            "QC_250m_1": Field("bands", "quality", QC_250M),
        },
    ),
    "09GA": LandProduct(
        "09G",
        2400,
        0,
        {
            "sur_refl_b01_1": Field("bands", "red", REFLECTANCE),
            "sur_refl_b02_1": Field("bands", "nir", REFLECTANCE),
            "QC_500m_1": Field("bands", "quality", _QC_500M),
            "sur_refl_b03_1": Field("sky", "blue", REFLECTANCE),
            "sur_refl_b06_1": Field("sky", "swir", REFLECTANCE),
            "sur_refl_b07_1": Field("sky", "mir", REFLECTANCE),
            "state_1km_1": Field("sky", "sky", STATE),
            "SensorZenith_1": Field("sky", "view_zenith", ANGLE),
            "SolarZenith_1": Field("sky", "solar_zenith", ANGLE),
        },
    ),
    "13Q1": _vegetation_indices("250m", 4800),
    "13A1": _vegetation_indices("500m", 2400),
    "13A2": _vegetation_indices("1 km", 1200),
}


def _without_swir(product: LandProduct) -> LandProduct:
    fields = {title: field for title, field in product.fields.items() if field.layer != "swir"}
    return replace(product, fields=fields)


# Most of Aqua's detectors for band 6 are dead.
AQUA_PRODUCTS = {code: _without_swir(product) for code, product in MODIS_PRODUCTS.items()}
