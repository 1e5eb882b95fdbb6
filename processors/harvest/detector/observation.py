"""One observation of the detector's pixels, and the constants that suit its sensor.

The constants are fitted to daily MODIS at 250 m. Other observations differ from that in four ways,
each of which scales a few constants: see `Adjustments`.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...layers import LayerValues, Pixels
from .constants import (
    FINE_METRES,
    LARGEST_DOUBLINGS,
    LARGEST_SIZE_CODE,
    MAXIMUM_SEEN_AFTER_SHARE,
    Adjustments,
    Fitted,
)
from .state import Rule

SENSORS = ("modis", "viirs", "avhrr", "sentinel2", "landsat")


class Optics(NamedTuple):
    sensor: str = "modis"
    pixel_metres: float = FINE_METRES  # the side of the ground that one value represents
    cells_across: float = 1  # how many of the grid's cells share one value, along a side

    @property
    def doublings(self) -> float:
        """Returns how many times the pixel's side has doubled from 250 m."""
        return min(math.log2(max(self.pixel_metres / FINE_METRES, 1)), LARGEST_DOUBLINGS)

    @property
    def size_code(self) -> int:
        return round(LARGEST_SIZE_CODE * self.doublings / LARGEST_DOUBLINGS)


@lru_cache(maxsize=64)
def adjusted(
    optics: Optics, from_composite: bool, rule: Rule, fitted: Fitted, adjustments: Adjustments
) -> tuple[Rule, Fitted]:
    """Returns the rule and the constants, scaled for this kind of observation."""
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


@dataclass(frozen=True)
class Observation:
    """One acquisition or composite of some pixels. `ndvi` is NODATA where it is not usable."""

    day: int
    ndvi: Pixels
    layers: LayerValues
    optics: Optics = Optics()  # noqa: RUF009 (a tuple is immutable)
    from_composite: bool = False
    between: tuple[int, int] | None = None  # the first and last day, if `day` is a guess

    def part(self, which: slice | NDArray[np.intp]) -> Self:
        layers = {name: pixels[which] for name, pixels in self.layers.items()}
        return replace(self, ndvi=self.ndvi[which], layers=layers)


def undated_observation(
    days: range, ndvi: Pixels, layers: LayerValues, optics: Optics
) -> Observation:
    """Returns the observation of a composite that does not say when each pixel was seen."""
    likeliest = days[int(len(days) * MAXIMUM_SEEN_AFTER_SHARE)]
    return Observation(
        likeliest, ndvi, layers, optics, from_composite=True, between=(days[0], days[-1])
    )
