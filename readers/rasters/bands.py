"""A raster's bands, brought to the layers' units and checked for sense."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import ANGLE_SCALE, INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Flag, Pixels
from ..scene import Rejected
from .raster import Raster

# Numbers that providers use as fills, and that often lose their declaration on the way.
_USUAL_FILLS = (-32768, -32767, -28672, -15000, -13000, -10000, -9999, -3000, -1000, 32767, 65535)
_INDEX_FILLS = (-9999, -3000)  # these would pass for an index
# No real scene stays at or below these stored values, but one in per cent or degrees does.
_FAINTEST = {"nir": 100, "ndvi": 100, "solar_zenith": 180}
_STRIP_CELLS = 2_000_000


@dataclass(frozen=True)
class Quantity:
    stored_per_unit: int
    low: int
    high: int


_REFLECTANCE = Quantity(INDEX_SCALE, *REFLECTANCE_RANGE)
_INDEX = Quantity(INDEX_SCALE, -INDEX_SCALE, INDEX_SCALE)
_ANGLE = Quantity(ANGLE_SCALE, 0, 180 * ANGLE_SCALE)
QUANTITIES = {
    **dict.fromkeys(("red", "nir", "blue", "swir", "mir"), _REFLECTANCE),
    **dict.fromkeys(("ndvi", "evi"), _INDEX),
    **dict.fromkeys(("view_zenith", "solar_zenith"), _ANGLE),
    "doy": Quantity(1, 1, 366),
}


@dataclass(frozen=True)
class Scaling:
    """What the station file says: physical value = stored * scale + offset."""

    scale: float | None = None
    offset: float = 0
    nodata: float | None = None


def as_stored(values: NDArray[Any], layer: str) -> NDArray[Any]:
    """A product's own integers, from a copy that may hold them as floats, scaled or not.

    NaN becomes a number that is out of every layer's range.
    """
    if np.issubdtype(values.dtype, np.integer):
        return values
    factor = 1
    if quantity := QUANTITIES.get(layer):
        positive = values[values > 0]  # which leaves out the products' fills
        largest_scaled = min(quantity.high / quantity.stored_per_unit, 90)
        typical = np.median(positive) if positive.size else _typical_negative(values)
        factor = quantity.stored_per_unit if typical <= largest_scaled else 1
    stored = np.nan_to_num(np.rint(values.astype(np.float64) * factor), nan=NODATA)
    return np.clip(stored, NODATA, 2**32).astype(np.int64)


def _typical_negative(values: NDArray[Any]) -> float:
    negative = values[values < 0]
    return -float(negative.max()) if negative.size else 0


def read_cloud(raster: Raster, band: int, window: Window) -> Pixels:
    values, missing = raster.raw(band, window)
    if raster.dataset.nodatavals[band - 1] == 0:  # one nodata for all bands; here it means clear
        missing = ~np.isfinite(values)
    return np.where(missing, NODATA, np.where(values != 0, Flag.CLOUD, 0)).astype(np.int16)


def read_quantity(raster: Raster, band: int, window: Window, layer: str, given: Scaling) -> Pixels:
    quantity = QUANTITIES[layer]
    scale, offset = _scale_and_offset(raster.dataset, band, quantity, given)
    pixels, samples = np.empty(window.shape, np.int16), []
    step = max(1, _STRIP_CELLS // window.width)
    for row in range(0, window.height, step):
        strip = window._replace(row=window.row + row, height=min(step, window.height - row))
        values, missing = raster.raw(band, strip)
        with np.errstate(over="ignore", invalid="ignore"):
            if given.nodata is not None:
                missing |= np.isclose(values, given.nodata, rtol=1e-6, atol=0)
            stored = values.astype(np.float64) * (scale * quantity.stored_per_unit)
            stored = np.rint(stored + offset * quantity.stored_per_unit)
        if layer == "view_zenith":  # signed by the side of the scan in some products
            missing |= values <= -9999
            stored = np.abs(stored)
        if quantity is _INDEX:
            missing |= np.isin(values, _INDEX_FILLS)
        valid = ~missing & (stored >= quantity.low) & (stored <= quantity.high)
        pixels[row : row + step] = np.where(valid, stored, NODATA)
        some = slice(None, None, 1 + values.size // 50_000)
        claimed = ~missing.ravel()[some] & ~np.isin(values.ravel()[some], (0, *_USUAL_FILLS))
        samples.append(stored.ravel()[some][claimed])
    is_bytes = np.dtype(raster.dataset.dtypes[band - 1]).itemsize == 1
    sample = np.concatenate(samples)
    if layer != "doy" and sample.size and _is_nonsense(sample, layer, scale, is_bytes):
        low, high = (end / quantity.stored_per_unit for end in (sample.min(), sample.max()))
        raise Rejected(
            f"band {band} makes no sense as {layer}: with a scale of {scale:g} its values run "
            f"from {low:g} to {high:g}; set `scale` (or `nodata`) in its sources entry"
        )
    return pixels


def _scale_and_offset(
    dataset: Any, band: int, quantity: Quantity, given: Scaling
) -> tuple[float, float]:
    if given.scale is not None:
        return given.scale, given.offset
    tags = dataset.tags() | dataset.tags(band)
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    integers = np.issubdtype(dataset.dtypes[band - 1], np.integer)
    if scale == 1 and integers and "scale_factor" in tags and dataset.count == 1:
        scale = float(tags["scale_factor"])
    if scale == 1 and offset == 0:
        return (1 / quantity.stored_per_unit if integers else 1.0), given.offset
    return (1 / scale if scale > 1 else scale), offset  # MODIS states 10000 and means 0.0001


def _is_nonsense(stored: NDArray[np.float64], layer: str, scale: float, is_bytes: bool) -> bool:
    """A few wild pixels are simply no value; a wrong scale moves nearly all of them."""
    quantity = QUANTITIES[layer]
    too_large = np.median(np.abs(stored)) > 2 * quantity.high
    too_small = stored.size >= 16 and np.abs(stored).max() <= _FAINTEST.get(layer, -1)
    return bool(too_large or too_small or (is_bytes and scale == 1 / quantity.stored_per_unit))
