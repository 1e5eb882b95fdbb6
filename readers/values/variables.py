"""Reads the variables of a NetCDF-4, classic NetCDF or HDF4 file, a slice at a time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..containers import Container, container_of, open_hdf4, open_hdf5
from ..scene import Rejected


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dimensions: tuple[str, ...]  # A dimension that the file does not name is "".
    read: Callable[[tuple[slice, ...]], NDArray[Any]]  # It neither scales nor masks.
    attributes: dict[str, Any] = field(default_factory=dict)


Variables = dict[str, Variable]


def open_variables(path: Path) -> AbstractContextManager[Variables]:
    """Opens a file by its first bytes, since subsetting tools change the container."""
    openers = {Container.HDF5: _netcdf4, Container.NETCDF: _classic, Container.HDF4: _hdf4}
    return openers[container_of(path)](path)


def _plain(attributes: dict[str, Any]) -> dict[str, Any]:
    """Returns attributes with bytes as text, and one-element arrays as numbers."""
    single = {
        key: np.ravel(value)[0] if np.size(value) == 1 else value
        for key, value in attributes.items()
    }
    return {
        key: value.decode(errors="replace") if isinstance(value, bytes) else value
        for key, value in single.items()
    }


@contextmanager
def _netcdf4(path: Path) -> Iterator[Variables]:
    import h5py

    def variable(dataset: Any) -> Variable:
        names = (Path(axis[0].name).name if len(axis) else "" for axis in dataset.dims)
        facts = {key: dataset.attrs[key] for key in dataset.attrs if not key.endswith("_LIST")}
        return Variable(dataset.shape or (), tuple(names), dataset.__getitem__, _plain(facts))

    with open_hdf5(path) as file:
        yield {name: variable(it) for name, it in file.items() if isinstance(it, h5py.Dataset)}


@contextmanager
def _classic(path: Path) -> Iterator[Variables]:
    from scipy.io import netcdf_file

    def variable(name: str) -> Variable:
        # Nothing may keep a reference to the variable, or the file's memory map could not close.
        shape, dimensions = file.variables[name].shape, file.variables[name].dimensions
        facts = _plain(file.variables[name]._attributes)  # scipy has no public list of them.
        return Variable(
            shape, dimensions, lambda where: np.array(file.variables[name].data[where]), facts
        )

    with path.open("rb") as stream:
        try:
            file = netcdf_file(stream, mmap=True)
        except (ValueError, TypeError, IndexError, KeyError) as error:
            raise Rejected(f"the file is truncated or damaged ({error}); fetch it again") from None
        with file:
            yield {name: variable(name) for name in file.variables}


@contextmanager
def _hdf4(path: Path) -> Iterator[Variables]:
    def variable(name: str, dimensions: tuple[str, ...], shape: tuple[int, ...]) -> Variable:
        return Variable(shape, dimensions, lambda where: np.asarray(file.select(name)[where]))

    with open_hdf4(path) as file:
        yield {name: variable(name, *info[:2]) for name, info in file.datasets().items()}
