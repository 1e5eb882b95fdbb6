"""An array of a granule, whatever the container."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ...processors.grid import Window


@dataclass(frozen=True)
class Dataset:
    """A flat one is read as a single column."""

    shape: tuple[int, ...]
    read: Callable[[Window], NDArray[Any]]
    any_thread: bool = False

    def whole(self) -> NDArray[Any]:
        height, width, *_ = (*self.shape, 1)
        return self.read(Window(0, 0, height, width))
