"""Intercalibration: the line that takes one satellite's NDVI to another's.

It is a reduced major axis regression, since both are noisy and least squares would flatten the
gain. The inputs are pairs of NDVI values that both satellites saw clear at the same time.
"""

from dataclasses import dataclass

import numpy as np

from .grid import Floats
from .layers import Pixels, physical

_OUTLIER_DEVIATIONS = 3.0
_ROUNDS = 5


@dataclass(frozen=True)
class Line:
    gain: float
    offset: float
    r: float
    rmse: float
    pairs: int


def means_of_squares(ndvi: Pixels, side: int) -> Floats:
    """Returns the mean of each whole square of cells, or NaN if one of its cells has no value."""
    rows, cols = (size // side for size in ndvi.shape)
    squares = physical(ndvi[: rows * side, : cols * side]).reshape(rows, side, cols, side)
    return squares.mean(axis=(1, 3), dtype=np.float64)


def fit_line(other: Floats, reference: Floats) -> Line:
    """Fits the line without the pairs far off it, which hold unflagged cloud or a shifted edge."""
    x, y = other, reference
    gain, offset = 1.0, float(np.median(reference - other))
    for _ in range(_ROUNDS):
        residual = reference - (gain * other + offset)
        distance = np.abs(residual - np.median(residual))
        kept = distance <= _OUTLIER_DEVIATIONS * 1.4826 * np.median(distance) + 1e-4
        x, y = other[kept], reference[kept]
        gain = float(y.std() / max(x.std(), 1e-9))
        offset = float(y.mean() - gain * x.mean())
    r = float(np.mean((x - x.mean()) * (y - y.mean())) / max(x.std() * y.std(), 1e-12))
    return Line(gain, offset, r, float(np.sqrt(np.mean((y - gain * x - offset) ** 2))), x.size)
