"""What a scene's numbers mean, and whether another scene's can mean the same."""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from ..grid import Floats
from ..layers import INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Pixels

BANDS = ("red", "nir", "blue", "mir")
_DARKEST_SCENE = 0.05  # the reflectance that the brightest cells of any land scene exceed
_TOP_OF_COUNTS = 8000  # leaves room in int16 for a scene four times as bright


@dataclass(frozen=True)
class Units:
    """A scene's numbers times `scale` are the int16 that a model takes."""

    scale: float
    is_reflectance: bool

    @classmethod
    def of(cls, sample: Floats, *, counts: bool = False) -> Self:
        """Judged from a (cell, band) sample. `counts` says that it is not reflectance."""
        bottom, top = np.percentile(sample, [1, 99])
        for scale in () if counts else (INDEX_SCALE, 1):
            darkest = _DARKEST_SCENE * INDEX_SCALE
            if -darkest <= bottom * scale and darkest <= top * scale <= REFLECTANCE_RANGE[1]:
                return cls(scale, True)
        return cls(2.0 ** math.floor(math.log2(_TOP_OF_COUNTS / (max(top, -bottom) or 1))), False)

    def encode(self, values: Floats) -> Pixels:
        low, high = REFLECTANCE_RANGE if self.is_reflectance else (NODATA + 1, -NODATA - 1)
        with np.errstate(over="ignore"):
            stored = np.rint(values * self.scale)
        return np.where((stored >= low) & (stored <= high), stored, NODATA).astype(np.int16)


def band_ranges(sample: Floats) -> Floats:
    """(2, band): the low and the high end of each band, without its outliers."""
    return np.percentile(sample, [0.5, 99.5], axis=0)


def mismatch(ranges: Floats, sample: Floats) -> str | None:
    """Why a (cell, band) sample is plainly not of the kind that `ranges` came from.

    A wider scene holds covers that the training area lacks, so a few familiar cells suffice.
    """
    low, high = ranges

    def share_within(cells: Floats, lowest: Floats, highest: Floats) -> float:
        return float(((cells >= lowest) & (cells <= highest)).all(axis=1).mean())

    margin = (high - low) / 10
    fits = {
        order: share_within(sample[:, order], low - margin, high + margin)
        for order in permutations(range(len(BANDS)))
    }
    best = max(fits, key=fits.__getitem__)
    if fits[best] > max(0.5, 4 * fits[tuple(sorted(best))]):
        return f"its bands seem to be in another order than {', '.join(BANDS)}"
    too_bright = share_within(sample, low - np.abs(high), high + 1.5 * np.abs(high)) < 0.05
    too_dark = (np.percentile(sample, 99.5, axis=0) < low / 2).sum() >= len(BANDS) / 2
    too_flat = np.abs(sample).max() < np.abs(high).max() / 20
    return (
        "its units or bands differ from the model's" if too_bright or too_dark or too_flat else None
    )
