"""Reads the metadata and datasets of a land granule in HDF4."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.SD import SD

from ...processors.grid import Window
from ..containers import open_hdf4
from .hdf4_deflate import HDF4_LOCK, inflate
from .hdfeos import Contents, Dataset


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    with open_hdf4(path) as file:
        datasets = {
            title: Dataset(tuple(info[1]), partial(_read, path, file, title), any_thread=True)
            for title, info in file.datasets().items()
        }
        yield Contents(_text(file, "CoreMetadata.0"), _text(file, "StructMetadata.0"), datasets)


def _text(file: SD, attribute: str) -> str:
    found = file.attr(attribute)
    try:
        found.index()
    except HDF4Error:
        return ""
    return str(found.get())


def _read(path: Path, file: SD, title: str, window: Window) -> NDArray[Any]:
    with HDF4_LOCK:
        dataset = file.select(title)
    try:
        if (values := inflate(path, dataset, window)) is not None:
            return values
        with HDF4_LOCK:
            rank = dataset.info()[1]
            values = dataset.get(start=(window.row, window.col)[:rank], count=window.shape[:rank])
        return np.reshape(values, window.shape)
    except (HDF4Error, ValueError) as error:  # pyhdf reports a failed read as ValueError.
        raise HDF4Error(f"{title}: {error}") from None
    finally:
        with HDF4_LOCK:
            dataset.endaccess()
