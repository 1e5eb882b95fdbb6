"""What a file really is, told by its first bytes and whatever its name says."""

from collections.abc import Collection
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from .scene import Rejected


class Container(Enum):
    HDF4 = "HDF4", "an HDF4 file", (b"\x0e\x03\x13\x01",)
    HDF5 = "HDF5", "an HDF5 or NetCDF-4 file", (b"\x89HDF",)
    NETCDF = "classic NetCDF", "a classic NetCDF file", (b"CDF\x01", b"CDF\x02")
    TIFF = "TIFF", "a TIFF file", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    ZIP = "zip", "a zip archive", (b"PK\x03\x04",)
    GZIP = "gzip", "a gzip file", (b"\x1f\x8b",)
    BZIP2 = "bzip2", "a bzip2 file", (b"BZh",)
    XZ = "xz", "an xz file", (b"\xfd7zXZ",)
    # Bare numbers can begin like any of the others, so a format that takes this refuses none.
    UNMARKED = "unmarked", "a file without a signature", ()

    def __init__(self, title: str, phrase: str, signatures: tuple[bytes, ...]) -> None:
        self.title, self.phrase, self.signatures = title, phrase, signatures


def container_of(path: Path) -> Container:
    """Refuses a file that is empty or a web page, as failed downloads are."""
    with path.open("rb") as file:
        first = file.read(512)
    if not first:
        raise Rejected("the file is empty; fetch it again")
    if first.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<head")):
        raise Rejected("it is an HTML page, probably a login or error page; fetch it again")
    marked = (each for each in Container if first.startswith(each.signatures))
    return next(marked, Container.UNMARKED)


def require(path: Path, allowed: Collection[Container]) -> Container:
    if (found := container_of(path)) in allowed or Container.UNMARKED in allowed:
        return found
    cause = "it is not" if found is Container.UNMARKED else f"it is {found.phrase}, not"
    raise Rejected(f"{cause} {', or '.join(each.phrase for each in allowed)}; fetch it again")


def check_length(path: Path, dataset: Any) -> None:
    """GDAL would pad a short ENVI file with zeros."""
    if dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression", "0") == "0":
        cells = dataset.count * dataset.height * dataset.width
        expected = cells * np.dtype(dataset.dtypes[0]).itemsize
        expected += int(dataset.tags(ns="ENVI").get("header_offset", 0))
        if (size := path.stat().st_size) < expected:
            raise ValueError(f"is truncated: {size:,} of the {expected:,} bytes its header says")
