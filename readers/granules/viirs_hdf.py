"""VIIRS land granules as HDF-EOS5. They need no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ..format import Candidate
from ..scene import Rejected, Scene
from .dataset import Dataset
from .hdfeos import parse_grids
from .names import GranuleName
from .scenes import granule_scenes

_METADATA = "HDFEOS INFORMATION/StructMetadata.0"
_MOST_METADATA_BYTES = 2**20


@contextmanager
def open_hdf5(granule: Candidate, name: GranuleName) -> Iterator[list[Scene]]:
    try:
        file = h5py.File(granule.path, locking=False)  # network mounts often refuse locks
    except OSError as error:
        raise Rejected(f"the HDF5 file is truncated or damaged ({error}); fetch it again") from None
    with file:
        yield granule_scenes(name, _datasets(file), parse_grids(_struct_metadata(file)))


def _struct_metadata(file: h5py.File) -> str:
    text = file.get(_METADATA)
    if not isinstance(text, h5py.Dataset) or text.nbytes > _MOST_METADATA_BYTES:
        raise Rejected(f"it has no sound {_METADATA}, so it is not a VIIRS land granule")
    return b"".join(np.ravel(text[()])).decode(errors="replace")


def _datasets(file: Any) -> dict[str, Dataset]:
    """Grids are found by listing them, since their names differ between collections."""
    fields = {title: file[title] for title in file if title.endswith("_c")}  # later observations
    for grid in file.get("HDFEOS/GRIDS", {}).values():
        fields.update(grid.get("Data Fields", {}))
    return {title: Dataset(field.shape, partial(_read, field)) for title, field in fields.items()}


def _read(field: Any, window: Window) -> NDArray[Any]:
    return field[window.slices[: field.ndim]].reshape(window.shape)
