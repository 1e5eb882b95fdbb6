"""Defines the layers, valid ranges and flags of each MODIS land product."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ...processors.layers import REFLECTANCE_RANGE, Flag
from ..encoding import BitFields, FlagDecoder, InRange, LayerSpec, bits

FlagMasks = dict[Flag, NDArray[Any]]


@dataclass(frozen=True)
class LandProduct:
    family: str
    detail: int  # This is the number of cells along a tile.
    composite_days: int
    fields: Mapping[str, LayerSpec]


def _state(qa: BitFields) -> FlagMasks:
    return {
        Flag.CLOUD: (bits(qa, 0, 2) == 1) | (bits(qa, 10) == 1),
        Flag.MIXED_CLOUD: bits(qa, 0, 2) == 2,
        Flag.SHADOW: bits(qa, 2),
        Flag.HIGH_AEROSOL: bits(qa, 6, 2) == 3,
        Flag.CIRRUS: bits(qa, 8, 2) >= 2,
        Flag.SNOW: bits(qa, 12) | bits(qa, 15),
        Flag.BESIDE_CLOUD: bits(qa, 13),
    }


def _band_quality(qa: BitFields, red_bit: int) -> FlagMasks:
    return {
        Flag.CLOUD: bits(qa, 0, 2) == 2,
        Flag.BAD_BAND: (bits(qa, 0, 2) == 3) | (bits(qa, red_bit, 8) != 0),
    }


def _index_quality(qa: BitFields) -> FlagMasks:
    return {
        Flag.CLOUD: bits(qa, 0, 2) == 2,
        Flag.BAD_BAND: bits(qa, 0, 2) == 3,
        Flag.HIGH_AEROSOL: bits(qa, 6, 2) == 3,
        Flag.BESIDE_CLOUD: bits(qa, 8),
        Flag.MIXED_CLOUD: bits(qa, 10),
        Flag.SNOW: bits(qa, 14),
        Flag.SHADOW: bits(qa, 15),
    }


def _reliability(qa: BitFields) -> FlagMasks:
    return {Flag.SNOW: qa == 2, Flag.CLOUD: qa == 3, Flag.BAD_BAND: qa > 3}


REFLECTANCE = InRange(*REFLECTANCE_RANGE)
ANGLE = InRange(0, 18_000)
DAY = InRange(1, 366)
_INDEX = InRange(-2000, 10_000)
_INDEX_BAND = InRange(0, 10_000)
STATE = FlagDecoder(_state, unknown=65535)
QC_250M = FlagDecoder(lambda qa: _band_quality(qa, red_bit=4))
INDEX_QUALITY = FlagDecoder(_index_quality)
_QC_500M = FlagDecoder(lambda qa: _band_quality(qa, red_bit=2))


def vegetation_indices(
    prefix: str, detail: int, index: InRange, infrared: Mapping[str, str], reliability: FlagDecoder
) -> LandProduct:
    """Returns a 16-day product of MODIS or VIIRS. `infrared` maps its bands beyond NIR."""
    bands = {"red": "red", "NIR": "nir", "blue": "blue", **infrared}
    fields = {
        "NDVI": LayerSpec("", "ndvi", index),
        "EVI": LayerSpec("", "evi", index),
        **{
            f"{band} reflectance": LayerSpec("", layer, _INDEX_BAND)
            for band, layer in bands.items()
        },
        "view zenith angle": LayerSpec("", "view_zenith", ANGLE),
        "sun zenith angle": LayerSpec("", "solar_zenith", ANGLE),
        "VI Quality": LayerSpec("", "quality", INDEX_QUALITY),
        "pixel reliability": LayerSpec("", "sky", reliability),
        "composite day of the year": LayerSpec("", "doy", DAY),
    }
    named = {f"{prefix} 16 days {name}": spec for name, spec in fields.items()}
    return LandProduct(f"13-{detail}", detail, 16, named)


def _vegetation_indices(prefix: str, detail: int) -> LandProduct:
    return vegetation_indices(prefix, detail, _INDEX, {"MIR": "mir"}, FlagDecoder(_reliability))


MODIS_PRODUCTS = {
    "09Q1": LandProduct(
        "09-8day",
        4800,
        8,
        {
            "sur_refl_b01": LayerSpec("bands", "red", REFLECTANCE),
            "sur_refl_b02": LayerSpec("bands", "nir", REFLECTANCE),
            "sur_refl_qc_250m": LayerSpec("bands", "quality", QC_250M),
            "sur_refl_state_250m": LayerSpec("sky", "sky", STATE),
        },
    ),
    "09A1": LandProduct(
        "09-8day",
        2400,
        8,
        {
            "sur_refl_b01": LayerSpec("bands", "red", REFLECTANCE),
            "sur_refl_b02": LayerSpec("bands", "nir", REFLECTANCE),
            "sur_refl_qc_500m": LayerSpec("bands", "quality", _QC_500M),
            "sur_refl_state_500m": LayerSpec("sky", "sky", STATE),
            "sur_refl_b03": LayerSpec("view", "blue", REFLECTANCE),
            "sur_refl_b06": LayerSpec("view", "swir", REFLECTANCE),
            "sur_refl_b07": LayerSpec("view", "mir", REFLECTANCE),
            "sur_refl_vzen": LayerSpec("view", "view_zenith", ANGLE),
            "sur_refl_szen": LayerSpec("view", "solar_zenith", ANGLE),
            "sur_refl_day_of_year": LayerSpec("view", "doy", DAY),
        },
    ),
    "09GQ": LandProduct(
        "09G",
        4800,
        0,
        {
            "sur_refl_b01_1": LayerSpec("bands", "red", REFLECTANCE),
            "sur_refl_b02_1": LayerSpec("bands", "nir", REFLECTANCE),
            "QC_250m_1": LayerSpec("bands", "quality", QC_250M),
        },
    ),
    "09GA": LandProduct(
        "09G",
        2400,
        0,
        {
            "sur_refl_b01_1": LayerSpec("bands", "red", REFLECTANCE),
            "sur_refl_b02_1": LayerSpec("bands", "nir", REFLECTANCE),
            "QC_500m_1": LayerSpec("bands", "quality", _QC_500M),
            "sur_refl_b03_1": LayerSpec("sky", "blue", REFLECTANCE),
            "sur_refl_b06_1": LayerSpec("sky", "swir", REFLECTANCE),
            "sur_refl_b07_1": LayerSpec("sky", "mir", REFLECTANCE),
            "state_1km_1": LayerSpec("sky", "sky", STATE),
            "SensorZenith_1": LayerSpec("sky", "view_zenith", ANGLE),
            "SolarZenith_1": LayerSpec("sky", "solar_zenith", ANGLE),
        },
    ),
    "13Q1": _vegetation_indices("250m", 4800),
    "13A1": _vegetation_indices("500m", 2400),
    "13A2": _vegetation_indices("1 km", 1200),
}


def _without_swir(product: LandProduct) -> LandProduct:
    fields = {title: spec for title, spec in product.fields.items() if spec.layer != "swir"}
    return replace(product, fields=fields)


# Most of Aqua's detectors for band 6 are dead.
AQUA_PRODUCTS = {code: _without_swir(product) for code, product in MODIS_PRODUCTS.items()}
