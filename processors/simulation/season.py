"""One season over one area: the landscape, its weather and the satellites, put together."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .canopy import Canopy
from .landscape import FIELD_HA, Field, build_landscape
from .lattice import PIXELS_PER_KM_CELL, Floats, Shape
from .orbit import Geometry
from .platforms import PLATFORMS
from .sensor import Overpass, measure
from .truth import MASK_CANE_SHARE, Truth, largest_field
from .weather import LAST_DAY, Weather


class Satellites:
    """Terra, Aqua and two VIIRS over a year of weather, to observe any ground with."""

    def __init__(self, rng: np.random.Generator, seed: int, shape: Shape) -> None:
        self._weather, self._seed, self._shape = Weather(rng, shape), seed, shape

    def observe(self, day: int, platform: str, ground: Callable[[int], Floats]) -> Overpass | None:
        """`ground` gives a day's reflectance as (band, cell row, cell column)."""
        if not 1 <= day <= LAST_DAY:
            raise ValueError(f"day must be 1 to {LAST_DAY}, not {day}")
        if platform not in PLATFORMS:
            raise ValueError(f"platform must be one of {', '.join(PLATFORMS)}, not {platform!r}")
        satellite = PLATFORMS[platform]
        view = Geometry.of(satellite, day, self._shape)
        if not view.in_swath.any():
            return None
        rng = np.random.default_rng([self._seed, day, satellite.number])
        sky = self._weather.sky(rng, day, satellite, view)
        return measure(rng, ground(day), sky, view, satellite.gains)


class Simulation:
    """A cane season on `shape` (rows, cols) pixels of 250 m. Time is the day of the year.

    Everything follows from the seed and the shape: days may be observed in any order, or twice.
    `drought` scales the browning: 1 is a dry season like the real sample's, and 0 keeps cane green.
    `field_ha` is about the mean field's size, and `in_two_goes` the share that is cut with a pause.
    """

    def __init__(
        self,
        seed: int,
        shape: Shape = (96, 96),
        drought: float = 1,
        field_ha: float = FIELD_HA,
        in_two_goes: float = 0,
    ) -> None:
        if any(size <= 0 or size % PIXELS_PER_KM_CELL for size in shape):
            raise ValueError(f"shape must be positive multiples of 4, not {shape}")
        land_rng, canopy_rng, weather_rng = np.random.default_rng(seed).spawn(3)
        landscape = build_landscape(land_rng, shape, field_ha, in_two_goes)
        self._canopy = Canopy(canopy_rng, landscape, drought)
        self._satellites = Satellites(weather_rng, seed, shape)

        self.seed = seed
        self.shape = shape
        self.landscape = landscape
        self.truth = Truth.of(landscape)
        self.fields: tuple[Field, ...] = landscape.fields  # fields[i].id is i + 1
        self.mask: NDArray[np.bool_] = self.truth.cane_share > MASK_CANE_SHARE
        self.field_ids: NDArray[np.int32] = largest_field(landscape)[0] * self.mask

    def cut_share_by(self, day: int) -> Floats:
        """The share of each pixel cut up to and including `day`."""
        return self.truth.cut_share_by(day)

    def observe(self, day: int, platform: str = "terra") -> Overpass | None:
        """What a satellite records on a day; None if its swath misses the whole area."""
        return self._satellites.observe(day, platform, self._canopy.reflectance)
