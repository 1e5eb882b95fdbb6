"""How a stream treats its several satellites, and its other years."""

from datetime import time

from pydantic import Field

from .common import Platform, Table

# Local solar time of the daytime overpass at launch, in hours. NOAA's satellites then drifted.
_NOMINAL_OVERPASS = {
    **dict.fromkeys(("noaa6", "noaa8", "noaa10", "noaa12", "noaa15"), 7.5),
    **dict.fromkeys(("metopa", "metopb", "metopc"), 9.5),
    "noaa17": 10.0,
    **dict.fromkeys(("noaa11", "noaa13", "noaa14", "noaa16", "noaa18", "noaa19"), 14.0),
    **dict.fromkeys(("tirosn", "noaa7", "noaa9"), 14.5),
}


class History(Table):
    years: int = Field(10, ge=0, le=100)
    first_year: int | None = Field(None, ge=1978, le=2150)


class Calibration(Table):
    gain: float = Field(1, ge=0.5, le=2)
    offset: float = Field(0, ge=-0.5, le=0.5)


class LastResort(Table):
    max_hours_apart: float = Field(2, gt=0, le=12)
    overpass: dict[Platform, time] = Field(default_factory=dict)

    def usual_hour(self, platform: str) -> float:
        given = self.overpass.get(platform)
        return given.hour + given.minute / 60 if given else _NOMINAL_OVERPASS[platform]
