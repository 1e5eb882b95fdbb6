"""The arrays of the cube: where each lies, how it is stored, and what it means."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ..processors.fills import FillSource
from ..processors.layers import INDEX_SCALE, NODATA

Group = Literal["daily", "composites", "harvest"]


@dataclass(frozen=True)
class Variable:
    group: Group
    name: str
    meaning: str
    dtype: str = "int16"
    fill: int = NODATA
    scale: float | None = 1 / INDEX_SCALE
    attributes: dict[str, Any] = field(default_factory=dict, compare=False)


def _harvest(name: str, meaning: str) -> Variable:
    return Variable("harvest", name, meaning, scale=None)


DAILY_NDVI = Variable("daily", "ndvi", "highest usable NDVI of the UTC day")
NDVI_MAX = Variable("composites", "ndvi_max", "maximum value composite")
NDVI_HARVEST = Variable("composites", "ndvi_harvest", "moving-window harvest composite")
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
PERIOD = _harvest("period", "harvest period from ndvi_harvest; 0 is not harvested")
PERIOD_MVC = _harvest("period_mvc", "harvest period from ndvi_max; 0 is not harvested")

DAY = _harvest("day", "day of the season's year on which it was cut; 0 is not harvested")
EARLIEST = _harvest("day_earliest", "first day on which the cut can lie")
LATEST = _harvest("day_latest", "last day on which the cut can lie")
CONFIDENCE = _harvest("confidence", "confidence in the cut, per cent")
SHARE = _harvest("share", "share of the pixel that was cut, per cent")
CALL_VARIABLES = (DAY, EARLIEST, LATEST, CONFIDENCE, SHARE)  # as the detector gives them

VARIABLES = (
    DAILY_NDVI,
    *(NDVI_MAX, NDVI_HARVEST, NDVI_FILLED, FILL_SOURCE, ANOMALY),
    *(PERIOD, PERIOD_MVC, *CALL_VARIABLES),
)
