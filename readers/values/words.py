"""Layers of whole numbers, which a tool may have scaled or turned into floats: flags and days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import NODATA, Pixels
from ..encoding import NONZERO, Field
from ..scene import Rejected, Remark, Remarks
from .plane import Plane

_FACTORS = (1, 100, 10_000)  # the angles' and the reflectances', applied to every band alike
_LARGEST_EXACT = 2**24  # in a 32-bit float


def read_bit_fields(plane: Plane, window: Window, field: Field, remarks: Remarks) -> Pixels:
    values, missing = plane.raw(window)
    if plane.nodata == 0 and field.layer != "doy":  # one nodata for all bands; here it is the best
        missing = ~np.isfinite(values)
    values = np.where(missing, 0, values)
    if field.decode is NONZERO:
        _check_cloud_mask(plane, values)
    elif values.dtype.kind == "f":
        values = _whole(plane, values, field, remarks)
    pixels = field.decode(values)
    pixels[missing] = NODATA
    return pixels


def _whole(plane: Plane, values: NDArray[Any], field: Field, remarks: Remarks) -> NDArray[Any]:
    what = plane.title or field.layer
    values = np.where(np.abs(values) < 2**32, values, 0)
    for factor in _FACTORS:
        scaled = values.astype(np.float64) * factor
        if _are_words(scaled, field, is_scaled=factor != 1):
            break
    else:
        if field.layer != "doy":
            raise Rejected(
                f"{plane} holds flags that are not whole numbers, so it was averaged or "
                "interpolated; export it with nearest-neighbour resampling"
            )
        factor, scaled = 1, values
    if factor != 1:
        remarks.add(Remark(f"{what} was multiplied by {1 / factor:g}, which is undone"))
    if values.dtype.itemsize < 8 and np.abs(scaled).max() > _LARGEST_EXACT:
        action = "export it as integers"
        remarks.add(Remark(f"{what} has lost its lowest bits as 32-bit floats", action))
        return np.zeros(values.shape, np.int64)
    return np.rint(scaled).astype(np.int64)


def _are_words(values: NDArray[np.float64], field: Field, *, is_scaled: bool) -> bool:
    """Any large number is whole within a float's precision, so those must look like QC_500m."""
    largest = np.abs(values).max()
    is_possible = largest < 2**16 or (field.layer == "quality" and 2**30 <= largest * 1.01 < 2**33)
    return (is_possible or not is_scaled) and np.allclose(values, np.rint(values), 2e-7, 0)


def _check_cloud_mask(plane: Plane, values: NDArray[Any]) -> None:
    marks = values[values != 0]
    if marks.size and (marks.min() != marks.max() or marks[0] not in (1, 100, 255)):
        raise Rejected(
            f"{plane} is its cloud band, and is not just 0 and 1; set `cloud_flags` in a sources "
            'entry for it: the name of the flags, or "nonzero"'
        )
