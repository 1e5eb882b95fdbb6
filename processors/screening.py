"""Vegetation indices, screened by the cloud mask and by the zenith angles.

The limits follow Embrapa's recommendations for AVHRR composites, after Holben (1986); see
docs/methods.md. The input is an observation's layers, as stored.
"""

from dataclasses import dataclass

import numpy as np

from .kernel import kernel
from .layers import (
    ANGLE_SCALE,
    FLAG_LAYERS,
    INDEX_SCALE,
    NODATA,
    UNUSABLE,
    LayerValues,
    Pixels,
    empty,
)


@dataclass(frozen=True)
class Screen:
    """Zenith limits in degrees, and the intercalibration NDVI' = gain * NDVI + offset."""

    max_view_zenith: float
    max_solar_zenith: float
    gain: float = 1.0
    offset: float = 0.0


@kernel
def _ndvi(red: Pixels, nir: Pixels, out: Pixels) -> None:
    for i in range(out.size):
        r, n = np.float64(red[i]), np.float64(nir[i])
        # A slightly negative band would give an NDVI beyond 1, and win every maximum.
        valid = (r >= 0) & (n >= 0) & (r + n > 0)
        out[i] = np.int32(np.rint(INDEX_SCALE * (n - r) / (n + r)) if valid else NODATA)


@kernel
def _drop_flagged(values: Pixels, flags: Pixels) -> None:
    for i in range(values.size):
        values[i] = NODATA if flags[i] & UNUSABLE else values[i]


@kernel
def _drop_above(values: Pixels, angles: Pixels, limit: int) -> None:
    for i in range(values.size):
        values[i] = NODATA if angles[i] > limit else values[i]


def ndvi(red: Pixels, nir: Pixels) -> Pixels:
    out = np.empty(red.shape, np.int16)
    _ndvi(red.ravel(), nir.ravel(), out.ravel())
    return out


def screened(values: Pixels, observation: LayerValues, screen: Screen) -> Pixels:
    """Blanks `values` in place where flags or angles say so. A missing flag or angle passes."""
    for name in FLAG_LAYERS:
        if name in observation:
            _drop_flagged(values.ravel(), observation[name].ravel())
    limits = {"view_zenith": screen.max_view_zenith, "solar_zenith": screen.max_solar_zenith}
    for name, degrees in limits.items():
        if name in observation:
            _drop_above(values.ravel(), observation[name].ravel(), round(degrees * ANGLE_SCALE))
    return values


def usable_ndvi(observation: LayerValues, screen: Screen) -> Pixels:
    """Returns the screened NDVI: the provider's own if there is one, or else from red and NIR."""
    if "ndvi" in observation:
        values = observation["ndvi"].copy()
    elif "red" in observation and "nir" in observation:
        values = ndvi(observation["red"], observation["nir"])
    else:
        return empty(next(iter(observation.values())).shape)
    if (screen.gain, screen.offset) != (1.0, 0.0):
        adjusted = np.rint(screen.gain * values + screen.offset * INDEX_SCALE)
        adjusted = np.clip(adjusted, -INDEX_SCALE, INDEX_SCALE)
        values = np.where(values == NODATA, NODATA, adjusted).astype(np.int16)
    return screened(values, observation, screen)


def usable_evi(observation: LayerValues, screen: Screen) -> Pixels | None:
    """Returns the screened EVI: the provider's own, or else from the bands; None without blue."""
    if "evi" in observation:
        return screened(observation["evi"].copy(), observation, screen)
    if not {"red", "nir", "blue"} <= observation.keys():
        return None
    red, nir, blue = (observation[band].astype(np.float64) for band in ("red", "nir", "blue"))
    divisor = nir + 6 * red - 7.5 * blue + INDEX_SCALE
    values = np.rint(2.5 * INDEX_SCALE * (nir - red) / np.maximum(divisor, 1))
    present = (red != NODATA) & (nir != NODATA) & (blue != NODATA)
    valid = present & (divisor > 0) & (np.abs(values) <= INDEX_SCALE)
    return screened(np.where(valid, values, NODATA).astype(np.int16), observation, screen)
