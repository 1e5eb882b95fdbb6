"""How much higher each sensor reads than the one that came first in the season.

A lattice of cells, of any land, remembers what each sensor last saw. The median difference between
two sensors there is one sample of their bias, which counts for less the more days lie between
them. So a bias is known from a sensor's first look, and is kept when the other has gone.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...layers import INDEX_SCALE, NODATA, Pixels, physical
from . import constants as c
from .observation import SENSORS, Observation

_RATIO, _BRIGHTNESS = range(2)
_SENSOR = np.dtype(
    [
        ("arrival", "f4"),  # 1 for the first to come, and 0 until it has
        ("total", "f4", 2),  # of its weighted samples, in logarithms
        ("weight", "f4", 2),
        ("level", "f4", (2, c.LATTICE_SIDE**2)),
        ("seen", "f4", (2, c.LATTICE_SIDE**2)),  # 0 is never
    ]
)
_SEEN_ORIGIN = 1000  # days, since those of a look may be negative


def lattice_of(shape: tuple[int, ...]) -> NDArray[np.intp]:
    """Cells, counted row by row."""
    rows, cols = (
        np.unique(((np.arange(c.LATTICE_SIDE) + 0.5) * size / c.LATTICE_SIDE).astype(np.intp))
        for size in shape
    )
    return (rows[:, None] * shape[1] + cols).ravel()


class Biases:
    def __init__(self) -> None:
        self.state = np.zeros(len(SENSORS), _SENSOR)  # in one piece, to be saved as such

    def levelled(self, observation: Observation, cells: int) -> Observation:
        """Of a look at so many cells and then the lattice: those, as the first sensor sees them."""
        observation, at_lattice = (
            observation.part(slice(cells)),
            observation.part(slice(cells, None)),
        )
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
    """Of NIR over red, and of their sum: a band's gain adds the same to these on any land."""
    values = np.full((2, c.LATTICE_SIDE**2), np.nan, np.float32)
    ndvi = physical(observation.ndvi)
    cells = np.flatnonzero((ndvi > c.LOWEST_LAND_NDVI) & (ndvi < c.HIGHEST_LAND_NDVI))
    values[_RATIO, cells] = 2 * np.arctanh(ndvi[cells])
    if "red" in observation.layers and "nir" in observation.layers:
        both = physical(observation.layers["red"][cells]) + physical(
            observation.layers["nir"][cells]
        )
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
    """As a running mean, since each look has its own haze and angle."""
    level, seen, is_seen = sensor["level"], sensor["seen"], ~np.isnan(values)
    kept = np.where(today - seen <= c.OLDEST_PAIR_DAYS, c.LATTICE_MEMORY, 0)
    level[is_seen] = (values + kept * (level - values))[is_seen]
    seen[is_seen] = today


def _without(observation: Observation, bias: NDArray[np.float32]) -> Observation:
    # Taking the ratio's bias off NDVI is a subtraction of hyperbolic tangents.
    ndvi, shift = observation.ndvi / np.float32(INDEX_SCALE), np.tanh(bias[_RATIO] / 2)
    ndvi = _stored(
        INDEX_SCALE * (ndvi - shift) / (1 - shift * np.maximum(ndvi, -1)), observation.ndvi
    )
    bands = {
        name: _stored(
            observation.layers[name] * np.exp(-bias[_BRIGHTNESS]), observation.layers[name]
        )
        for name in observation.layers.keys() & {"red", "nir"}
    }
    return replace(observation, ndvi=ndvi, layers={**observation.layers, **bands})


def _stored(values: NDArray[Any], before: Pixels) -> Pixels:
    return np.where(before == NODATA, NODATA, np.rint(values)).astype(np.int16)
