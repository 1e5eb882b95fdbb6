"""Where a record lies."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Cells = Mapping[int, NDArray[np.intp]]  # by block, counted row by row


class Place(NamedTuple):
    name: str
    cells: Cells = MappingProxyType({})
    why_empty: str = "off the grid"
    zone: str | None = None  # the same for all that name one zone, or one field
    field: tuple[str, str] | None = None  # its group and id
