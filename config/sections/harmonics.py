"""`[streams.NAME.harmonics]`: the yearly harmonic fit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .common import ExistingPath, StationPath, Table, mistake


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
