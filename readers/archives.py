"""Unpacks zip, tar and compressed files within a size limit, and opens their members as scenes.

Members go to a temporary folder, but are read as if they had been unpacked beside the archive.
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
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..processors.grid import Window
from ..processors.layers import Pixels
from ..store.ledger.files import Cause
from .containers import Container, require
from .scene import Ignored, Layer, NotTaken, Rejected, Scene

ARCHIVE_SUFFIX = re.compile(r"\.(gz|bz2|xz|zip|tar|tgz|tbz2?|txz)$", re.IGNORECASE)
_TAR = re.compile(r"\.(tar(\.\w+)?|tgz|tbz2?|txz)$", re.IGNORECASE)
_CODECS: dict[Container, Any] = {Container.GZIP: gzip, Container.BZIP2: bz2, Container.XZ: lzma}
_CHUNK_BYTES = 2**20

_MOST_MEMBERS = 20_000
_LONGEST_NAME = 255


class Entry(NamedTuple):
    name: str
    size: int  # An archive may understate this.
    open: Callable[[], Any] | None  # It is None for a link or a device.


def is_archive(path: Path) -> bool:
    return bool(ARCHIVE_SUFFIX.search(path.name))


def decompressed(path: Path) -> IO[bytes]:
    return _CODECS[require(path, _CODECS)].open(path)


@contextmanager
def open_entries(archive: Path, check_size: Callable[[int], None]) -> Iterator[Iterator[Entry]]:
    if _TAR.search(archive.name):
        # The first bytes decide, since a browser may unpack a .tar.gz and keep the name.
        is_uncompressed = require(archive, [Container.UNMARKED]) not in _CODECS
        with (
            archive.open("rb") if is_uncompressed else decompressed(archive) as stream,
            tarfile.open(fileobj=stream, mode="r:") as file,
        ):
            yield _tar_entries(file, stream, check_size)
    elif archive.suffix.lower() in (".zip", ".kmz"):
        require(archive, [Container.ZIP, Container.UNMARKED])  # Its index is at the end.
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
    """Yields the entries. A tar has no index, so even one that is skipped counts as unpacked."""
    size = 0
    while entry := file.next():
        check_size(size := size + max(entry.size, tarfile.BLOCKSIZE))
        if not entry.isdir():
            content = partial(file.extractfile, entry) if entry.isfile() else None
            yield Entry(entry.name, entry.size, content)
    stream.seek(file.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):  # tarfile would not notice.
        raise EOFError("it lacks its end mark")
    while chunk := stream.read(_CHUNK_BYTES):  # The compression's checksum is at the end.
        check_size(size := size + len(chunk))


@contextmanager
def explaining_damage() -> Iterator[None]:
    damage = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError)
    try:
        yield
    except damage as error:
        if getattr(error, "errno", None):  # A disk error has one; gzip's and bz2's do not.
            raise
        raise Rejected(f"the archive is truncated or damaged ({error}); fetch it again") from None
    except NotImplementedError as error:
        raise Rejected(f"it cannot be unpacked ({error}); unpack it first") from None


@dataclass(frozen=True)
class UnpackLimit:
    """The most that may be unpacked, and where. The default is the system's temporary folder."""

    megabytes: float = 4096
    folder: Path | None = None


@dataclass(frozen=True)
class Member:
    path: Path  # It was unpacked here.
    named: Path  # It would lie here if unpacked beside its archive. This is never opened.


@dataclass
class Unpacker:
    folder: Path
    megabytes: float
    links: list[str] = field(default_factory=list)  # These are never followed.
    needless: set[Path] = field(default_factory=set)  # `wanted` may add members to these.
    unpacked: dict[Path, Path] = field(default_factory=dict)  # Each key is a member's `named`.
    _used: Counter[str] = field(default_factory=Counter)  # Nested unpackers share it.

    def unpack(self, archive: Path, wanted: Callable[[Path], bool]) -> list[Member]:
        """Returns the `wanted` members. The others are unpacked with them, unless `needless`."""
        with explaining_damage(), open_entries(archive, self._check_room) as entries:
            members = self._members(archive, entries)
            chosen = [member for member in members if wanted(member.named)]
            if chosen:
                members = {m: entry for m, entry in members.items() if m.named not in self.needless}
                self.unpacked |= {member.named: member.path for member in members}
                self._check_room(sum(entry.size for entry in members.values()))
                for member, entry in members.items():
                    with entry.open() as source:  # pyright: ignore[reportOptionalCall]
                        self._copy(source, member.path)
            return sorted(chosen, key=lambda member: member.named)

    def within(self, member: Member) -> "Unpacker":
        """Returns an unpacker for a nested archive, which shares this one's size limit."""
        folder = member.path.with_name(f"{member.path.name}.unpacked")
        folder.mkdir()
        return Unpacker(folder, self.megabytes, _used=self._used)

    def decompress(self, archive: Path, target: Path) -> None:
        with explaining_damage(), decompressed(archive) as source:
            self._copy(source, target)

    def _members(self, archive: Path, entries: Iterator[Entry]) -> dict[Member, Entry]:
        """Assigns paths in numbered folders, so that no entry can name a folder on the disk."""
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
        """Copies a member and counts its bytes, since an archive may understate its size."""
        target.parent.mkdir(exist_ok=True)
        with target.open("xb") as file:
            while chunk := source.read(_CHUNK_BYTES):
                self._check_room(len(chunk))
                self._used["bytes"] += file.write(chunk)

    def _check_room(self, size: int) -> None:
        if self._used["bytes"] + size > self.megabytes * 2**20:
            reason = f"it unpacks to over limits.unpacked_megabytes = {self.megabytes:g}"
            raise Rejected(reason, cause=Cause.OVER_LIMIT)


