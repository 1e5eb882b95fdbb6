"""Defines the file names, layers and flags of AVH09C1 and AVH13C1, from NOAA and from NASA."""

import re

from ...config.platforms import platform_name
from ...processors.layers import Flag
from ...processors.scenes import Identity, Version
from ..candidate import PlainName
from ..dates import named_day
from ..encoding import BitFields, FlagDecoder, InRange, LayerSpec, bits
from ..granules.modis_products import ANGLE, FlagMasks, LandProduct
from ..scene import Ignored


def _quality(qa: BitFields) -> FlagMasks:
    """Decodes `QA`. Bit 14, a BRDF problem, is ignored because it is set nearly everywhere."""
    return {
        Flag.CLOUD: bits(qa, 1),
        Flag.SHADOW: bits(qa, 2),
        Flag.BAD_BAND: bits(qa, 6) | bits(qa, 8) | bits(qa, 9),  # night, channels 1 and 2
    }


VALUE = InRange(-1000, 10_000)
_QA = LayerSpec("", "sky", FlagDecoder(_quality, unknown=0x8001))
_REFLECTANCES = {
    "SREFL_CH1": LayerSpec("", "red", VALUE),
    "SREFL_CH2": LayerSpec("", "nir", VALUE),
    "VZEN": LayerSpec("", "view_zenith", InRange(0, 9000)),  # Every fill is beyond 90°.
    "SZEN": LayerSpec("", "solar_zenith", ANGLE),
    "QA": _QA,
}
# AVH13C1 is computed from AVH09C1, which also has the angles, and so is the better version.
AVHRR_PRODUCTS = {
    "AVH09C1": LandProduct("AVH", 1, 0, _REFLECTANCES),
    "AVH13C1": LandProduct("AVH", 0, 0, {"NDVI": LayerSpec("", "ndvi", VALUE), "QA": _QA}),
}


_PRODUCT = r"(?P<product>AVH(?:09|13)C1)"
_NAMES = [
    re.compile(pattern + r"(?:[._ -].*)?\.(?:nc4?|hdf)", re.IGNORECASE | re.ASCII)
    for pattern in (
        # AVHRR-Land_v005_AVH09C1_NOAA-16_20020717_c20170321202332.nc
        rf"AVHRR-Land_v(?P<collection>\d{{3}})(?P<preliminary>-preliminary)?_{_PRODUCT}"
        r"_(?P<platform>[A-Z0-9-]+)_(?P<date>\d{8})(?:_c(?P<produced>\d{14}))?",
        # AVH09C1.A2003001.N16.004.2014111105754.hdf
        rf"{_PRODUCT}\.A(?P<year>\d{{4}})(?P<day>\d{{3}})\.(?P<platform>[NM]\d\d?)"
        r"\.(?P<collection>\d{3})(?:\.(?P<produced>\d{13}))?",
        # M1_AVH09C1.A2020001.006.2022314114906.nc
        rf"(?P<platform>[NM]\d\d?)_{_PRODUCT}\.A(?P<year>\d{{4}})(?P<day>\d{{3}})"
        r"\.(?P<collection>\d{3})(?:\.(?P<produced>\d{13}))?",
    )
]


def parse_avhrr_name(name: str) -> PlainName | None:
    if name.lower().startswith("viirs-land_"):
        raise Ignored(
            "it is NOAA's 0.05° VIIRS record, whose flags differ from AVHRR's and are not read; "
            "for VIIRS, use the 09GA or 13A1 granules"
        )
    match = next(filter(None, (pattern.fullmatch(name) for pattern in _NAMES)), None)
    if match is None:
        return None
    found = {key: text for key, text in match.groupdict().items() if text}
    product = found["product"].upper()
    identity = Identity(
        product=product,
        sensor="avhrr",
        platform=platform_name(found["platform"]),
        day=named_day(found),
        family="AVH",
        level="surface",
        version=Version(
            detail=AVHRR_PRODUCTS[product].detail,
            standard="preliminary" not in found,
            collection=int(found["collection"]),
            produced=int(found.get("produced", 0)),
        ),
    )
    return PlainName(identity)
