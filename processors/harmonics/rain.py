"""Inverse distance weighting of rainfall between the nearest gauges."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..grid import Floats

_NEAREST_GAUGES = 8


def _on_sphere(lon: Floats, lat: Floats) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)), axis=-1)


def inverse_distance(gauges: Floats, lon: Floats, lat: Floats) -> Floats:
    """Returns the rainfall at each place. A row of `gauges` is longitude, latitude and amount."""
    nearest: Any = list(range(1, min(_NEAREST_GAUGES, len(gauges)) + 1))
    places = np.nan_to_num(_on_sphere(lon, lat))
    distance, index = KDTree(_on_sphere(gauges[:, 0], gauges[:, 1])).query(places, nearest)
    weights = 1 / np.maximum(distance, 1e-9) ** 2
    return (weights * gauges[index, 2]).sum(axis=-1) / weights.sum(axis=-1)
