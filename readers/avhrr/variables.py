"""The variables of a NetCDF-4, classic NetCDF or HDF4 file, read a slice at a time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..containers import Container, container_of
from ..scene import Rejected


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dimensions: tuple[str, ...]  # each is "" where the file does not name it
    read: Callable[[tuple[slice, ...]], NDArray[Any]]  # as stored: neither scaled nor masked


Variables = dict[str, Variable]


def open_variables(path: Path) -> AbstractContextManager[Variables]:
    """The container is told by its first bytes, since subsetting tools change it."""
    openers = {Container.HDF5: _netcdf4, Container.NETCDF: _classic, Container.HDF4: _hdf4}
    return openers[container_of(path)](path)


def _damaged(error: Exception) -> Rejected:
    return Rejected(f"the file is truncated or damaged ({error}); fetch it again")


@contextmanager
def _netcdf4(path: Path) -> Iterator[Variables]:
    import h5py

    def variable(dataset: Any) -> Variable:
        names = (Path(axis[0].name).name if len(axis) else "" for axis in dataset.dims)
        return Variable(dataset.shape, tuple(names), dataset.__getitem__)

    try:
        file = h5py.File(path, locking=False)  # network mounts often refuse locks
    except OSError as error:
        raise _damaged(error) from None
    with file:
        yield {name: variable(it) for name, it in file.items() if isinstance(it, h5py.Dataset)}


@contextmanager
def _classic(path: Path) -> Iterator[Variables]:
    from scipy.io import netcdf_file

    def variable(name: str) -> Variable:
        # Copies, and no hold on the variable: the file's memory map must be free to close.
        shape, dimensions = file.variables[name].shape, file.variables[name].dimensions
        return Variable(shape, dimensions, lambda where: np.array(file.variables[name][where]))

    with path.open("rb") as stream:
        try:
            file = netcdf_file(stream, mmap=True)
        except (ValueError, TypeError, IndexError, KeyError) as error:
            raise _damaged(error) from None
        with file:
            yield {name: variable(name) for name in file.variables}


@contextmanager
def _hdf4(path: Path) -> Iterator[Variables]:
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD

    def variable(name: str, dimensions: tuple[str, ...], shape: tuple[int, ...]) -> Variable:
        return Variable(shape, dimensions, lambda where: np.asarray(file.select(name)[where]))

    try:
        file = SD(str(path))
        try:
            yield {name: variable(name, *info[:2]) for name, info in file.datasets().items()}
        finally:
            file.end()
    except HDF4Error as error:
        raise _damaged(error) from None
