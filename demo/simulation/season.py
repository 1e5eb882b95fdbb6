"""One simulated season over one area: the landscape, its weather, the satellites and the truth."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .canopy import Canopy
from .landscape import FIELD_HA, NEVER, Field, Landscape, build_landscape
from .lattice import CELLS_PER_PIXEL, PIXELS_PER_KM_CELL, Floats, Shape, block_mean, blocks
from .orbit import BEFORE_THE_DRIFT, PLATFORMS, Geometry
from .sensor import Overpass, measure
from .sentinel2 import REVISIT_DAYS, Pass, measure_pass
from .weather import LAST_DAY, Weather

MASK_CANE_SHARE = 0.5  # a pixel with more cane than this is in the crop mask
PURE_FIELD_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class Truth:
    """What happened on the ground, as (row, column) arrays. Shares are of the whole pixel's
    area."""

    cane_share: Floats
    cut_share: Floats  # cut at any time in the season
    cut_day: Floats  # area-weighted mean of the first day seen cut; NaN if nothing is cut
    half_cut_day: NDArray[np.int32]  # by which half of its cane is cut, or NEVER
    pure: NDArray[np.bool_]  # at least 95% in one cane field
    _cell_cut_days: NDArray[np.int32] = field(repr=False)  # (rows, cols, cells of the pixel)

    @classmethod
    def of(cls, landscape: Landscape) -> Self:
        cut_days = blocks(landscape.cut_day, landscape.cells_per_pixel)
        is_cut = cut_days != NEVER
        cut_cells = np.where(is_cut.any(axis=-1), is_cut.sum(axis=-1), np.nan)
        _, field_share = largest_field(landscape)
        is_cane = blocks(landscape.field_id > 0, landscape.cells_per_pixel)
        middle = np.maximum(is_cane.sum(axis=-1, keepdims=True) - 1, 0) // 2
        return cls(
            cane_share=is_cane.mean(axis=-1),
            cut_share=is_cut.mean(axis=-1),
            cut_day=cut_days.sum(axis=-1, where=is_cut) / cut_cells,
            half_cut_day=np.take_along_axis(np.sort(cut_days), middle, axis=-1)[..., 0],
            pure=field_share >= PURE_FIELD_SHARE,
            _cell_cut_days=cut_days,
        )

    def cut_share_by(self, day: int) -> Floats:
        """Returns the share of each pixel that is cut up to and including `day`."""
        return (self._cell_cut_days <= min(day, NEVER - 1)).mean(axis=-1)


def largest_field(landscape: Landscape) -> tuple[NDArray[np.int32], Floats]:
    """Returns the cane field that covers most of each pixel, or 0, and the share that it covers."""
    ids = blocks(landscape.field_id, landscape.cells_per_pixel)
    shares = (ids[..., :, None] == ids[..., None, :]).mean(axis=-1) * (ids > 0)
    winner = shares.argmax(axis=-1, keepdims=True)
    return np.take_along_axis(ids, winner, axis=-1)[..., 0], shares.max(axis=-1)


class Satellites:
    """Terra, Aqua and two VIIRS over a year of weather, to observe any ground with."""

    def __init__(
        self, rng: np.random.Generator, seed: int, shape: Shape, *, drifted: bool = True
    ) -> None:
        self._weather, self._seed, self._shape = Weather(rng, shape), seed, shape
        self._hours = {} if drifted else BEFORE_THE_DRIFT

    def observe(self, day: int, platform: str, ground: Callable[[int], Floats]) -> Overpass | None:
        """Returns an overpass, or None. `ground` gives a day's (band, row, column) reflectance."""
        if not 1 <= day <= LAST_DAY:
            raise ValueError(f"day must be 1 to {LAST_DAY}, not {day}")
        if platform not in PLATFORMS:
            raise ValueError(f"platform must be one of {', '.join(PLATFORMS)}, not {platform!r}")
        satellite = PLATFORMS[platform]
        satellite = replace(satellite, local_hour=self._hours.get(platform, satellite.local_hour))
        view = Geometry.of(satellite, day, self._shape)
        if not view.in_swath.any():
            return None
        rng = np.random.default_rng([self._seed, day, satellite.number])
        sky = self._weather.sky(rng, day, satellite, view)
        cells = ground(day)
        if (finer := cells.shape[1] // (self._shape[0] * CELLS_PER_PIXEL)) > 1:
            cells = np.array([block_mean(band, finer) for band in cells])
        return measure(rng, cells, sky, view, satellite.gains)

    def sentinel2(self, day: int, ground: Callable[[int], Floats]) -> Pass | None:
        """Returns a pass every fifth day. It looks straight down, at Terra's old hour."""
        if (day + self._seed) % REVISIT_DAYS:
            return None
        terra = replace(PLATFORMS["terra"], local_hour=BEFORE_THE_DRIFT["terra"])
        view = Geometry.of(terra, day, self._shape)
        view = replace(view, east_of_track_km=0 * view.east_of_track_km)
        rng = np.random.default_rng([self._seed, day, len(PLATFORMS)])
        return measure_pass(rng, ground(day), self._weather.sky(rng, day, terra, view))


class Simulation:
    """A cane season on `shape` (rows, cols) pixels of 250 m. Time is the day of the year.

    Everything follows from the seed and the shape: days may be observed in any order, or twice.
    `drought` scales the browning: 1 is a dry season like the real sample's, and 0 keeps cane green.
    `field_ha` is about the mean field's size, or None for fields of real sizes and shapes.
    `in_two_goes` is the share of them that is cut with a pause. Unless `drifted`, Terra and
    Aqua pass at their old hours, under a higher sun.
    """

    def __init__(
        self,
        seed: int,
        shape: Shape = (96, 96),
        drought: float = 1,
        field_ha: float | None = FIELD_HA,
        in_two_goes: float = 0,
        *,
        drifted: bool = True,
    ) -> None:
        if any(size <= 0 or size % PIXELS_PER_KM_CELL for size in shape):
            raise ValueError(f"shape must be positive multiples of 4, not {shape}")
        land_rng, canopy_rng, weather_rng = np.random.default_rng(seed).spawn(3)
        landscape = build_landscape(land_rng, shape, field_ha, in_two_goes)
        self._canopy = Canopy(canopy_rng, landscape, drought)
        self._satellites = Satellites(weather_rng, seed, shape, drifted=drifted)

        self.seed = seed
        self.shape = shape
        self.landscape = landscape
        self.truth = Truth.of(landscape)
        self.fields: tuple[Field, ...] = landscape.fields  # fields[i].id is i + 1
        self.mask: NDArray[np.bool_] = self.truth.cane_share > MASK_CANE_SHARE
        self.field_ids: NDArray[np.int32] = largest_field(landscape)[0] * self.mask

    def observe(self, day: int, platform: str = "terra") -> Overpass | None:
        """Returns what a satellite records on a day, or None if its swath misses the whole area."""
        return self._satellites.observe(day, platform, self._canopy.reflectance)

    def sentinel2(self, day: int) -> Pass | None:
        """Returns Sentinel-2's numbers for each cell of the ground, or None between its passes."""
        return self._satellites.sentinel2(day, self._canopy.reflectance)
