"""Applies a table to 16-bit numbers. NumPy would first widen every index to 64 bits."""

import numpy as np
from numpy.typing import NDArray

from .kernel import kernel
from .layers import Pixels


def looked_up(table: Pixels, numbers: NDArray[np.uint16]) -> Pixels:
    """Returns each number's entry of a table of 65,536, in the numbers' own memory."""
    _look_up(table, numbers.reshape(-1), (pixels := numbers.view(np.int16)).reshape(-1))
    return pixels


@kernel
def _look_up(table: Pixels, numbers: NDArray[np.uint16], out: Pixels) -> None:
    for i in range(numbers.size):
        out[i] = table[numbers[i]]
