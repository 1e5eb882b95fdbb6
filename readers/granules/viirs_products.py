"""Defines the VIIRS land products that continue MODIS's, on the same grid."""

from ...processors.layers import Flag
from ..encoding import BitFields, FlagDecoder, InRange, LayerSpec, bits
from .modis_products import (
    ANGLE,
    QC_250M,
    REFLECTANCE,
    STATE,
    FlagMasks,
    LandProduct,
    vegetation_indices,
)


def _cloud_mask(qa: BitFields) -> FlagMasks:
    return {
        Flag.MIXED_CLOUD: bits(qa, 2, 2) == 2,
        Flag.CLOUD: bits(qa, 2, 2) == 3,
        Flag.BAD_BAND: bits(qa, 4),  # Bit 4 means night.
    }


def _surroundings(qa: BitFields) -> FlagMasks:
    return {
        Flag.SHADOW: bits(qa, 3),
        Flag.HIGH_AEROSOL: bits(qa, 4),
        Flag.SNOW: bits(qa, 5),
        Flag.CIRRUS: bits(qa, 6, 2) != 0,
    }


def _reliability(qa: BitFields) -> FlagMasks:
    """Keeps ranks 0 to 3, from excellent to marginal, as is done for MODIS."""
    return {
        Flag.SHADOW: qa == 7,
        Flag.SNOW: qa == 8,
        Flag.CLOUD: qa == 9,
        Flag.BAD_BAND: (qa > 3) & ((qa < 7) | (qa > 9)),
    }


_INDEX = InRange(-10_000, 10_000)


def _vegetation_indices(prefix: str, detail: int) -> LandProduct:
    infrared = {"SWIR2": "swir", "SWIR3": "mir"}
    return vegetation_indices(prefix, detail, _INDEX, infrared, FlagDecoder(_reliability))


VIIRS_PRODUCTS = {
    "09GA": LandProduct(
        "09G",
        2400,
        0,
        {
            "SurfReflect_I1_1": LayerSpec("bands", "red", REFLECTANCE),
            "SurfReflect_I2_1": LayerSpec("bands", "nir", REFLECTANCE),
            "SurfReflect_M3_1": LayerSpec("sky", "blue", REFLECTANCE),
            "SurfReflect_I3_1": LayerSpec("sky", "swir", REFLECTANCE),
            "SurfReflect_M11_1": LayerSpec("sky", "mir", REFLECTANCE),
            "SurfReflect_QF1_1": LayerSpec("sky", "sky", FlagDecoder(_cloud_mask)),
            "SurfReflect_QF2_1": LayerSpec("sky", "quality", FlagDecoder(_surroundings)),
            "SensorZenith_1": LayerSpec("sky", "view_zenith", ANGLE),
            "SolarZenith_1": LayerSpec("sky", "solar_zenith", ANGLE),
        },
    ),
    "09H1": LandProduct(
        "09-8day",
        2400,
        8,
        {
            "SurfReflect_I1": LayerSpec("bands", "red", REFLECTANCE),
            "SurfReflect_I2": LayerSpec("bands", "nir", REFLECTANCE),
            "SurfReflect_QC_500m": LayerSpec("bands", "quality", QC_250M),
            "SurfReflect_I3": LayerSpec("sky", "swir", REFLECTANCE),
            "SurfReflect_State_500m": LayerSpec("sky", "sky", STATE),
        },
    ),
    "13A1": _vegetation_indices("500 m", 2400),
    "13A2": _vegetation_indices("1 km", 1200),
}
