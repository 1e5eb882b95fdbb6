"""Parses the names of a VIIRS pass's files. A granule is recorded under its red band's file."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from ...config.platforms import PLATFORMS, platform_name
from ...processors.scenes import Identity, piece_of
from ..scene import Ignored, Rejected, any_named
from .names import PassName, time_in_name, version_in_name

SDR, NASA = "SDR", "L1B"
# The SDR's product names are used for the contents of both formats.
RED, NIR, SWIR, THERMAL = BANDS = "SVI01", "SVI02", "SVI03", "SVI05"
ON_TERRAIN, ON_ELLIPSOID = GEOLOCATIONS = "GITCO", "GIMGO"

_PIXELS_ALONG_A_SCAN = 6400
_SDR_NAME = (
    r"(?P<holds>[A-Z0-9]{5}(-[A-Z0-9]{5})*)_(?P<by>npp|j\d\d)_d(?P<start>\d{8}_t\d{7})"
    r"_e(?P<end>\d{7})_b\d+_c(?P<made>\d{14})\d*_[\w-]+\.h5"
)
_SDR_TIME = "%Y%m%d_t%H%M%S%f"
_NASA_NAMES = {
    r"V(?P<by>NP|J\d)(?P<holds>0[23](IMG|MOD|DNB))(?P<nrt>_NRT)?\.A(?P<start>\d{7}\.\d{4})"
    r"(\.(?P<collection>\d{3}))?(\.(?P<made>\d{13}))?([._-][\w.-]+)?\.nc": "%Y%j.%H%M",
    r"V(?P<holds>(L1B|GEO)[IMD])_(?P<by>\w+)_d(?P<start>\d{8}_t\d{6})"
    r"_c(?P<made>\d{14})\.nc": "%Y%m%d_t%H%M%S",
    r"V(?P<start>\d{13})\.(?P<holds>(L1B|GEO)-[IMD])_(?P<by>\w+)\.nc": "%Y%j%H%M%S",
    r"(?P<by>\w+)_VIIRS\.(?P<start>\d{8}T\d{6})\.(?P<holds>(L1B|GEO)_(IMG|MOD|DNB))"
    r"(?P<nrt>\.NRT)?\.nc": "%Y%m%dT%H%M%S",
}
_NASA_CONTENTS = {
    **dict.fromkeys(("02IMG", "L1BI", "L1B-I", "L1B_IMG"), BANDS),
    **dict.fromkeys(("03IMG", "GEOI", "GEO-I", "GEO_IMG"), (ON_TERRAIN,)),
}
_OF_USE = "|".join((*BANDS, *GEOLOCATIONS, *_NASA_CONTENTS))
_UNUSED = "canewatch reads only VIIRS's bands I1, I2, I3 and I5, with their geolocation"


@dataclass(frozen=True)
class FileName(PassName):
    """The parsed name of a file of a VIIRS pass, in which `holds` is `SDR` or `NASA`."""

    contents: frozenset[str]
    end: str  # Only an SDR's name gives this.

    @property
    def granule(self) -> tuple[datetime, str, str]:
        """Returns a key that is the same for the files of one granule of a satellite."""
        return self.start, self.end, self.holds

    def identity_at(self, overhead: datetime) -> Identity:
        """Returns an identity by which granules of the same time are pieces of one observation."""
        which = f"{self.holds} {self.start:%H%M%S}-{self.end}"
        return replace(super().identity_at(overhead), part=piece_of("", which))


def parse_sdr_name(name: str) -> FileName | None:
    if found := _sdr(name):
        if any(product.startswith("R") for product in found.contents):
            raise Ignored("a raw data record, which must first go through CSPP")
        _check_use(found, RED)
    return found


def parse_nasa_name(name: str) -> FileName | None:
    if found := _nasa(name):
        _check_use(found, "level 1b")
    return found


def files_in(folder: Path) -> dict[Path, FileName]:
    found = {}
    for path in folder.iterdir():
        with suppress(Rejected):
            if (name := _sdr(path.name) or _nasa(path.name)) and path.is_file():
                found[path] = name
    return found


def any_file_between(folder: Path, first: datetime, last: datetime) -> Path:
    """Returns a companion that matches every needed file that begins in these minutes."""
    first = first.replace(second=0, microsecond=0)
    minutes = [first + timedelta(minutes=n) for n in range((last - first).seconds // 60 + 1)]
    forms = {form.partition("%S")[0] for form in (_SDR_TIME, *_NASA_NAMES.values())}
    stamps = sorted(re.escape(minute.strftime(form)) for minute in minutes for form in forms)
    return any_named(folder, f"^(?=.*({_OF_USE})).*({'|'.join(stamps)})")


def _check_use(name: FileName, leader: str) -> None:
    if RED in name.contents:
        return
    if name.contents.isdisjoint((*BANDS, *GEOLOCATIONS)):
        raise Ignored(f"a file of a pass that is not needed: {_UNUSED}")
    what = "a geolocation file" if name.contents.isdisjoint(BANDS) else "a band"
    raise Ignored(f"{what}, which is read with its granule's {leader} file")


def _sdr(name: str) -> FileName | None:
    if match := re.fullmatch(_SDR_NAME, name, re.IGNORECASE | re.ASCII):
        return _named(SDR, match, _SDR_TIME, tuple(match["holds"].upper().split("-")))
    return None


def _nasa(name: str) -> FileName | None:
    for pattern, time_format in _NASA_NAMES.items():
        if match := re.fullmatch(pattern, name, re.IGNORECASE | re.ASCII):
            return _named(NASA, match, time_format, _NASA_CONTENTS.get(match["holds"].upper(), ()))
    return None


def satellite(text: str) -> str:
    """Returns a platform's name, from any spelling in file names and headers."""
    return platform_name(re.sub(r"^j0?(?=\d$)", "jpss", re.sub("^np$", "npp", text.lower())))


def _named(kind: str, match: re.Match[str], form: str, contents: tuple[str, ...]) -> FileName:
    fields = match.groupdict("")
    start, platform = time_in_name(fields["start"], form), satellite(fields["by"])
    if platform not in PLATFORMS["viirs"]:
        raise Rejected(f"{fields['by']} in its name is no known satellite")
    version = version_in_name(fields, _PIXELS_ALONG_A_SCAN)
    end = fields.get("end", "")
    return FileName("viirs", platform, start, kind, version, frozenset(contents), end)
