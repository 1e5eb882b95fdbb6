"""Lists the satellites, and normalises the ways in which their names are written."""

import re
from datetime import date
from typing import Literal

from ..processors.scenes import STATION_FAMILY, Identity

Sensor = Literal["modis", "avhrr", "viirs", "sentinel2", "landsat"]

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
    # One name serves a whole series of these.
    "sentinel2": ("sentinel2",),
    "landsat": ("landsat",),
}
REVISIT_DAYS = {"sentinel2": 5, "landsat": 8}  # of the fine platforms; the others pass daily
LAST_DAYS = {"snpp": date(2026, 11, 2).toordinal()}  # of those whose delivery has ended
_SENSORS = {name: sensor for sensor, names in PLATFORMS.items() for name in names}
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


def sensor_of(platform: str) -> str:
    return _SENSORS.get(platform, "")


def may_be_fine(identity: Identity) -> bool:
    """Tells whether a scene may have small pixels. A station's own raster may have any."""
    is_possible = identity.platform in REVISIT_DAYS or identity.family == STATION_FAMILY
    return is_possible and not identity.composite_days


def poolable(sensor: Sensor) -> list[str]:
    """Returns the platforms that a stream of this sensor may have."""
    if sensor == "avhrr":
        return list(PLATFORMS[sensor])
    return [*PLATFORMS["modis"], *PLATFORMS["viirs"], *REVISIT_DAYS]


def platform_name(text: str) -> str:
    """Returns a platform's own name, such as `noaa7` for `NOAA-07`, `noaa_7` or `N07`."""
    name = re.sub(r"[\s_-]", "", text.lower())
    name = re.sub(r"^(s|sentinel)2[a-d]?$", "sentinel2", name)
    name = re.sub(r"^(landsat|l[cet]?)0?[4-9]$", "landsat", name)
    return re.sub(r"^n(?:oaa)?0?(\d+)$", r"noaa\1", _ALIASES.get(name, name))
