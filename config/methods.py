"""Defines the tables of a stream's methods, such as `swath`, `cover` and `harmonics`."""

from datetime import time
from typing import Literal, Self

from pydantic import Field, model_validator

from .table import ExistingPath, Platform, StationPath, Table, mistake

# This is the local solar hour of the daytime overpass at launch. NOAA's satellites then drifted.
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


class Harmonics(Table):
    index: Literal["evi", "ndvi"] = "evi"
    first_month: int = Field(10, ge=1, le=12)
    frequencies: int = Field(3, ge=1, le=8)
    valid_range: tuple[float, float] = (-0.2, 1.0)
    tolerance: float = Field(0.1, ge=0)
    reject: Literal["low", "high", "none"] = "low"
    dod: int = Field(1, ge=0)
    delta: float = Field(0.1, ge=0)
    rain_rasters: StationPath | None = None
    rain_gauges: ExistingPath | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.valid_range[0] >= self.valid_range[1]:
            raise mistake("must be [lowest, highest], like [-0.2, 1.0]", "valid_range")
        if self.rain_rasters and self.rain_gauges:
            raise mistake("give either rain_rasters or rain_gauges, not both", "rain_gauges")
        if self.rain_rasters and "{year}" not in str(self.rain_rasters):
            raise mistake('needs {year}, like "rain/{year}-{month}.tif"', "rain_rasters")
        return self


class Cover(Table):
    model: ExistingPath
    method: Literal["distance", "likelihood", "regression"] = "regression"
    crop_class: int | str | None = None
    min_crop_share: float = Field(0.3, gt=0, le=1)


class Swath(Table):
    orbit_folder: StationPath | None = None
    reference: ExistingPath | None = None
    max_shift: float = Field(5, ge=1, le=20)
    unmeasured: Literal["take", "refuse"] | None = None
    thermal: bool = True
    cloud_reflectance: float = Field(0.30, gt=0, le=1.6)
    cloud_kelvin: float = Field(270, ge=170, le=330)
    warm_kelvin: float = Field(290, ge=170, le=350)
    cirrus_kelvin: float = Field(3.5, gt=0, le=20)
