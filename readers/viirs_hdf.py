"""VIIRS land granules as HDF-EOS5. They need no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from . import signatures
from .granule_names import GranuleName
from .hdfeos import parse_grids
from .land_granule import Dataset, granule_scenes
from .scene import Rejected, Scene

_METADATA = "HDFEOS INFORMATION/StructMetadata.0"
_MOST_METADATA_BYTES = 2**20


@contextmanager
def open_hdf5(path: Path, name: GranuleName) -> Iterator[list[Scene]]:
    signatures.require(path, signatures.HDF5)
    try:
        file = h5py.File(path, locking=False)  # network mounts often refuse locks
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
    return {
        title: Dataset(field.shape, lambda window, field=field: field[window.slices])
        for grid in file.get("HDFEOS/GRIDS", {}).values()
        for title, field in grid.get("Data Fields", {}).items()
    }