@contextmanager
def unpacker(room: UnpackLimit) -> Iterator[Unpacker]:
    if room.folder:
        room.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="canewatch-", dir=room.folder) as folder:
        yield Unpacker(Path(folder), room.megabytes)


OpenMember = Callable[[Member], AbstractContextManager[list[Scene]]]


@contextmanager
def open_members(
    archive: Path, members: list[Member], unpacker: Unpacker, open_member: OpenMember
) -> Iterator[list[Scene]]:
    """Yields the members' scenes. Ignored members are skipped, but a damaged one rejects all."""
    with closing(_MemberReader(archive, unpacker, open_member)) as reader:
        scenes, ignored = [], []
        for member in members:
            try:
                scenes += reader.scenes(member)
            except Ignored as refusal:
                ignored.append(refusal)
        if not scenes:
            raise ignored[0]
        yield scenes


class _MemberReader:
    """Keeps one member open at a time, since an archive may hold more than a process can open."""

    def __init__(self, archive: Path, unpacker: Unpacker, open_member: OpenMember) -> None:
        self._archive, self._unpacker, self._open_member = archive, unpacker, open_member
        self._stack = ExitStack()
        self._held: dict[Member, list[Scene]] = {}

    def close(self) -> None:
        self._held = {}
        self._stack.close()

    def scenes(self, member: Member) -> list[Scene]:
        with self._naming_member(member):
            scenes = self._open(member)
        return [
            replace(
                scene,
                layers={name: self._layer(member, number, name) for name in scene.layers},
                companions=self._outside(scene.companions),
            )
            for number, scene in enumerate(scenes)
        ]

    def _layer(self, member: Member, number: int, name: str) -> Layer:
        def read(window: Window) -> Pixels:
            with self._naming_member(member):
                return self._open(member)[number].layers[name].read(window)

        return Layer(self._open(member)[number].layers[name].grid, read)

    def _open(self, member: Member) -> list[Scene]:
        while member not in self._held:
            self.close()
            try:
                self._held = {member: self._stack.enter_context(self._open_member(member))}
            except NotTaken as refusal:
                if not sum(map(self._fetch, refusal.companions)):
                    raise
        return self._held[member]

    def _fetch(self, missed: Path) -> bool:
        """Brings in a companion that lies beside the archive, and returns whether there was one."""
        if not missed.is_relative_to(self._unpacker.folder):
            return False
        if missed.is_dir():  # The reader searches the folder, and cannot name the file.
            neighbours = self._archive.parent.iterdir()
            return sum(self._link(file, missed / file.name) for file in neighbours) > 0
        plain, packed = self._outside([missed])
        if not (plain.is_file() or missed.exists()) and packed.is_file():
            self._unpacker.decompress(packed, missed)
            return True
        return self._link(plain, missed)

    @staticmethod
    def _link(file: Path, link: Path) -> bool:
        if new := file.is_file() and not (link.exists() or link.is_symlink()):
            link.symlink_to(file.absolute())
        return new

    def _outside(self, companions: Iterable[Path]) -> tuple[Path, ...]:
        """Returns the paths to watch in place of companions in the temporary folder."""
        watched: list[Path] = []
        for path in companions:
            if not path.is_relative_to(self._unpacker.folder):
                watched.append(path)
            elif path.is_dir():
                watched.append(self._archive.parent)
            else:
                watched += (self._archive.with_name(path.name + end) for end in ("", ".gz"))
        return tuple(watched)

    @contextmanager
    def _naming_member(self, member: Member) -> Iterator[None]:
        try:
            yield
        except NotTaken as refusal:
            reason = str(refusal).replace(str(member.path.parent), str(self._archive.parent))
            companions = self._outside(refusal.companions)
            reason = f"{member.named.name}: {reason}"
            raise type(refusal)(reason, *companions, cause=refusal.cause) from None
