"""The layers and flags of AVH09C1 and AVH13C1."""

from ...processors.layers import Flag
from ..encoding import Field, Flags, InRange, Words, bits
from ..granules.modis_products import ANGLE, LandProduct, Meaning


def _quality(words: Words) -> Meaning:
    """Bit 14, a problem with the BRDF correction, is left alone: it is set nearly everywhere."""
    return {
        Flag.CLOUD: bits(words, 1),
        Flag.SHADOW: bits(words, 2),
        Flag.BAD_BAND: bits(words, 6) | bits(words, 8) | bits(words, 9),  # night, channels 1 and 2
    }


VALUE = InRange(-1000, 10_000)
_QA = Field("", "sky", Flags(_quality, unknown=0x8001))
_REFLECTANCES = {
    "SREFL_CH1": Field("", "red", VALUE),
    "SREFL_CH2": Field("", "nir", VALUE),
    "VZEN": Field("", "view_zenith", InRange(0, 9000)),  # every fill is beyond 90°
    "SZEN": Field("", "solar_zenith", ANGLE),
    "QA": _QA,
}
# AVH13C1 is computed from AVH09C1, which has the angles too, and so has more detail and stands.
AVHRR_PRODUCTS = {
    "AVH09C1": LandProduct("AVH", 1, 0, _REFLECTANCES),
    "AVH13C1": LandProduct("AVH", 0, 0, {"NDVI": Field("", "ndvi", VALUE), "QA": _QA}),
}
