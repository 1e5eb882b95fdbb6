"""Each field's highest NDVI in every ten days, and what the bands show on ground without leaves.

The maximum removes most haze, as in a composite (Holben, 1986). The ten days are counted from day
0 of the calendar, so that the tables of all years line up.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import binary_dilation

from ...kernel import inlined, kernel
from ...layers import INDEX_SCALE, NODATA, Pixels, empty
from . import constants as c
from .tables import Column, Residue


def bins_of(days: range) -> range:
    return range(days.start // c.BIN_DAYS, days[-1] // c.BIN_DAYS + 1)


def in_bins(table: Column, first_bin: int, field: Column, first: Column, bins: int) -> Column:
    """Returns (row, bin): a table's values in some bins from each day's on, or NODATA."""
    places = (first // c.BIN_DAYS - first_bin)[:, None] + np.arange(bins)
    is_held = (places >= 0) & (places < table.shape[1])
    return np.where(is_held, table[field[:, None], places * is_held], NODATA)


class Greenness(NamedTuple):
    first_bin: int
    ndvi: Pixels  # (field, bin)

    @classmethod
    def joined(cls, years: Sequence[Self], last_day: int) -> Self:
        """Returns one table up to a day. Where the years overlap, the later one counts."""
        first = min(year.first_bin for year in years)
        ndvi = empty((len(years[0].ndvi), max(last_day // c.BIN_DAYS + 1 - first, 0)))
        for year in years:
            part = ndvi[:, year.first_bin - first :][:, : year.ndvi.shape[1]]
            values = year.ndvi[:, : part.shape[1]]
            np.copyto(part, values, where=values != NODATA)
        return cls(first, ndvi)

    def with_fine(self, fine: Pixels) -> Self:
        """Takes the values of fine scenes, and keeps those of daily ones only in their gaps."""
        is_near = binary_dilation(fine != NODATA, np.ones((1, 2 * c.FINE_REACH_BINS + 1), np.bool_))
        return self._replace(ndvi=np.where(is_near, fine, self.ndvi))

    def lowest_after(self, field: Column, day: Column) -> Column:
        """Returns the lowest NDVI in the month from each day, or 0 if there is none."""
        values = in_bins(self.ndvi, self.first_bin, field, day, c.SETTLING_DAYS // c.BIN_DAYS)
        lowest = np.where(values == NODATA, INDEX_SCALE, values).min(axis=1).clip(1) / INDEX_SCALE
        return lowest * (values != NODATA).any(axis=1)

    def usual_regrowth(self, falls: Column, green: float) -> Column:
        """Returns for each bin the median days from a fall near it to green, or infinity."""
        falls, bins = falls[falls["share"] >= c.MOST_OF_A_CROP], np.arange(self.ndvi.shape[1])
        fell = falls["latest"] // c.BIN_DAYS - self.first_bin
        is_green = (self.ndvi[falls["field"]] >= green * INDEX_SCALE) & (bins > fell[:, None])
        regrown = np.where(is_green, c.BIN_DAYS * (self.first_bin + bins), np.inf).min(
            axis=1, initial=np.inf
        )
        peers = ((regrown - falls["day"])[np.abs(fell - each) <= 1] for each in bins)
        return np.array(
            [np.median(days) if len(days) >= c.FEWEST_PEERS else np.inf for days in peers]
        )

    def regrowths_by(self, field: Column, day: Column, levels: "Levels") -> Column:
        """Returns how often each field had gone from bare to green by a day."""
        counts, is_bare = np.zeros(self.ndvi.shape, np.uint8), np.zeros(len(self.ndvi), np.bool_)
        for place, ndvi in enumerate(self.ndvi.T / INDEX_SCALE):
            counts[:, place] = is_bare & (ndvi >= levels.green)
            is_bare = (is_bare | ((ndvi > 0) & (ndvi <= levels.fallen))) & (ndvi < levels.green)
        places = (day // c.BIN_DAYS - self.first_bin).clip(0, self.ndvi.shape[1] - 1)
        return counts.cumsum(axis=1, dtype=np.uint8)[field, places]


class Levels(NamedTuple):
    """The NDVI of a whole field."""

    bare: float  # It has no crop.
    fallen: float  # It is in the month after a cut.
    green: float  # It has a crop.

    @classmethod
    def of(cls, harvested_ndvi: tuple[float, float]) -> Self:
        return cls._make(harvested_ndvi[1] + margin for margin in c.LEVEL_MARGINS)


@inlined
def residue_of(nir: int, swir: int, mir: int) -> int:
    """Ash is dark, and brighter at 2.1 µm than in the NIR (Key and Benson, 2006)."""
    if 0 < nir < c.BRIGHTEST_ASH * INDEX_SCALE and mir > nir:
        return Residue.ASH.value
    if swir >= c.DARKEST_STRAW * INDEX_SCALE:
        return Residue.STRAW.value
    return Residue.SOIL.value if min(nir, swir, mir) > 0 else Residue.UNKNOWN.value


@kernel
def residues_of(nir: Pixels, swir: Pixels, mir: Pixels) -> Pixels:
    found = np.zeros(nir.size, np.int16)
    for i in range(nir.size):
        found[i] = residue_of(nir[i], swir[i], mir[i])
    return found
