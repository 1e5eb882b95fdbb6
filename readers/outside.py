"""Keeps a library that opens a scene from being led to other files, or hung by them."""

import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .containers import Container, container_of
from .scene import Rejected

NOT_SELF_CONTAINED = "it refers to other files, which are never read; save it as one whole file"

_AFTER_NAME = (".aux.xml", ".aux", ".hdr", ".msk")
_AFTER_STEM = (".aux", ".hdr", ".tab", ".tfw", ".tifw", ".tiffw", ".wld")

# HDF4 lists its elements in a chain of blocks. A special element begins with its kind.
_FIRST_BLOCK, _BLOCK, _ELEMENT = 4, struct.Struct(">HI"), struct.Struct(">HHII")
_TAG_KIND, _SPECIAL, _EXTERNAL = 0xC000, 0x4000, b"\0\2"


@contextmanager
def with_sidecars_only(raster: Path) -> Iterator[Path]:
    """The raster as a link in a folder of its own, since GDAL opens much that lies beside one."""
    with tempfile.TemporaryDirectory(prefix="canewatch-") as folder:
        for path in {raster, *_sidecars(raster)}:
            Path(folder, path.name).symlink_to(path.absolute())
        yield Path(folder, raster.name)


def _sidecars(raster: Path) -> Iterator[Path]:
    for start, endings in ((raster.name, _AFTER_NAME), (raster.stem, _AFTER_STEM)):
        for ending in (*endings, *map(str.upper, endings)):
            path = raster.with_name(start + ending)
            if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises at a name that is too long)
                continue
            if ending.lower() == ".msk" and container_of(path) is not Container.TIFF:
                raise Rejected(f"its mask {path.name} is not a TIFF file", path)
            yield path


def require_self_contained(path: Path, container: Container) -> None:
    """HDF files can keep their data elsewhere. Damage is left for their readers to describe."""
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
        except (OSError, KeyError, RuntimeError) as error:  # or the damage could hide a link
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
