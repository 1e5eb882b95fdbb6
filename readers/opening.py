"""Opens a file or an archive as scenes, by way of the table of formats."""

import importlib
import re
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from ..config.errors import install_command
from ..config.stream import Stream
from ..processors.scenes import Identity
from ..store.ledger.files import Cause
from . import containers
from .archives import ARCHIVE_SUFFIX, Member, UnpackLimit, is_archive, open_members, unpacker
from .candidate import UNKNOWN, Candidate, Name, Opening
from .formats import FORMATS, Extra, Format
from .scene import Ignored, NotTaken, Rejected, Scene, Waiting

_SIDECARS = (
    *(".xml", ".met", ".hdr", ".prj", ".tfw", ".ovr", ".md5", ".sha256", ".log"),
    *(".csv", ".txt", ".json", ".md", ".jpg", ".jpeg", ".png"),
)
_TEMPORARY = re.compile(r"\..*|.*(\.(part|partial|filepart|tmp|temp|crdownload)|~)", re.IGNORECASE)
UNPACK = "unpack it into the inbox"
_UNSUPPORTED_ARCHIVES = (".7z", ".rar", ".z", ".zst")


def reason_to_skip(path: Path) -> str | None:
    """Returns why a file need not even be opened, or None if it must be."""
    if _TEMPORARY.fullmatch(path.name):
        return "a temporary or hidden file; it is read once it has its real name"
    if path.name.lower().removesuffix(".gz").endswith(_SIDECARS):
        return "a sidecar, which holds no pixels"
    return None


def recognise(file: Candidate) -> tuple[Format, Name]:
    """Returns a file's format and parsed name, without reading it, or raises `NotTaken`."""
    for format in FORMATS:
        if name := format.recognise(file):
            if name.identity:
                check_platform(name.identity, file.stream)
            return format, name
    if file.path.suffix.lower() in _UNSUPPORTED_ARCHIVES:
        raise Ignored(
            f"{file.path.suffix} archives are not read; {UNPACK}", cause=Cause.NEEDS_UNPACKING
        )
    raise Ignored(UNKNOWN, cause=Cause.UNKNOWN_NAME)


def identity_by_name(name: str) -> Identity | None:
    """Returns the identity that a product's standard name gives, if it gives one."""
    try:
        return recognise(Candidate(Path(ARCHIVE_SUFFIX.sub("", name))))[1].identity
    except NotTaken:
        return None


def open_scenes(
    path: Path,
    stream: Stream | None,
    room: UnpackLimit | None = None,
    others: Iterable[Stream] = (),
) -> Opening:
    """Opens the scenes that `stream` takes from a file, or raises `NotTaken` if there are none."""
    if reason := reason_to_skip(path):
        raise Ignored(reason)
    file = Candidate(path, stream, other_streams=tuple(others))
    return _open_archive(file, room or UnpackLimit()) if is_archive(path) else _open_file(file)


@contextmanager
def _open_file(file: Candidate) -> Iterator[list[Scene]]:
    format, name = recognise(file)
    if format.extra:
        _require(format.extra)
    container = containers.require(file.path, format.containers)
    containers.require_self_contained(file.path, container)
    with format.open(file, name) as scenes:
        title = f"{format.title} ({container.title})"
        yield [replace(scene, format=title, remarks=file.remarks) for scene in scenes]


def _require(extra: Extra) -> None:
    importlib.invalidate_caches()  # It may have been installed while this process ran.
    if missing := [library for library in extra.libraries if find_spec(library) is None]:
        raise Waiting(
            f"it needs the `{extra.name}` extra, for {' and '.join(missing)}: "
            + install_command(extra.name),
            Path(sysconfig.get_path("purelib")),
        )


@contextmanager
def _open_archive(file: Candidate, room: UnpackLimit) -> Iterator[list[Scene]]:
    archive, stream, ignored, nested = file.path, file.stream, list[Ignored](), list[str]()

    def wanted(named: Path) -> bool:
        if reason_to_skip(named):
            return False
        if is_archive(named):
            nested.append(named.name)
            return False
        try:
            recognise(replace(file, path=named, aliases=(named, archive)))
        except Ignored as refusal:
            if refusal.cause == Cause.UNUSED_PART:
                into.needless.add(named)
            ignored.append(refusal.naming(named.name))
            return False
        except NotTaken:
            pass  # It is raised again, with the member's name, when the member is opened.
        return True

    @contextmanager
    def open_member(member: Member) -> Iterator[list[Scene]]:
        aliases = member.named, archive
        own = replace(file, path=member.path, aliases=aliases, unpacked=into.unpacked)
        with _open_file(own) as scenes:
            for scene in scenes:
                check_platform(scene.identity, stream)
            yield scenes

    with unpacker(room) as into:
        members = into.unpack(archive, wanted)
        if unread := [*nested, *into.links]:
            # With the rest taken, the archive would count as read, and might be deleted.
            refusal = Rejected if members else Ignored
            raise refusal(
                f"the archives and links within it, like {unread[0]}, are not read; {UNPACK}",
                cause=Cause.NEEDS_UNPACKING,
            )
        if not members:
            parts = Cause.UNUSED_PART, Cause.READ_WITH_ANOTHER
            telling = min(ignored, key=lambda each: each.cause in parts, default=None)
            raise Ignored(str(telling or "it holds only sidecars"))
        with open_members(archive, members, into, open_member) as scenes:
            yield scenes


def check_platform(identity: Identity, stream: Stream | None) -> None:
    if stream and identity.platform not in stream.platforms:
        if "avhrr" in {identity.sensor} ^ {stream.sensor}:
            raise Ignored(f"it is {identity.sensor}, and the stream's sensor is {stream.sensor}")
        raise Ignored(f"{identity.platform} is not among the stream's platforms")
    if stream and stream.level and identity.level and identity.level != stream.level:
        raise Ignored(f'its level is "{identity.level}", and the stream\'s is "{stream.level}"')
