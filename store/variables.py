"""Lists the arrays of the cube: where each lies, how it is stored, and what it means."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..processors.fills import FillSource
from ..processors.layers import INDEX_SCALE, NODATA

Group = Literal["daily", "composites", "harvest", "harmonics"]


@dataclass(frozen=True)
class Variable:
    group: Group
    name: str
    meaning: str
    dtype: str = "int16"
    fill: int = NODATA
    scale: float | None = 1 / INDEX_SCALE
    attributes: dict[str, Any] = field(default_factory=dict, compare=False)

    def physical(self, stored: NDArray[Any]) -> NDArray[np.float32]:
        return np.where(stored == self.fill, np.nan, stored * (self.scale or 1)).astype(np.float32)

    def stored(self, physical: NDArray[Any]) -> NDArray[Any]:
        limits, values = np.iinfo(self.dtype), np.rint(physical / (self.scale or 1))
        values = np.nan_to_num(np.clip(values, limits.min, limits.max), nan=self.fill)
        return values.astype(self.dtype)


def _harvest(name: str, meaning: str) -> Variable:
    return Variable("harvest", name, meaning, scale=None)


DAILY_NDVI = Variable("daily", "ndvi", "highest usable NDVI of the UTC day")
DAILY_EVI = Variable("daily", "evi", "EVI of the observation that gave ndvi")
NDVI_MAX = Variable("composites", "ndvi_max", "maximum value composite")
NDVI_HARVEST = Variable("composites", "ndvi_harvest", "moving-window harvest composite")
NDVI_LAST_RESORT = Variable(
    "composites", "ndvi_last_resort", "highest NDVI of the uncalibrated satellites' passes"
)
NDVI_FILLED = Variable("composites", "ndvi_filled", "ndvi_max, with its gaps filled")
FILL_SOURCE = Variable(
    "composites",
    "fill_source",
    "where ndvi_filled comes from",
    dtype="uint8",
    fill=FillSource.NONE.value,
    scale=None,
    attributes={
        "flag_values": [source.value for source in FillSource],
        "flag_meanings": " ".join(source.name.lower() for source in FillSource),
    },
)
ANOMALY = Variable("composites", "ndvi_anomaly", "ndvi_max less its mean in the other years")
EVI = Variable("composites", "evi", "the provider's EVI, or that of the observation in ndvi_max")
FITTED = Variable("composites", "harmonic_fit", "the series as the harmonic fit reconstructs it")
BANDS = tuple(
    Variable("composites", band, f"{band} reflectance of the period's greenest observation")
    for band in ("red", "nir", "blue", "mir")
)
CROP_SHARE = Variable("harvest", "crop_share", "the crop class's share before the season")
PERIOD = _harvest("period", "harvest period from ndvi_harvest; 0 is not harvested")
PERIOD_MVC = _harvest("period_mvc", "harvest period from ndvi_max; 0 is not harvested")

DAY = _harvest("day", "day of the season's year on which it was cut; 0 is not harvested")
EARLIEST = _harvest("day_earliest", "first day on which the cut can lie")
LATEST = _harvest("day_latest", "last day on which the cut can lie")
CONFIDENCE = _harvest("confidence", "confidence in the cut, per cent")
SHARE = _harvest("share", "share of the pixel that was cut, per cent")
CALL_VARIABLES = (DAY, EARLIEST, LATEST, CONFIDENCE, SHARE)  # in the detector's order
FAINT_DAY = _harvest("faint_day", "day of the largest step that the sensitive filter found")
FAINT_SHARE = _harvest("faint_share", "share of the coarse pixel that its steps took, per cent")
FAINT_VARIABLES = (FAINT_DAY, FAINT_SHARE)


@dataclass(frozen=True)
class HarmonicVariables:
    frequencies: int

    peak_month = Variable("harmonics", "peak_month", "month of the fit's peak", "uint8", 0, None)
    is_evi = Variable("harmonics", "is_evi", "1 if fitted to EVI, 0 if to NDVI", "uint8", 255, None)

    @property
    def terms(self) -> tuple[Variable, ...]:
        waves = (
            term
            for k in range(1, self.frequencies + 1)
            for term in (
                _term(f"amplitude_{k}", f"amplitude of harmonic {k}"),
                _term(f"phase_{k}", f"phase of harmonic {k}, degrees", 1e-5),
            )
        )
        return _term("mean", "mean of the fit"), *waves

    @property
    def shares(self) -> tuple[Variable, ...]:
        return tuple(
            Variable("harmonics", f"variance_{k}", f"share of variance that harmonic {k} explains")
            for k in range(1, self.frequencies + 1)
        )

    @property
    def all(self) -> tuple[Variable, ...]:
        return *self.terms, *self.shares, self.peak_month, self.is_evi


def _term(name: str, meaning: str, scale: float = 1e-7) -> Variable:
    return Variable("harmonics", name, meaning, "int32", -(2**31), scale)


def share_of(value: int, name: str) -> Variable:
    return Variable("composites", f"share_{value}", f"share of {name}")
