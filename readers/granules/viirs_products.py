"""The VIIRS land products that continue MODIS's, on the same grid."""

from ...processors.layers import Flag
from ..encoding import Field, Flags, InRange, Words, bits
from .modis_products import (
    ANGLE,
    QC_250M,
    REFLECTANCE,
    STATE,
    LandProduct,
    Meaning,
    vegetation_indices,
)


def _cloud_mask(words: Words) -> Meaning:
    return {
        Flag.MIXED_CLOUD: bits(words, 2, 2) == 2,
        Flag.CLOUD: bits(words, 2, 2) == 3,
        Flag.BAD_BAND: bits(words, 4),  # night
    }


def _surroundings(words: Words) -> Meaning:
    return {
        Flag.SHADOW: bits(words, 3),
        Flag.HIGH_AEROSOL: bits(words, 4),
        Flag.SNOW: bits(words, 5),
        Flag.CIRRUS: bits(words, 6, 2) != 0,
    }


def _reliability(words: Words) -> Meaning:
    """Ranks 0 to 3 run from excellent to marginal, the last that MODIS keeps too."""
    return {
        Flag.SHADOW: words == 7,
        Flag.SNOW: words == 8,
        Flag.CLOUD: words == 9,
        Flag.BAD_BAND: (words > 3) & ((words < 7) | (words > 9)),
    }


_INDEX = InRange(-10_000, 10_000)


def _vegetation_indices(prefix: str, detail: int) -> LandProduct:
    infrared = {"SWIR2": "swir", "SWIR3": "mir"}
    return vegetation_indices(prefix, detail, _INDEX, infrared, Flags(_reliability))


VIIRS_PRODUCTS = {
    "09GA": LandProduct(
        "09G",
        2400,
        0,
        {
            "SurfReflect_I1_1": Field("bands", "red", REFLECTANCE),
            "SurfReflect_I2_1": Field("bands", "nir", REFLECTANCE),
            "SurfReflect_M3_1": Field("sky", "blue", REFLECTANCE),
            "SurfReflect_I3_1": Field("sky", "swir", REFLECTANCE),
            "SurfReflect_M11_1": Field("sky", "mir", REFLECTANCE),
            "SurfReflect_QF1_1": Field("sky", "sky", Flags(_cloud_mask)),
            "SurfReflect_QF2_1": Field("sky", "quality", Flags(_surroundings)),
            "SensorZenith_1": Field("sky", "view_zenith", ANGLE),
            "SolarZenith_1": Field("sky", "solar_zenith", ANGLE),
        },
    ),
    "09H1": LandProduct(
        "09-8day",
        2400,
        8,
        {
            "SurfReflect_I1": Field("bands", "red", REFLECTANCE),
            "SurfReflect_I2": Field("bands", "nir", REFLECTANCE),
            "SurfReflect_QC_500m": Field("bands", "quality", QC_250M),
            "SurfReflect_I3": Field("sky", "swir", REFLECTANCE),
            "SurfReflect_State_500m": Field("sky", "sky", STATE),
        },
    ),
    "13A1": _vegetation_indices("500 m", 2400),
    "13A2": _vegetation_indices("1 km", 1200),
}
