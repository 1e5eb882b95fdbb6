"""Names of the daily global AVHRR grids, AVH09C1 and AVH13C1, from NOAA's and NASA's records."""

import re

from ...config.platforms import platform_name
from ...processors.scenes import Identity, Version
from ..dates import named_day
from ..format import PlainName
from ..scene import Ignored
from .products import AVHRR_PRODUCTS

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
