"""`[streams.NAME.swath]`: how raw passes are taken."""

from typing import Literal

from pydantic import Field

from .common import ExistingPath, StationPath, Table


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
