"""Unpacking zip, tar and compressed files, within a size limit and into a folder of our own.

The entries of a zip file, of a tar file, and of a single file that is compressed.
"""

import bz2
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from .containers import Container, require
from .scene import Rejected

ARCHIVE_SUFFIX = re.compile(r"\.(gz|bz2|xz|zip|tar|tgz|tbz2?|txz)$", re.IGNORECASE)
_TAR = re.compile(r"\.(tar(\.\w+)?|tgz|tbz2?|txz)$", re.IGNORECASE)
_CODECS: dict[Container, Any] = {Container.GZIP: gzip, Container.BZIP2: bz2, Container.XZ: lzma}
_CHUNK_BYTES = 2**20


class Entry(NamedTuple):
    name: str
    size: int  # as far as the archive says
    open: Callable[[], Any] | None  # None for a link or a device


def is_archive(path: Path) -> bool:
    return bool(ARCHIVE_SUFFIX.search(path.name))


def decompressed(path: Path) -> IO[bytes]:
    return _CODECS[require(path, _CODECS)].open(path)


@contextmanager
def open_entries(archive: Path, check_size: Callable[[int], None]) -> Iterator[Iterator[Entry]]:
    if _TAR.search(archive.name):
        # By its bytes, since a browser may unpack a .tar.gz and keep the name.
        is_uncompressed = require(archive, [Container.UNMARKED]) not in _CODECS
        with (
            archive.open("rb") if is_uncompressed else decompressed(archive) as stream,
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


_MOST_MEMBERS = 20_000
_LONGEST_NAME = 255


@dataclass(frozen=True)
class Room:
    """How much may be unpacked, and where; in the system's temporary folder if nowhere."""

    megabytes: float = 4096
    folder: Path | None = None


@dataclass(frozen=True)
class Member:
    path: Path  # where it was unpacked
    named: Path  # where it would lie, had it been unpacked beside its archive; never opened


@dataclass
class Unpacker:
    folder: Path
    megabytes: float
    links: list[str] = field(default_factory=list)  # that were met, and are never followed
    _used: Counter[str] = field(default_factory=Counter)  # shared with those within

    def unpack(self, archive: Path, wanted: Callable[[Path], bool]) -> list[Member]:
        """Nothing is written unless some member is `wanted`. Then all are, for their sidecars."""
        with explaining_damage(), open_entries(archive, self._check_room) as entries:
            members = self._members(archive, entries)
            chosen = [member for member in members if wanted(member.named)]
            if chosen:
                self._check_room(sum(entry.size for entry in members.values()))
                for member, entry in members.items():
                    with entry.open() as source:  # pyright: ignore[reportOptionalCall]
                        self._copy(source, member.path)
            return sorted(chosen, key=lambda member: member.named)

    def within(self, member: Member) -> "Unpacker":
        """For a member that is an archive itself, with what is left of the room."""
        folder = member.path.with_name(f"{member.path.name}.unpacked")
        folder.mkdir()
        return Unpacker(folder, self.megabytes, _used=self._used)

    def decompress(self, archive: Path, target: Path) -> None:
        with explaining_damage(), decompressed(archive) as source:
            self._copy(source, target)

    def _members(self, archive: Path, entries: Iterator[Entry]) -> dict[Member, Entry]:
        """Folders get numbers, so that only the last step of a name ever reaches the disk."""
        members, numbers = {}, dict[Path, int]()
        for count, entry in enumerate(entries, start=1):
            if count > _MOST_MEMBERS:
                raise Rejected(f"it holds over {_MOST_MEMBERS:,} files; unpack it first")
            if entry.open is None:
                self.links.append(entry.name)
                continue
            steps = [step for step in re.split(r"[/\\]", entry.name) if step.strip(".")]
            if not steps or len(steps[-1].encode(errors="replace")) > _LONGEST_NAME:
                raise Rejected(f"it holds a file with the impossible name {entry.name[:60]!r}")
            named = archive.parent.joinpath(*steps)
            number = numbers.setdefault(named.parent, len(numbers))
            member = Member(self.folder / str(number) / named.name, named)
            if member in members:
                raise Rejected(f"it holds {named.name} twice")
            members[member] = entry
        return members

    def _copy(self, source: IO[bytes], target: Path) -> None:
        """Bytes are counted as they come, since an archive may understate its size."""
        target.parent.mkdir(exist_ok=True)
        with target.open("xb") as file:
            while chunk := source.read(_CHUNK_BYTES):
                self._check_room(len(chunk))
                self._used["bytes"] += file.write(chunk)

    def _check_room(self, size: int) -> None:
        if self._used["bytes"] + size > self.megabytes * 2**20:
            raise Rejected(f"it unpacks to over limits.unpacked_megabytes = {self.megabytes:g}")


@contextmanager
def unpacker(room: Room) -> Iterator[Unpacker]:
    if room.folder:
        room.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="canewatch-", dir=room.folder) as folder:
        yield Unpacker(Path(folder), room.megabytes)
