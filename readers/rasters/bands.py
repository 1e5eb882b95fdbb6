"""Bands of any raster that GDAL opens, brought to the layers' units and checked for sense."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError

from ...config.sections.grids import grid_of_dataset, open_raster
from ...processors.grid import Grid, Window
from ...processors.layers import ANGLE_SCALE, INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Flag, Pixels
from ..containers import container_of
from ..scene import Rejected, Waiting

_RAW_SUFFIXES = (".img", ".dat", ".bsq", ".bil", ".bip", ".bin", ".raw", ".envi", "")
# Numbers that providers use as fills, and that often lose their declaration on the way.
_USUAL_FILLS = (-32768, -32767, -28672, -15000, -13000, -10000, -9999, -3000, -1000, 32767, 65535)
_INDEX_FILLS = (-9999, -3000)  # these would pass for an index
# No real scene stays at or below these stored values, but one in per cent or degrees does.
_FAINTEST = {"nir": 100, "ndvi": 100, "solar_zenith": 180}
_STRIP_CELLS = 2_000_000
_MOST_CELLS = 5 * 10**10  # thrice the globe at 250 m
_MOST_BLOCK_CELLS = 5 * 10**8  # GDAL holds a whole block to read one cell of it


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
class Raster:
    dataset: Any
    grid: Grid
    headers: tuple[Path, ...] = ()  # of an ENVI file, which changes its meaning with them

    def raw(self, band: int, window: Window) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """A band's numbers, and where the file says that they are missing."""
        values = self.dataset.read(band, window=window.ranges)
        missing = ~np.isfinite(values)
        if MaskFlags.all_valid not in self.dataset.mask_flag_enums[band - 1]:
            missing |= self.dataset.read_masks(band, window=window.ranges) == 0
        return values, missing


@dataclass(frozen=True)
class Scaling:
    """What the station file says: physical value = stored * scale + offset."""

    scale: float | None = None
    offset: float = 0
    nodata: float | None = None


@contextmanager
def opened(path: Path) -> Iterator[Raster]:
    container_of(path)  # for its word on a failed download, which GDAL would only call unknown
    headers = [path.with_suffix(".hdr"), path.with_name(path.name + ".hdr")]
    try:
        with open_raster(path) as dataset:
            _check_size(dataset)
            _check_length(path, dataset, headers)
            try:
                grid = grid_of_dataset(dataset)
            except ValueError as error:
                sidecars = [path.with_name(path.name + ".aux.xml"), path.with_suffix(".tfw")]
                raise Rejected(f"it {error}", *headers, *sidecars) from None
            yield Raster(dataset, grid, tuple(headers) if dataset.driver == "ENVI" else ())
    except RasterioError as error:
        if path.suffix.lower() in _RAW_SUFFIXES and not any(map(Path.exists, headers)):
            raise Waiting(f"its ENVI header {headers[0].name} has not come", *headers) from None
        cause = error.__cause__ or error
        raise Rejected(f"the raster is truncated or damaged ({cause})", *headers) from None


def _check_size(dataset: Any) -> None:
    height, width = dataset.shape
    block = max((rows * cols for rows, cols in dataset.block_shapes), default=0)
    if height * width > _MOST_CELLS or block > _MOST_BLOCK_CELLS:
        raise Rejected(f"it claims {height:,} x {width:,} cells, in blocks of {block:,}: absurd")


def _check_length(path: Path, dataset: Any, headers: list[Path]) -> None:
    """GDAL would pad a short ENVI file with zeros."""
    if dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression", "0") == "0":
        cells = dataset.count * dataset.height * dataset.width
        expected = cells * np.dtype(dataset.dtypes[0]).itemsize
        expected += int(dataset.tags(ns="ENVI").get("header_offset", 0))
        if (size := path.stat().st_size) < expected:
            reason = f"it is truncated: {size:,} of the {expected:,} bytes its header says"
            raise Rejected(reason, *headers)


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
