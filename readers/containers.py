"""Tells a file's container by its first bytes, and checks that the file is complete in itself."""

import os
import struct
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .scene import Rejected

NOT_SELF_CONTAINED = "it refers to other files, which are never read; save it as one whole file"

# HDF4 lists its elements in a chain of blocks. A special element begins with its kind.
_FIRST_BLOCK, _BLOCK, _ELEMENT = 4, struct.Struct(">HI"), struct.Struct(">HHII")
_TAG_KIND, _SPECIAL, _EXTERNAL = 0xC000, 0x4000, b"\0\2"


class Container(Enum):
    HDF4 = "HDF4", "an HDF4 file", (b"\x0e\x03\x13\x01",)
    HDF5 = "HDF5", "an HDF5 or NetCDF-4 file", (b"\x89HDF",)
    NETCDF = "classic NetCDF", "a classic NetCDF file", (b"CDF\x01", b"CDF\x02")
    TIFF = "TIFF", "a TIFF file", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    JPEG2000 = "JPEG 2000", "a JPEG 2000 file", (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")
    ZIP = "zip", "a zip archive", (b"PK\x03\x04",)
    GZIP = "gzip", "a gzip file", (b"\x1f\x8b",)
    BZIP2 = "bzip2", "a bzip2 file", (b"BZh",)
    XZ = "xz", "an xz file", (b"\xfd7zXZ",)
    # Raw binary data can begin like any of the others, so a format that allows this allows all.
    UNMARKED = "unmarked", "a file without a signature", ()

    def __init__(self, title: str, phrase: str, signatures: tuple[bytes, ...]) -> None:
        self.title, self.phrase, self.signatures = title, phrase, signatures


def container_of(path: Path) -> Container:
    """Returns the container. An empty file or a web page is rejected as a failed download."""
    with path.open("rb") as file:
        first = file.read(512)
    if not first:
        raise Rejected("the file is empty; fetch it again")
    if first.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<head")):
        raise Rejected("it is an HTML page, probably a login or error page; fetch it again")
    marked = (each for each in Container if first.startswith(each.signatures))
    return next(marked, Container.UNMARKED)


def require(path: Path, allowed: Collection[Container]) -> Container:
    """Returns the file's container, or rejects the file if that is not `allowed`."""
    if (found := container_of(path)) in allowed or Container.UNMARKED in allowed:
        return found
    cause = "it is not" if found is Container.UNMARKED else f"it is {found.phrase}, not"
    raise Rejected(f"{cause} {', or '.join(each.phrase for each in allowed)}; fetch it again")


def check_length(path: Path, dataset: Any) -> None:
    """Raises ValueError for a truncated ENVI file, which GDAL would pad with zeros."""
    if dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression", "0") == "0":
        cells = dataset.count * dataset.height * dataset.width
        expected = cells * np.dtype(dataset.dtypes[0]).itemsize
        expected += int(dataset.tags(ns="ENVI").get("header_offset", 0))
        if (size := path.stat().st_size) < expected:
            raise ValueError(f"is truncated: {size:,} of the {expected:,} bytes its header says")


def require_self_contained(path: Path, container: Container) -> None:
    """Rejects an HDF file that would lead its library to read other files."""
    checks = {Container.HDF4: _hdf4_has_external_data, Container.HDF5: _hdf5_has_external_data}
    if container in checks and checks[container](path):
        raise Rejected(NOT_SELF_CONTAINED)


def _hdf5_has_external_data(path: Path) -> bool:
    import h5py

    def is_outside(_: str, item: object) -> bool | None:
        is_kept_elsewhere = isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
        return bool(is_kept_elsewhere or isinstance(item, h5py.ExternalLink)) or None

    with suppress(OSError), h5py.File(path, locking=False) as file:
        try:
            return bool(file.visititems_links(is_outside) or file.visititems(is_outside))
        except (OSError, KeyError, RuntimeError) as error:  # The damage could hide a link.
            raise Rejected(f"the HDF5 file is damaged ({error}); fetch it again") from None
    return False


def _hdf4_has_external_data(path: Path) -> bool:
    with path.open("rb") as file, suppress(struct.error):
        return any(
            os.pread(file.fileno(), len(_EXTERNAL), offset) == _EXTERNAL
            for tag, _, offset, _ in _hdf4_elements(file)
            if tag & _TAG_KIND == _SPECIAL
        )
    return False


def _hdf4_elements(file: BinaryIO) -> Iterator[tuple[int, ...]]:
    block, seen = _FIRST_BLOCK, {0}
    while block not in seen:
        seen.add(file.seek(block))
        count, block = _BLOCK.unpack(file.read(_BLOCK.size))
        yield from _ELEMENT.iter_unpack(file.read(count * _ELEMENT.size))


@contextmanager
def open_hdf4(path: Path) -> Iterator[Any]:
    """Opens a file with pyhdf, whose errors are then raised as `Rejected`."""
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD

    try:
        file = SD(str(path))
        try:
            yield file
        finally:
            file.end()
    except HDF4Error as error:
        raise Rejected(f"the HDF4 file is truncated or damaged ({error}); fetch it again") from None


def open_hdf5(path: Path) -> Any:
    """Returns the file as h5py opens it, or raises `Rejected`."""
    import h5py

    try:
        return h5py.File(path, locking=False)  # Network mounts often refuse locks.
    except OSError as error:
        raise Rejected(f"the HDF5 file is truncated or damaged ({error}); fetch it again") from None
