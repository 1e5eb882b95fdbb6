"""Satellites, by the names that the station file and file names give them."""

import re
from typing import Literal

Sensor = Literal["modis", "avhrr", "viirs"]

PLATFORMS: dict[Sensor, tuple[str, ...]] = {
    "modis": ("terra", "aqua"),
    "viirs": ("noaa20", "noaa21", "snpp"),
    "avhrr": (
        "tirosn",
        *(f"noaa{number}" for number in range(6, 20)),
        "metopa",
        "metopb",
        "metopc",
    ),
}
_ALIASES = {
    "mod": "terra",
    "myd": "aqua",
    "eosterra": "terra",
    "eosaqua": "aqua",
    "npp": "snpp",
    "suominpp": "snpp",
    "jpss1": "noaa20",
    "jpss2": "noaa21",
    "m1": "metopb",
    "m2": "metopa",
    "m3": "metopc",
    "m01": "metopb",
    "m02": "metopa",
    "m03": "metopc",
    "metop01": "metopb",
    "metop02": "metopa",
    "metop03": "metopc",
}


def platform_name(text: str) -> str:
    """`NOAA-07`, `noaa_7` and `N07` are all `noaa7`."""
    name = re.sub(r"[\s_-]", "", text.lower())
    return re.sub(r"^n(?:oaa)?0?(\d+)$", r"noaa\1", _ALIASES.get(name, name))
