"""From a file, packed or not, to its scenes, by way of the table of formats.

The scenes of an archive's members, read as if they had been unpacked beside it.
"""

import importlib
import re
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from ..config.errors import install_command
from ..config.stream import Stream
from ..processors.grid import Window
from ..processors.layers import Pixels
from ..processors.scenes import Identity
from . import containers
from .archives import ARCHIVE_SUFFIX, Member, Room, Unpacker, is_archive, unpacker
from .format import UNKNOWN, Candidate, Extra, Format, Name, Opening
from .formats import FORMATS
from .outside import require_self_contained
from .scene import Ignored, Layer, NotTaken, Rejected, Scene, Waiting

OpenMember = Callable[[Member], AbstractContextManager[list[Scene]]]


@contextmanager
def open_members(
    archive: Path, members: list[Member], unpacker: Unpacker, open_member: OpenMember
) -> Iterator[list[Scene]]:
    """Members that are not for the stream are skipped; a damaged one refuses the whole archive."""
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
        """Bring in a file that a reader missed, if it lies beside the archive, packed or not."""
        if not missed.is_relative_to(self._unpacker.folder):
            return False
        if missed.is_dir():  # the reader looks through the folder, and cannot name the file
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
        """What to watch in place of files in the temporary folder."""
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
            raise type(refusal)(f"{member.named.name}: {reason}", *companions) from None


_SIDECARS = (
    *(".xml", ".met", ".hdr", ".prj", ".tfw", ".ovr", ".md5", ".sha256", ".log"),
    *(".csv", ".txt", ".json", ".md", ".jpg", ".jpeg", ".png"),
)
_TEMPORARY = re.compile(r"\..*|.*(\.(part|partial|filepart|tmp|temp|crdownload)|~)", re.IGNORECASE)
UNPACK = "unpack it into the inbox"
_UNSUPPORTED_ARCHIVES = (".7z", ".rar", ".z", ".zst")


def passed_over(path: Path) -> str | None:
    """Why a file need not even be opened."""
    if _TEMPORARY.fullmatch(path.name):
        return "a temporary or hidden file; it is read once it has its real name"
    if path.name.lower().removesuffix(".gz").endswith(_SIDECARS):
        return "a sidecar, which holds no pixels"
    return None


def recognise(file: Candidate) -> tuple[Format, Name]:
    """Without reading it. Raises a kind of `NotTaken` if it is not for the stream."""
    for format in FORMATS:
        if name := format.recognise(file):
            if name.identity:
                check_platform(name.identity, file.stream)
            return format, name
    if file.path.suffix.lower() in _UNSUPPORTED_ARCHIVES:
        raise Ignored(f"{file.path.suffix} archives are not read; {UNPACK}")
    raise Ignored(UNKNOWN)


def identity_by_name(name: str) -> Identity | None:
    """What a product's standard name tells, without opening the file."""
    try:
        return recognise(Candidate(Path(ARCHIVE_SUFFIX.sub("", name))))[1].identity
    except NotTaken:
        return None


def open_scenes(
    path: Path, stream: Stream | None, room: Room | None = None, others: Iterable[Stream] = ()
) -> Opening:
    """The scenes in a file, as `stream` takes it. Raises a kind of `NotTaken` if there are none."""
    if reason := passed_over(path):
        raise Ignored(reason)
    file = Candidate(path, stream, other_streams=tuple(others))
    return _open_archive(file, room or Room()) if is_archive(path) else _open_file(file)


@contextmanager
def _open_file(file: Candidate) -> Iterator[list[Scene]]:
    format, name = recognise(file)
    if format.extra:
        _require(format.extra)
    container = containers.require(file.path, format.containers)
    require_self_contained(file.path, container)
    with format.open(file, name) as scenes:
        title = f"{format.title} ({container.title})"
        yield [replace(scene, format=title, remarks=file.remarks) for scene in scenes]


def _require(extra: Extra) -> None:
    importlib.invalidate_caches()  # it may have been installed while this process ran
    if missing := [library for library in extra.libraries if find_spec(library) is None]:
        raise Waiting(
            f"it needs the `{extra.name}` extra, for {' and '.join(missing)}: "
            + install_command(extra.name),
            Path(sysconfig.get_path("purelib")),
        )


@contextmanager
def _open_archive(file: Candidate, room: Room) -> Iterator[list[Scene]]:
    archive, stream, reasons, closed = file.path, file.stream, list[str](), list[str]()

    def wanted(named: Path) -> bool:
        if passed_over(named):
            return False
        if is_archive(named):
            closed.append(named.name)
            return False
        try:
            recognise(replace(file, path=named, aliases=(named, archive)))
        except Ignored as refusal:
            reasons.append(f"{named.name}: {refusal}")
            return False
        except NotTaken:
            pass  # to be raised, with the member's name, when it is opened
        return True

    @contextmanager
    def open_member(member: Member) -> Iterator[list[Scene]]:
        with _open_file(replace(file, path=member.path, aliases=(member.named, archive))) as scenes:
            for scene in scenes:
                check_platform(scene.identity, stream)
            yield scenes

    with unpacker(room) as into:
        members = into.unpack(archive, wanted)
        if unread := [*closed, *into.links]:
            # With the rest taken, the archive would count as read, and might be deleted.
            refusal = Rejected if members else Ignored
            raise refusal(
                f"the archives and links within it, like {unread[0]}, are not read; {UNPACK}"
            )
        if not members:
            raise Ignored(reasons[0] if reasons else "it holds only sidecars")
        with open_members(archive, members, into, open_member) as scenes:
            yield scenes


def check_platform(identity: Identity, stream: Stream | None) -> None:
    if stream and identity.platform not in stream.platforms:
        if "avhrr" in {identity.sensor} ^ {stream.sensor}:
            raise Ignored(f"it is {identity.sensor}, and the stream's sensor is {stream.sensor}")
        raise Ignored(f"{identity.platform} is not among the stream's platforms")
    if stream and stream.level and identity.level and identity.level != stream.level:
        raise Ignored(f'its level is "{identity.level}", and the stream\'s is "{stream.level}"')
