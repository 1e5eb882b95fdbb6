"""Which reader a file goes to, judged by its name."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import product
from pathlib import Path

from ..config.stream import Stream
from ..processors.scenes import Identity
from .archived_scenes import open_members
from .archives import Member, Room, is_archive, unpacker
from .avhrr.names import parse_avhrr_name
from .granules.names import parse_granule_name
from .rasters.layer_names import parse_layer_name
from .scene import Ignored, NotTaken, Scene

_SIDECARS = (
    *(".xml", ".met", ".hdr", ".prj", ".tfw", ".ovr", ".md5", ".sha256", ".log"),
    *(".csv", ".txt", ".json", ".md", ".jpg", ".jpeg", ".png"),
)
_TEMPORARY = re.compile(r"\..*|.*(\.(part|partial|filepart|tmp|temp|crdownload)|~)", re.IGNORECASE)
UNKNOWN = "its name fits no known product and no `sources` pattern"

Opening = AbstractContextManager[list[Scene]]


def passed_over(path: Path) -> str | None:
    """Why a file need not even be opened."""
    if _TEMPORARY.fullmatch(path.name):
        return "a temporary or hidden file; it is read once it has its real name"
    if path.name.lower().removesuffix(".gz").endswith(_SIDECARS):
        return "a sidecar, which holds no pixels"
    return None


def identity_by_name(name: str) -> Identity | None:
    """What a product's standard name tells, without opening the file."""
    name = re.sub(r"\.(gz|zip)$", "", name, flags=re.IGNORECASE)
    try:
        parsed = parse_granule_name(name) or parse_layer_name(name)
        return parsed.identity if parsed else parse_avhrr_name(name)
    except NotTaken:
        return None


def open_scenes(path: Path, stream: Stream | None, room: Room | None = None) -> Opening:
    """The scenes in a file, as `stream` takes it. Raises a kind of `NotTaken` if there are none.

    Readers are imported on first use: each brings a large library that a station may not need.
    """
    if reason := passed_over(path):
        raise Ignored(reason)
    if is_archive(path):
        return _open_archive(path, stream, room or Room())
    return _open_file(path, [path], stream)


def _open_file(path: Path, names: list[Path], stream: Stream | None) -> Opening:
    """A `sources` pattern may fit any of `names`. Nothing is read until the result is entered."""
    if stream and stream.sources:
        from .rasters.sources import match_source, open_source

        for name, source in product(names, stream.sources):
            if (fields := match_source(source, name)) is not None:
                return open_source(path, source, fields, stream)
    if opening := _open_standard(path, stream):
        return opening
    from .swath import open_pass

    if opening := open_pass(path, stream, names[-1].parent):
        return opening
    raise Ignored(UNKNOWN)


def _open_standard(path: Path, stream: Stream | None) -> Opening | None:
    if granule := parse_granule_name(path.name):
        check_platform(granule.identity, stream)
        if granule.identity.sensor == "viirs":
            from .granules.viirs_hdf import open_hdf5

            return open_hdf5(path, granule)
        from .granules.modis_hdf import open_hdf4

        return open_hdf4(path, granule)
    if layer := parse_layer_name(path.name):
        check_platform(layer.identity, stream)
        from .rasters.layers import open_layer

        return open_layer(path, layer)
    if identity := parse_avhrr_name(path.name):
        check_platform(identity, stream)
        from .avhrr.grids import open_avhrr_grid

        return open_avhrr_grid(path, identity)
    return None


@contextmanager
def _open_archive(archive: Path, stream: Stream | None, room: Room) -> Iterator[list[Scene]]:
    reasons: list[str] = []

    def wanted(named: Path) -> bool:
        if passed_over(named) or is_archive(named):
            return False
        try:
            _open_file(named, [named, archive], stream)
        except Ignored as refusal:
            reasons.append(f"{named.name}: {refusal}")
            return False
        except NotTaken:
            pass  # to be raised, with the member's name, when it is opened
        return True

    @contextmanager
    def open_member(member: Member) -> Iterator[list[Scene]]:
        with _open_file(member.path, [member.named, archive], stream) as scenes:
            for scene in scenes:
                check_platform(scene.identity, stream)
            yield scenes

    with unpacker(room) as into:
        members = into.unpack(archive, wanted)
        if not members:
            raise Ignored(reasons[0] if reasons else "it holds only sidecars or other archives")
        with open_members(archive, members, into, open_member) as scenes:
            yield scenes


def check_platform(identity: Identity, stream: Stream | None) -> None:
    if stream and identity.sensor != stream.sensor:
        raise Ignored(f"it is {identity.sensor}, and the stream's sensor is {stream.sensor}")
    if stream and identity.platform not in stream.platforms:
        raise Ignored(f"{identity.platform} is not among the stream's platforms")
    if stream and stream.level and identity.level and identity.level != stream.level:
        raise Ignored(f'its level is "{identity.level}", and the stream\'s is "{stream.level}"')
