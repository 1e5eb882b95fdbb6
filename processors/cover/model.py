"""A trained land-cover model, its three methods, and the checks that a scene suits it."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats
from ..layers import INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Booleans, Pixels
from .regression import NEIGHBOURHOOD, Regressor, neighbourhoods
from .signatures import Labels, Signatures, nearest

BANDS = ("red", "nir", "blue", "mir")
_DARKEST_SCENE = 0.05  # the reflectance that the brightest cells of any land scene exceed
_TOP_OF_COUNTS = 8000  # leaves room in int16 for a scene four times as bright
Method = Literal["distance", "likelihood", "regression"]
METHODS: tuple[Method, ...] = get_args(Method)
MOST_CLASSES = 64
MOST_CLUSTERS = 100
NO_CLUSTER = 0


@dataclass(frozen=True)
class Units:
    """A scene's numbers times `scale` are the int16 that a model takes."""

    scale: float
    is_reflectance: bool

    @classmethod
    def of(cls, sample: Floats, *, counts: bool = False) -> Self:
        """Guesses the units of a (cell, band) sample. `counts` says that it is not reflectance."""
        bottom, top = np.percentile(sample, [1, 99])
        for scale in () if counts else (INDEX_SCALE, 1):
            darkest = _DARKEST_SCENE * INDEX_SCALE
            if -darkest <= bottom * scale and darkest <= top * scale <= REFLECTANCE_RANGE[1]:
                return cls(scale, True)
        return cls(2.0 ** math.floor(math.log2(_TOP_OF_COUNTS / (max(top, -bottom) or 1))), False)

    @property
    def description(self) -> str:
        if not self.is_reflectance:
            return "counts"
        return "reflectance times 10,000" if self.scale == 1 else "reflectance from 0 to 1"

    def encode(self, values: Floats) -> Pixels:
        low, high = REFLECTANCE_RANGE if self.is_reflectance else (NODATA + 1, -NODATA - 1)
        with np.errstate(over="ignore"):
            stored = np.rint(values * self.scale)
        return np.where((stored >= low) & (stored <= high), stored, NODATA).astype(np.int16)


def band_ranges(sample: Floats) -> Floats:
    """Returns the low and the high end of each band without its outliers, as (2, band)."""
    return np.percentile(sample, [0.5, 99.5], axis=0)


def familiar_share(ranges: Floats, sample: Floats) -> float:
    """Returns the share of a (cell, band) sample that is within the ranges, to a tenth."""
    low, high = ranges
    margin = (high - low) / 10
    return float(((sample >= low - margin) & (sample <= high + margin)).all(axis=1).mean())


def mismatch(ranges: Floats, sample: Floats) -> str | None:
    """Returns why a (cell, band) sample is plainly unlike the source of `ranges`, if it is.

    A wider scene holds covers that the training area lacks, so a few familiar cells suffice.
    """
    fits = [familiar_share(ranges, sample[:, order]) for order in permutations(range(len(BANDS)))]
    given, best = fits[0], max(fits)
    # Water is dark in every band, so a wet scene fits in part whatever the order.
    if best > max(0.5, 4 * given) or best > max(0.9, given + 0.2):
        return f"its bands seem to be in another order than {', '.join(BANDS)}"
    (low, high), (darkest, brightest) = ranges, band_ranges(sample)
    too_bright = darkest > high + np.abs(high)
    too_dark = (brightest < low - np.abs(low) / 2) | (brightest.max() < high.max() / 50)
    if odd := [band for band, off in zip(BANDS, too_bright | too_dark, strict=True) if off]:
        return f"its units or bands differ from the model's, in {', '.join(odd)}"
    return None


@dataclass(frozen=True, eq=False)
class Model:
    classes: tuple[int, ...]  # ascending
    names: tuple[str, ...]
    cell_metres: float
    units: Units
    ranges: Floats  # (2, band) of the training cells, encoded
    compositions: Floats  # (cluster, class)
    signatures: Signatures  # of the clusters
    regressor: Regressor

    @property
    def is_reflectance(self) -> bool:
        """Returns whether it takes bands as the cubes hold them: reflectance times 10,000."""
        return self.units.is_reflectance

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        own = {"ranges": self.ranges, "compositions": self.compositions}
        return own | vars(self.signatures) | vars(self.regressor)

    @cached_property
    def digest(self) -> str:
        facts = self.classes, self.names, self.cell_metres, float(self.units.scale)
        digest = hashlib.sha256(ascii((*facts, self.is_reflectance)).encode())
        for values in self.arrays.values():
            digest.update(values.tobytes())
        return digest.hexdigest()


def usable_cells(bands: Pixels) -> Booleans:
    return np.all(bands != NODATA, axis=0)


def centres(surroundings: Pixels) -> Floats:
    """Returns the bands of the cell in the middle of each neighbourhood."""
    return surroundings.reshape(-1, NEIGHBOURHOOD, len(BANDS))[:, NEIGHBOURHOOD // 2].astype(float)


def estimate(model: Model, method: Method, surroundings: Pixels) -> tuple[Labels, Floats]:
    """Returns the index of each neighbourhood's cluster, and its shares."""
    if method == "regression":
        found = model.regressor.predict(surroundings)
        return nearest(found, model.compositions), found
    if method == "likelihood":
        clusters = model.signatures.likeliest(centres(surroundings))
    else:
        clusters = nearest(centres(surroundings), model.signatures.means)
    return clusters, model.compositions[clusters]


def classify(
    model: Model, method: Method, bands: Pixels
) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """Returns clusters (y, x) from 1, and shares (class, y, x) with NaN where a band is NODATA.

    `bands` is (4, y, x) in the order of BANDS. Regression reads HALO cells around each cell.
    """
    usable = usable_cells(bands)
    surroundings = neighbourhoods(np.ascontiguousarray(bands), usable, usable)
    indices, found = estimate(model, method, surroundings)
    clusters = np.full(usable.shape, NO_CLUSTER, np.uint8)
    proportions = np.full((len(model.classes), *usable.shape), np.nan, np.float32)
    clusters[usable], proportions[:, usable] = indices + 1, found.T
    return clusters, proportions


def shares(model: Model, method: Method, bands: Pixels) -> NDArray[np.float32]:
    return classify(model, method, bands)[1]
