"""Enough geometry to tell whether two alerts speak of one place."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_EARTH_KM = 6371


def kilometres(lon: ArrayLike, lat: ArrayLike) -> NDArray[Any]:
    """From the Earth's centre, along a last axis of three."""
    lon, lat = np.radians(lon), np.radians(lat)
    directions = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return _EARTH_KM * np.stack(directions, axis=-1)


def radius_km(hectares: ArrayLike) -> NDArray[Any]:
    return np.sqrt(np.asarray(hectares) / 100 / np.pi)
