"""Finds the scale and offset of a fine product's bands where no metadata state them rightly.

Since processing baseline 04.00, Sentinel-2's numbers have 1000 added, and some providers take that
off again. Left in, it lowers every NDVI and hides cuts. Dark pixels tell: no red number lies well
below 1000 with the offset, and green leaves always do without it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....processors.grid import Blocks
from ....processors.layers import INDEX_SCALE, NODATA, REFLECTANCES, UNUSABLE
from ....processors.resample import lookup
from ....store.ledger.files import Cause
from ...scene import Ignored, Layer, NotTaken, Rejected, Remark
from ...values import Plane, Scaler, Scaling
from .products import SENTINEL2, FineProduct

SENTINEL2_OFFSET = -0.1
TAKEN_OFF = Remark("its dark pixels show that the offset of 1000 is already taken off")
LEFT_IN = Remark(
    "its dark pixels show that the offset of 1000 is in its numbers, and it is taken off"
)

_WINDOW_PIXELS, _ENOUGH_PIXELS, _FEWEST_GREEN = 1024, 20_000, 4
_DARKEST_PER_CENT = 1
# These are red numbers. With the offset, the first would be far below any real reflectance.
_SURELY_DARK, _DARK, _ZERO, _BRIGHTEST_GROUND = 700, 900, 1000, 2500
_GREEN_RISE = 2000  # Only leaves, whose red is below 0.1, rise so far from red to NIR.
_LARGEST_REFLECTANCE = 2
_LEAST_CLEAR_SHARE = 0.2


class DarkPixels(NamedTuple):
    darkest: float  # This is a red number, or infinity if the scene shows no dark ground.
    green: int  # This counts pixels.

    @property
    def refute_offset(self) -> bool:
        return self.darkest < _SURELY_DARK

    @property
    def offset(self) -> float | None:
        """Returns the offset that they show, or None if they show neither."""
        if self.darkest < _DARK:
            return 0
        return SENTINEL2_OFFSET if self.darkest >= _ZERO and self.green >= _FEWEST_GREEN else None


def _numbers(plane: Plane, window: Any) -> NDArray[np.float32]:
    values, missing = plane.raw(window)
    values = np.where(missing, 0, values).astype(np.float32)
    return values * INDEX_SCALE if values.max() <= _LARGEST_REFLECTANCE else values


def _windows(plane: Plane) -> Iterator[Any]:
    blocks = Blocks(plane.grid, _WINDOW_PIXELS)
    return map(blocks.window, blocks.all)


def dark_pixels(red: Plane, nir: Plane) -> DarkPixels:
    """Reads windows of a scene until they have shown enough dark or green ground."""
    ground, green, telling = [np.empty(0, np.float32)], 0, 0
    for window in _windows(red):
        reds = _numbers(red, window)
        if not (is_ground := (reds > 0) & (reds < _BRIGHTEST_GROUND)).any():
            continue
        ground.append(reds[is_ground][:: 1 + is_ground.sum() // _ENOUGH_PIXELS])
        if under := lookup(nir.grid, red.grid.crop(window)):
            rise = under.apply(_numbers(nir, under.window), 0) - reds
            green += int(np.count_nonzero(is_ground & (rise > _GREEN_RISE)))
        telling += np.count_nonzero(is_ground & (reds < _SURELY_DARK))
        if green + telling >= _ENOUGH_PIXELS:
            break
    seen = np.concatenate(ground)
    return DarkPixels(
        float(np.percentile(seen, _DARKEST_PER_CENT)) if seen.size else math.inf, green
    )


def undecided(sky: Layer | None, advice: str) -> NotTaken | None:
    """Returns why a scene whose offset is unknown is not taken, or None if it is all cloud."""
    flags = sky.read(sky.grid.whole) if sky else np.zeros(1, np.int16)
    clear = np.count_nonzero((flags != NODATA) & (flags & UNUSABLE == 0))
    reason = "nothing shows whether Sentinel-2's offset of 1000 is in its numbers"
    if not clear:
        return None
    if clear < _LEAST_CLEAR_SHARE * np.count_nonzero(flags & (UNUSABLE | NODATA) > 0):
        return Ignored(f"it is mostly cloud, and {reason}")
    return Rejected(f"{reason}; {advice}", cause=Cause.NEEDS_SOURCE)


def scalers_for(scaler: Scaler, product: FineProduct | None) -> list[Scaler]:
    """Returns a scaler for each image of an export, which fills in what its product implies."""
    bands = [plane for spec, plane in scaler.images[0] if spec.layer in REFLECTANCES]
    given, count = scaler.given("red"), len(scaler.images)
    if (
        not (product and bands)
        or given.offset is not None
        or bands[0].offset
        or product.offset == 0
    ):
        return [scaler] * count
    stated = given.scale or bands[0].scale
    if not (stated == 1 or math.isclose(stated, product.scale, rel_tol=1e-3)):
        return [scaler] * count
    if product is SENTINEL2:
        return [_with(scaler, None, offset) for offset in _sentinel2_offsets(scaler)]
    is_physical = _is_physical(bands[0])
    return [scaler if is_physical else _with(scaler, product.scale, product.offset)] * count


def _is_physical(plane: Plane) -> bool:
    raws = (plane.raw(window) for window in _windows(plane))
    values = next((found for v, missing in raws if (found := v[~missing & (v != 0)]).size), None)
    return values is not None and values.max() <= _LARGEST_REFLECTANCE


def _with(scaler: Scaler, scale: float | None, offset: float | None) -> Scaler:
    def given(own: Scaler, layer: str) -> Scaling:
        said = own.given(layer)
        is_band = layer in REFLECTANCES
        return replace(said, scale=said.scale or scale, offset=offset) if is_band else said

    return replace(scaler, given=partial(given, scaler)) if offset else scaler


def _sentinel2_offsets(scaler: Scaler) -> list[float]:
    """Returns each date's offset. One that shows none takes that of the dates around it."""
    shown = [
        offset_shown({s.layer: plane for s, plane in reversed(each)}) for each in scaler.images
    ]
    scaler.remarks.update([LEFT_IN] * (SENTINEL2_OFFSET in shown))
    offsets = []
    for number, (offset, image) in enumerate(zip(shown, scaler.images, strict=True)):
        sides = reversed(shown[: number + 1]), shown[number:]
        around = {next((each for each in side if each is not None), None) for side in sides}
        if offset is None and len(around := around - {None}) != 1:
            red = next(plane for spec, plane in image if spec.layer in REFLECTANCES)
            advice = (
                "write `offset = -0.1` in a sources entry for it if it is, or else `offset = 0`"
            )
            # Whoever turned the numbers into reflectances is believed to have done it rightly.
            if not _is_physical(red) and (no := undecided(scaler.layers(image).get("sky"), advice)):
                raise no
            around = {0}
        offsets.append(around.pop() or 0)
    return offsets


def offset_shown(planes: Mapping[str, Plane]) -> float | None:
    if not {"red", "nir"} <= planes.keys():
        return None
    offset = dark_pixels(planes["red"], planes["nir"]).offset
    # Over a thin crop no red is dark, but blue still is.
    if (
        offset != 0
        and "blue" in planes
        and dark_pixels(planes["blue"], planes["nir"]).refute_offset
    ):
        return 0
    return offset
