"""Unpacking zip, tar and compressed files, within a size limit and into a folder of our own."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from .packings import Entry, decompressed, explaining_damage, open_entries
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
