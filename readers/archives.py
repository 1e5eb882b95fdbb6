"""Unpacking gzip and zip files, within a size limit and only into a folder of our own."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from .containers import Container, require
from .scene import Rejected

_CHUNK_BYTES = 2**20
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


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in (".gz", ".zip")


class Unpacker:
    def __init__(self, folder: Path, megabytes: float) -> None:
        self.folder, self._megabytes = folder, megabytes
        self._bytes_left = megabytes * 2**20

    def unpack(self, archive: Path, wanted: Callable[[Path], bool]) -> list[Member]:
        """Nothing is written unless some member is `wanted`. Then all are, for their sidecars."""
        if archive.suffix.lower() == ".zip":
            return self._unzip(archive, wanted)
        member = Member(self.folder / archive.stem, archive.with_suffix(""))
        if not wanted(member.named):
            return []
        self.gunzip(archive, member.path)
        return [member]

    def gunzip(self, archive: Path, target: Path) -> None:
        require(archive, [Container.GZIP])
        with _explaining_damage(), gzip.open(archive) as source:
            self._copy(source, target)

    def _unzip(self, archive: Path, wanted: Callable[[Path], bool]) -> list[Member]:
        require(archive, [Container.ZIP, Container.UNMARKED])  # its index is at the end
        with _explaining_damage(), zipfile.ZipFile(archive) as file:
            entries = [entry for entry in file.infolist() if not entry.is_dir()]
            if len(entries) > _MOST_MEMBERS:
                raise Rejected(f"it holds over {_MOST_MEMBERS:,} files; unpack it into the inbox")
            members = self._members(archive, entries)
            chosen = [member for member in members if wanted(member.named)]
            if chosen:
                self._check_room(sum(entry.file_size for entry in entries))
                for member, entry in members.items():
                    if entry.flag_bits & 1:
                        raise Rejected("it needs a password; unpack it into the inbox")
                    with file.open(entry) as source:
                        self._copy(source, member.path)
            return sorted(chosen, key=lambda member: member.named)

    def _members(
        self, archive: Path, entries: list[zipfile.ZipInfo]
    ) -> dict[Member, zipfile.ZipInfo]:
        """Folders get numbers, so that only the last step of a name ever reaches the disk."""
        members, numbers = {}, dict[Path, int]()
        for entry in entries:
            steps = [step for step in re.split(r"[/\\]", entry.filename) if step.strip(".")]
            if not steps or len(steps[-1].encode()) > _LONGEST_NAME:
                raise Rejected(f"it holds a file with the impossible name {entry.filename[:60]!r}")
            named = archive.parent.joinpath(*steps)
            number = numbers.setdefault(named.parent, len(numbers))
            member = Member(self.folder / str(number) / named.name, named)
            if member in members:
                raise Rejected(f"it holds {named.name} twice")
            members[member] = entry
        return members

    def _copy(self, source: IO[bytes] | BufferedIOBase, target: Path) -> None:
        """Bytes are counted as they come, since an archive may understate its size."""
        target.parent.mkdir(exist_ok=True)
        with target.open("xb") as file:
            while chunk := source.read(_CHUNK_BYTES):
                self._check_room(len(chunk))
                self._bytes_left -= file.write(chunk)

    def _check_room(self, size: int) -> None:
        if size > self._bytes_left:
            raise Rejected(f"it unpacks to over limits.unpacked_megabytes = {self._megabytes:g}")


@contextmanager
def unpacker(room: Room) -> Iterator[Unpacker]:
    if room.folder:
        room.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="canewatch-", dir=room.folder) as folder:
        yield Unpacker(Path(folder), room.megabytes)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise Rejected(f"the archive is truncated or damaged ({error}); fetch it again") from None
    except NotImplementedError as error:
        raise Rejected(f"it cannot be unpacked ({error}); unpack it into the inbox") from None
