"""Lists the satellites, and normalises the ways in which their names are written."""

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
# Rasters of these finer sensors may come through `sources`. One name serves a whole series.
_FINE_SENSORS = {"sentinel2": "msi", "landsat": "landsat"}
_SENSORS = {name: sensor for sensor, names in PLATFORMS.items() for name in names} | _FINE_SENSORS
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


def poolable(sensor: Sensor) -> list[str]:
    """Returns the platforms that a stream of this sensor may have."""
    if sensor == "avhrr":
        return list(PLATFORMS[sensor])
    return [*PLATFORMS["modis"], *PLATFORMS["viirs"], *_FINE_SENSORS]


def platform_name(text: str) -> str:
    """Returns a platform's own name, such as `noaa7` for `NOAA-07`, `noaa_7` or `N07`."""
    name = re.sub(r"[\s_-]", "", text.lower())
    name = re.sub(r"^(s|sentinel)2[a-d]?$", "sentinel2", name)
    name = re.sub(r"^(landsat|l[cet]?)0?[4-9]$", "landsat", name)
    return re.sub(r"^n(?:oaa)?0?(\d+)$", r"noaa\1", _ALIASES.get(name, name))
