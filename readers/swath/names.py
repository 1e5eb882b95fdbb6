"""Parses the names of AVHRR and MODIS level 1b files."""

import re
from dataclasses import dataclass
from datetime import datetime

from ...config.platforms import PLATFORMS, Sensor, platform_name
from ...processors.scenes import Identity, Version, collection_rank
from ..dates import checked_day
from ..scene import Ignored, Rejected

GEOLOCATION = "geolocation"
KILOMETRE = "1KM"
MODIS_SPLIT = {KILOMETRE: 1, "HKM": 2, "QKM": 4}

_MODIS_CONTENTS = {
    **dict.fromkeys(("1000m", "021km", "l1b_lac"), KILOMETRE),
    **dict.fromkeys(("500m", "02hkm", "l1b_hkm"), "HKM"),
    **dict.fromkeys(("250m", "02qkm", "l1b_qkm"), "QKM"),
    **dict.fromkeys(("geo", "03"), GEOLOCATION),
}
_MODIS_LETTERS = {"t": "terra", "a": "aqua"}
# This gives each satellite's code in NOAA's file names, and its NORAD catalogue number.
AVHRR_SATELLITES = {
    "tirosn": ("TN", 11060),
    "noaa6": ("NA", 11416),
    "noaa7": ("NC", 12553),
    "noaa8": ("NE", 13923),
    "noaa9": ("NF", 15427),
    "noaa10": ("NG", 16969),
    "noaa11": ("NH", 19531),
    "noaa12": ("ND", 21263),
    "noaa13": ("NI", 22739),
    "noaa14": ("NJ", 23455),
    "noaa15": ("NK", 25338),
    "noaa16": ("NL", 26536),
    "noaa17": ("NM", 27453),
    "noaa18": ("NN", 28654),
    "noaa19": ("NP", 33591),
    "metopa": ("M2", 29499),
    "metopb": ("M1", 38771),
    "metopc": ("M3", 43689),
}
_NOAA_CODES = {code: platform for platform, (code, _) in AVHRR_SATELLITES.items()}


@dataclass(frozen=True)
class PassName:
    sensor: Sensor
    platform: str
    start: datetime
    holds: str  # This is a MODIS resolution, GEOLOCATION, or NOAA's data type.
    version: Version

    @property
    def identity(self) -> Identity:
        return self.identity_at(self.start)

    def identity_at(self, overhead: datetime) -> Identity:
        """Returns the identity at the time over the grid, which may be an hour after the start."""
        return Identity(
            product=f"{self.sensor.upper()} level 1b",
            sensor=self.sensor,
            platform=self.platform,
            day=overhead.toordinal(),
            minute=overhead.hour * 60 + overhead.minute,
            family="level1b",
            part=f"{self.start:%H%M}",  # Two granules can be overhead within one minute.
            level="toa",
            version=self.version,
        )


@dataclass(frozen=True)
class Naming:
    sensor: Sensor
    patterns: dict[str, str]  # Each maps to the time format of its `start`.

    def parse(self, name: str) -> PassName | None:
        for pattern, time_format in self.patterns.items():
            if match := re.fullmatch(pattern, name, re.IGNORECASE | re.ASCII):
                return _named(self.sensor, match.groupdict(""), time_format)
        return None


AAPP = Naming("avhrr", {r"hrpt_(?P<by>[\w-]+)_(?P<start>\d{8}_\d{4})_\d+\.l1b": "%Y%m%d_%H%M"})
EPS = Naming(
    "avhrr",
    {
        r"AVHR_xxx_1B_(?P<by>M0\d)_(?P<start>\d{12})\d\dZ_\d{14}Z_\w_\w_(?P<made>\d{14})Z"
        r"(\.nat)?": "%Y%m%d%H%M"
    },
)
NOAA = Naming(
    "avhrr",
    {
        r"(\d+\.)?\w{3}\.(?P<holds>[GL]HRR|HRPT|FRAC)\.(?P<by>\w\w)\.D(?P<start>\d{5}\.S\d{4})"
        r"\.E\d{4}\.B\d{7}\.\w\w": "%y%j.S%H%M"
    },
)
_MOD = r"(?P<by>M[OY]D)(?P<holds>02[1HQ]KM|03)"
MODIS = Naming(
    "modis",
    {
        r"(?P<by>[ta])1\.(?P<start>\d{5}\.\d{4})\.(?P<holds>(25|50|100)0m|geo)\.hdf": "%y%j.%H%M",
        _MOD + r"\.A(?P<start>\d{7}\.\d{4})(\.(?P<collection>\d{3}))?(\.(?P<made>\d{13}))?"
        r"(?P<nrt>\.NRT)?\.hdf": "%Y%j.%H%M",
        _MOD + r"\.(?P<start>\d{9})\d\d\.hdf": "%y%j%H%M",
        r"(?P<by>[TA])(?P<start>\d{11})\d\d\.(?P<holds>L1B_([QH]KM|LAC)|GEO)": "%Y%j%H%M",
    },
)


def parse_noaa_name(name: str) -> PassName | None:
    if name.lower().endswith(".tle"):
        raise Ignored("orbit elements, which are read with the passes that need them")
    return NOAA.parse(name)


def parse_modis_name(name: str) -> PassName | None:
    if (found := MODIS.parse(name)) and found.holds == GEOLOCATION:
        raise Ignored("a geolocation file, which is read with its level 1b file")
    return found


def time_in_name(text: str, time_format: str) -> datetime:
    try:
        time = datetime.strptime(text, time_format)
    except ValueError:
        raise Rejected(f"{text} in its name is no date and time") from None
    checked_day(time.year, time.timetuple().tm_yday)
    return time


def _named(sensor: Sensor, fields: dict[str, str], time_format: str) -> PassName:
    start = time_in_name(fields["start"], time_format)
    by, holds = fields["by"], fields.get("holds", "").upper()
    platform = platform_name(_NOAA_CODES.get(by.upper()) or _MODIS_LETTERS.get(by.lower(), by))
    if platform not in PLATFORMS[sensor]:
        raise Rejected(f"{by} in its name is no known satellite")
    if sensor == "modis":
        holds = _MODIS_CONTENTS[holds.lower()]
        detail = 1354 * MODIS_SPLIT.get(holds, 0)  # This counts the pixels along a scan.
    else:
        detail = 409 if holds == "GHRR" else 2048
    return PassName(sensor, platform, start, holds, version_in_name(fields, detail))


def version_in_name(fields: dict[str, str], detail: int) -> Version:
    collection, made = (int(fields.get(key) or 0) for key in ("collection", "made"))
    return Version(detail, not fields.get("nrt"), collection_rank(collection), made)
