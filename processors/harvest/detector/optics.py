"""What kind of look it is, and how that changes what the detector expects of it.

The constants are fitted to daily MODIS at 250 m. Other looks differ in four ways, each of which
scales a few of them: see `Adjustments`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from .constants import FINE_METRES, LARGEST, LARGEST_DOUBLINGS, Adjustments, Fitted
from .state import Rule

SENSORS = ("modis", "viirs", "avhrr", "msi", "landsat")


class Optics(NamedTuple):
    sensor: str = "modis"
    pixel_metres: float = FINE_METRES  # the side of the ground that a cell's value stands for...
    cells_across: float = 1  # ...and how many of the grid's cells share one value, along a side

    @property
    def doublings(self) -> float:
        """Of the pixel's side, from 250 m."""
        return min(math.log2(max(self.pixel_metres / FINE_METRES, 1)), LARGEST_DOUBLINGS)

    @property
    def largeness(self) -> int:
        return round(LARGEST * self.doublings / LARGEST_DOUBLINGS)


@lru_cache(maxsize=64)
def adjusted(
    optics: Optics, from_composite: bool, rule: Rule, fitted: Fitted, adjustments: Adjustments
) -> tuple[Rule, Fitted]:
    degrees = {
        "viirs": optics.sensor == "viirs",
        "shared": min(math.log2(max(optics.cells_across, 1)), 1),
        "large": optics.doublings,
        "composite": from_composite,
    }
    values = fitted._asdict() | {"bare": rule.bare}
    for name, factor in adjustments._asdict().items():
        cause, constant = name.split("_", 1)
        values[constant] *= factor ** degrees[cause]
    values["partial_cuts"] = min(values["partial_cuts"], 1.0)
    return rule._replace(bare=min(values.pop("bare"), rule.green)), Fitted(**values)
