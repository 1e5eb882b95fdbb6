"""What a map says of its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

Colours = Mapping[int, tuple[int, int, int, int]]


@dataclass(frozen=True)
class Style:
    bands: Sequence[str]
    dtype: str = "float32"
    nodata: float | None = np.nan
    colours: Colours | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None
