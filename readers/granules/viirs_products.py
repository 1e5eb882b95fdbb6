"""The VIIRS land products that continue MOD09GA and MOD13A1, on the same grid."""

from ...processors.layers import Flag
from ..encoding import Flags, InRange, Words, bits
from .modis_products import ANGLE, DAY, REFLECTANCE, Field, LandProduct, Meaning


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
_INDEX_BAND = InRange(0, 10_000)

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
    "13A1": LandProduct(
        "13-2400",
        2400,
        16,
        {
            "500 m 16 days NDVI": Field("", "ndvi", _INDEX),
            "500 m 16 days EVI": Field("", "evi", _INDEX),
            "500 m 16 days red reflectance": Field("", "red", _INDEX_BAND),
            "500 m 16 days NIR reflectance": Field("", "nir", _INDEX_BAND),
            "500 m 16 days blue reflectance": Field("", "blue", _INDEX_BAND),
            "500 m 16 days SWIR2 reflectance": Field("", "swir", _INDEX_BAND),
            "500 m 16 days SWIR3 reflectance": Field("", "mir", _INDEX_BAND),
            "500 m 16 days view zenith angle": Field("", "view_zenith", ANGLE),
            "500 m 16 days sun zenith angle": Field("", "solar_zenith", ANGLE),
            "500 m 16 days pixel reliability": Field("", "sky", Flags(_reliability)),
            "500 m 16 days composite day of the year": Field("", "doy", DAY),
        },
    ),
}
