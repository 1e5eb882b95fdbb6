"""A season's results as the codes of its maps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernel import kernel
from ..layers import Booleans, Pixels


def coded(values: Pixels, crop: Booleans, outside: np.unsignedinteger[Any]) -> NDArray[Any]:
    """In the type of `outside`. Crop that was never seen counts as not harvested, which is 0."""
    codes = np.empty(values.shape, outside.dtype)
    _code(values.ravel(), crop.ravel(), outside, codes.ravel())
    return codes


@kernel
def _code(values: Pixels, crop: Booleans, outside: Any, codes: NDArray[Any]) -> None:
    for i in range(codes.size):
        value = max(values[i], 0)
        codes[i] = value if crop[i] else outside
