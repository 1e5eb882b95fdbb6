"""A trained land-cover model, and its three ways from bands to shares."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats
from ..layers import NODATA, Booleans, Pixels
from .regression import NEIGHBOURHOOD, Regressor, neighbourhoods
from .signatures import Labels, Signatures, nearest
from .units import BANDS, Units

Method = Literal["distance", "likelihood", "regression"]
METHODS: tuple[Method, ...] = get_args(Method)
MOST_CLASSES = 64
MOST_CLUSTERS = 100
NO_CLUSTER = 0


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
        """Whether it takes bands as the cubes hold them: reflectance times 10,000."""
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
    """The bands of the cell in the middle of each neighbourhood."""
    return surroundings.reshape(-1, NEIGHBOURHOOD, len(BANDS))[:, NEIGHBOURHOOD // 2].astype(float)


def estimate(model: Model, method: Method, surroundings: Pixels) -> tuple[Labels, Floats]:
    """For each neighbourhood, the index of its cluster and its shares."""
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
    """Clusters (y, x), numbered from 1, and shares (class, y, x), NaN where a band is NODATA.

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
