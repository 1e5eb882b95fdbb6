"""Makes the observations of different sensors comparable, before the detector takes them.

Both methods are this project's own, and their input is an observation of one block.

Bias removal makes each sensor read like the one that came first in the season. A lattice of cells,
on any land, keeps what each sensor last saw. The median difference between two sensors there is one
sample of their bias, and it weighs less the more days lie between them. So a bias is known from a
sensor's first observation, and is kept when the other sensor has ended.

Refining sharpens an observation that is coarser than the grid, whose pixels lie on the grid as flat
squares. A separable filter smooths their edges and undoes part of the sensor's blur.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel import kernel
from ...layers import INDEX_SCALE, NODATA, Booleans, Pixels, physical
from . import constants as c
from .observation import SENSORS, Observation

Indices = NDArray[np.intp]

_REFINED = ("red", "nir", "ndvi")
_RATIO, _BRIGHTNESS = range(2)
_SENSOR = np.dtype(
    [
        ("arrival", "f4"),  # 1 for the first sensor to come; 0 until it has come
        ("total", "f4", 2),  # the sum of its weighted samples, in logarithms
        ("weight", "f4", 2),
        ("level", "f4", (2, c.LATTICE_SIDE**2)),
        ("seen", "f4", (2, c.LATTICE_SIDE**2)),  # the day; 0 is never
    ]
)
_SEEN_ORIGIN = 1000  # added to days, which may be negative


def lattice_of(shape: tuple[int, ...]) -> Indices:
    """Returns the cells of a block on which biases are measured, counted row by row."""
    rows, cols = (
        np.unique(((np.arange(c.LATTICE_SIDE) + 0.5) * size / c.LATTICE_SIDE).astype(np.intp))
        for size in shape
    )
    return (rows[:, None] * shape[1] + cols).ravel()


class Biases:
    def __init__(self) -> None:
        self.state = np.zeros(len(SENSORS), _SENSOR)  # one array, for the checkpoints

    def corrected(self, observation: Observation, cells: int) -> Observation:
        """Updates the biases, and returns the observation as the first sensor would have made it.

        `observation` holds `cells` pixels and then the lattice, which the result leaves out.
        """
        at_lattice = observation.part(slice(cells, None))
        observation = observation.part(slice(cells))
        own = self.state[SENSORS.index(observation.optics.sensor)]
        own["arrival"] = own["arrival"] or self.state["arrival"].max() + 1
        values, today = _logarithms(at_lattice), at_lattice.day + _SEEN_ORIGIN
        for other in self.state:
            if other["arrival"] not in (0, own["arrival"]):
                higher, ages = values - other["level"], today - other["seen"]
                if other["arrival"] < own["arrival"]:
                    _sample(own, higher + _bias(other)[:, None], ages)
                else:
                    _sample(other, _bias(own)[:, None] - higher, ages)
        _remember(own, values, today)
        return _without(observation, _bias(own)) if own["weight"].any() else observation


def _logarithms(observation: Observation) -> NDArray[np.float32]:
    """Returns log(NIR / red) and log(NIR + red), to which a gain adds the same on any land."""
    values = np.full((2, c.LATTICE_SIDE**2), np.nan, np.float32)
    ndvi = physical(observation.ndvi)
    cells = np.flatnonzero((ndvi > c.LOWEST_LAND_NDVI) & (ndvi < c.HIGHEST_LAND_NDVI))
    values[_RATIO, cells] = 2 * np.arctanh(ndvi[cells])
    if "red" in observation.layers and "nir" in observation.layers:
        red, nir = (physical(observation.layers[name][cells]) for name in ("red", "nir"))
        both = red + nir
        values[_BRIGHTNESS, cells] = np.log(np.where(both > 0, both, np.nan))
    return values


def _bias(sensor: Any) -> NDArray[np.float32]:
    return sensor["total"] / (sensor["weight"] + c.BIAS_PRIOR)


def _sample(sensor: Any, higher: NDArray[np.float32], ages: NDArray[np.float32]) -> None:
    for row, pairs in enumerate(~np.isnan(higher) & (ages <= c.OLDEST_PAIR_DAYS)):
        count = np.count_nonzero(pairs)
        # On a small grid, a larger difference is a harvest or a cloud.
        if count and abs(median := np.median(higher[row, pairs])) <= c.MOST_BIAS:
            weight = count / (count + c.HALF_WEIGHT_PAIRS)
            weight /= 1 + (np.abs(ages[row, pairs]).mean() / c.HALF_WEIGHT_DAYS) ** 2
            sensor["total"][row] += weight * median
            sensor["weight"][row] += weight


def _remember(sensor: Any, values: NDArray[np.float32], today: int) -> None:
    """Updates the lattice as a running mean, since each observation has its own haze and angle."""
    level, seen, is_seen = sensor["level"], sensor["seen"], ~np.isnan(values)
    kept = np.where(today - seen <= c.OLDEST_PAIR_DAYS, c.LATTICE_MEMORY, 0)
    level[is_seen] = (values + kept * (level - values))[is_seen]
    seen[is_seen] = today


def _without(observation: Observation, bias: NDArray[np.float32]) -> Observation:
    # Taking the ratio's bias off NDVI is a subtraction of hyperbolic tangents.
    ndvi, shift = observation.ndvi / np.float32(INDEX_SCALE), np.tanh(bias[_RATIO] / 2)
    ndvi = INDEX_SCALE * (ndvi - shift) / (1 - shift * np.maximum(ndvi, -1))
    layers, gain = dict(observation.layers), np.exp(-bias[_BRIGHTNESS])
    for name in layers.keys() & {"red", "nir"}:
        layers[name] = _stored(layers[name] * gain, layers[name])
    return replace(observation, ndvi=_stored(ndvi, observation.ndvi), layers=layers)


def _stored(values: NDArray[Any], before: Pixels) -> Pixels:
    return np.where(before == NODATA, NODATA, np.rint(values)).astype(np.int16)


def needs_sharpening(cells_across: float) -> bool:
    return cells_across >= c.LEAST_REFINED_CELLS


def sharpened(
    layers: dict[str, Pixels], usable: Booleans, cells: Indices, cells_across: float
) -> dict[str, Pixels]:
    """Returns the sharpened layers at these cells. Unusable pixels do not affect the others."""
    reach = np.maximum(np.rint(np.arange(1, 4) * cells_across / 2), 1).astype(np.intp)
    weights = np.array(c.REFINING_WEIGHTS, np.float32)
    return {
        name: _across(_down(image, usable, reach, weights), usable, cells, reach, weights)
        if name in _REFINED
        else image.take(cells)
        for name, image in layers.items()
    }


@kernel
def _down(
    image: Pixels, usable: Booleans, reach: Indices, weights: NDArray[np.float32]
) -> NDArray[np.float32]:
    out, nothing = image.astype(np.float32), np.float32(0)
    for row in range(len(image)):
        own, total = image[row], out[row]
        for tap in range(reach.size):
            for there in (row - reach[tap], row + reach[tap]):
                if 0 <= there < len(image):
                    theirs, counts, weight = image[there], usable[there], weights[tap]
                    for col in range(own.size):
                        apart = np.float32(theirs[col]) - np.float32(own[col])
                        is_known = counts[col] & (theirs[col] != NODATA) & (own[col] != NODATA)
                        total[col] += weight * apart if is_known else nothing
    return out


@kernel
def _across(
    image: NDArray[np.float32], usable: Booleans, cells: Indices,
    reach: Indices, weights: NDArray[np.float32],
) -> Pixels:  # fmt: skip
    out, width = np.full(cells.size, NODATA, np.int16), image.shape[1]
    for i in range(cells.size):
        row, col = divmod(cells[i], width)
        total = own = image[row, col]
        if not usable[row, col] or own == NODATA:
            continue
        for tap in range(reach.size):
            for there in (col - reach[tap], col + reach[tap]):
                if 0 <= there < width and usable[row, there] and image[row, there] != NODATA:
                    total += weights[tap] * (image[row, there] - own)
        out[i] = np.rint(min(max(total, 1), INDEX_SCALE))
    return out
