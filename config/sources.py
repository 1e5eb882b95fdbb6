"""Defines `[[streams.NAME.sources]]`: how a station's own rasters are named, and their bands."""

import re
from string import Formatter
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator
from trollsift import Parser

from ..processors.periods import PeriodName
from .grids import CrsName
from .table import Platform, StationPath, Table, mistake

SourceLayer = Literal[
    "red",
    "nir",
    "blue",
    "swir",
    "mir",
    "ndvi",
    "evi",
    "view_zenith",
    "solar_zenith",
    "cloud",
    "doy",
]


CloudFlags = Literal[
    "nonzero", "state_1km", "SummaryQA", "DetailedQA", "QF1", "AVHRR_QA", "SCL", "Fmask", "QA_PIXEL"
]


class Stack(Table):
    """A file of several dates. The file itself must say whatever is left out here."""

    layer: SourceLayer | None = None
    dates: StationPath | None = None


class Source(Table):
    pattern: str = Field(min_length=1)
    platform: Platform | None = None
    composite: bool = False
    period: PeriodName | None = None
    bands: dict[SourceLayer, PositiveInt | str] = Field(default_factory=dict)
    cloud_flags: CloudFlags | Literal["none"] | None = None
    stack: Stack | None = None
    scale: PositiveFloat | dict[SourceLayer, PositiveFloat] | None = None
    offset: float | None = None
    nodata: float | None = None
    crs: CrsName | None = None
    level: Literal["surface", "toa"] | None = None

    @property
    def fields(self) -> set[str]:
        return {name for _, name, _, _ in Formatter().parse(self.pattern) if name}

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        try:
            parts = [part for part in Formatter().parse(pattern) if part[1] is not None]
        except ValueError as error:
            raise mistake(f"{error}; write fields like {{time:%Y%m%d}}") from None
        if "*" in pattern:
            raise mistake("takes no *; write a field such as {name} for a part that varies")
        for _, name, layout, _ in parts:
            if not (name or "").isidentifier():
                raise mistake("every field needs a name, like {platform} or {tile}")
            if name == "time" and "%" not in (layout or ""):
                raise mistake("{time} needs its layout, like {time:%Y%m%d}")
        try:
            Parser(pattern).parse("")
        except (ValueError, re.error) as error:
            if "does not match" not in str(error):
                raise mistake(f"{error}; name each field once, like {{time:%Y%m%d}}") from None
        return pattern

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stack and self.stack.layer and self.bands:
            raise mistake("give either bands (one date in a file) or stack, not both", "bands")
        if not self.stack and "time" not in self.fields:
            raise mistake("needs a date such as {time:%Y%m%d}, or a stack beside it", "pattern")
        if self.cloud_flags == "none" and "cloud" in self.bands:
            raise mistake('is "none", but bands has a cloud; say what that holds', "cloud_flags")
        if self.period and not self.composite:
            raise mistake("is the period of a composite; add composite = true", "period")
        return self
