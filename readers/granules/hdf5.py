"""Reads the metadata and datasets of a land granule in HDF-EOS5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ..containers import open_hdf5
from .hdfeos import Contents, Dataset

_MOST_METADATA_BYTES = 2**20


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    with open_hdf5(path) as file:
        datasets = _datasets(file)
        yield Contents(_text(file, "CoreMetadata.0"), _text(file, "StructMetadata.0"), datasets)


def _text(file: h5py.File, title: str) -> str:
    text = file.get(f"HDFEOS INFORMATION/{title}")
    if not isinstance(text, h5py.Dataset) or text.nbytes > _MOST_METADATA_BYTES:
        return ""
    return b"".join(np.ravel(text[()])).decode(errors="replace")


def _datasets(file: Any) -> dict[str, Dataset]:
    """Returns the datasets of every grid, since the grids' names differ between collections."""
    # The `_c` arrays of additional observations lie at the root.
    fields = {title: file[title] for title in file if title.endswith("_c")}
    for grid in file.get("HDFEOS/GRIDS", {}).values():
        fields.update(grid.get("Data Fields", {}))
    return {title: Dataset(spec.shape, partial(_read, spec)) for title, spec in fields.items()}


def _read(spec: Any, window: Window) -> NDArray[Any]:
    return spec[window.slices[: spec.ndim]].reshape(window.shape)
