"""The entries of a zip file, of a tar file, and of a single file that is compressed."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from .containers import Container, require
from .scene import Rejected

PACKING = re.compile(r"\.(gz|bz2|xz|zip|tar|tgz|tbz2?|txz)$", re.IGNORECASE)
_TAR = re.compile(r"\.(tar(\.\w+)?|tgz|tbz2?|txz)$", re.IGNORECASE)
_CODECS: dict[Container, Any] = {Container.GZIP: gzip, Container.BZIP2: bz2, Container.XZ: lzma}
_CHUNK_BYTES = 2**20


class Entry(NamedTuple):
    name: str
    size: int  # as far as the archive says
    open: Callable[[], Any] | None  # None for a link or a device


def is_archive(path: Path) -> bool:
    return bool(PACKING.search(path.name))


def decompressed(path: Path) -> IO[bytes]:
    return _CODECS[require(path, _CODECS)].open(path)


@contextmanager
def open_entries(archive: Path, check_size: Callable[[int], None]) -> Iterator[Iterator[Entry]]:
    if _TAR.search(archive.name):
        # By its bytes, since a browser may unpack a .tar.gz and keep the name.
        is_plain = require(archive, [Container.UNMARKED]) not in _CODECS
        with (
            archive.open("rb") if is_plain else decompressed(archive) as stream,
            tarfile.open(fileobj=stream, mode="r:") as file,
        ):
            yield _tar_entries(file, stream, check_size)
    elif archive.suffix.lower() in (".zip", ".kmz"):
        require(archive, [Container.ZIP, Container.UNMARKED])  # its index is at the end
        with zipfile.ZipFile(archive) as file:
            files = (each for each in file.infolist() if not each.is_dir())
            yield (Entry(f.filename, f.file_size, partial(_unzipped, file, f)) for f in files)
    else:
        yield iter([Entry(archive.stem, 0, partial(decompressed, archive))])


def _unzipped(file: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise Rejected("it needs a password; unpack it first")
    return file.open(entry)


def _tar_entries(
    file: tarfile.TarFile, stream: IO[bytes], check_size: Callable[[int], None]
) -> Iterator[Entry]:
    """There is no index, so passing an entry means unpacking it: each is measured first."""
    size = 0
    while entry := file.next():
        check_size(size := size + max(entry.size, tarfile.BLOCKSIZE))
        if not entry.isdir():
            content = partial(file.extractfile, entry) if entry.isfile() else None
            yield Entry(entry.name, entry.size, content)
    stream.seek(file.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):  # tarfile would just stop
        raise EOFError("it lacks its end mark")
    while chunk := stream.read(_CHUNK_BYTES):  # on to the compression's own checksum
        check_size(size := size + len(chunk))


@contextmanager
def explaining_damage() -> Iterator[None]:
    damage = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError)
    try:
        yield
    except damage as error:
        if getattr(error, "errno", None):  # the disk's, whereas gzip and bz2 give none
            raise
        raise Rejected(f"the archive is truncated or damaged ({error}); fetch it again") from None
    except NotImplementedError as error:
        raise Rejected(f"it cannot be unpacked ({error}); unpack it first") from None
