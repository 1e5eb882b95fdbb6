"""A reader process's work: from a file to scenes on each stream's grid, in a scratch folder."""

import errno
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ...config.station import Limits
from ...config.stream import Stream
from ...land.ground import Ground
from ...processors.layers import Pixels
from ...processors.periods import iso
from ...processors.scenes import Identity, Resampling, StoredScene, Version
from ...processors.versions import cannot_win, rank
from ...readers.archives import UnpackLimit
from ...readers.opening import check_platform, open_scenes
from ...readers.processes.child import without_causes
from ...readers.scene import DiskFault, Ignored, NotTaken, Rejected, Remarks, Scene
from ...store.files import scratch_folder
from ...store.ledger.files import Cause
from ...store.scenes import SceneWriter
from ..process.disk import DiskFull, disk_full_cause, try_writing
from .averaging import averaged_scenes, is_finer
from .decoding import decoder
from .fine_pixels import as_fine_piece, is_fine, write_fine_pixels
from .scene_writing import blocks_under, placed, write_layers

_DISK_ERRORS = (errno.EIO, errno.ESTALE, errno.EROFS, errno.EMFILE, errno.ENFILE)


@dataclass(frozen=True)
class Request:
    path: Path
    ticket: str  # names the scratch folders
    data: Path
    streams: dict[str, Stream]
    limits: Limits
    # The current versions of the file's day, by stream and key.
    current: Mapping[tuple[str, str], Version] = field(default_factory=dict)
    grounds: Mapping[str, Ground] = field(default_factory=dict)  # of the streams that have fields


class Staged(NamedTuple):
    scene: StoredScene
    folder: Path
    sample: dict[str, Pixels]  # the same few cells of each layer, for the log


@dataclass
class Offer:
    """What a file holds for one stream."""

    staged: list[Staged] = field(default_factory=list)
    outranked: list[Identity] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    companions: set[Path] = field(default_factory=set)
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def identities(self) -> list[Identity]:
        return [staged.scene.identity for staged in self.staged] + self.outranked


@dataclass(frozen=True)
class Reading:
    offers: dict[str, Offer | NotTaken]
    seconds: float


def stage(request: Request) -> Reading:
    """Reads a file for every stream. Only a full disk is raised; other faults are returned."""
    started, offers = time.perf_counter(), {}
    for name, stream in request.streams.items():
        if stream.retired:
            continue
        # Each attempt has its own, since a cluster repeats the work of a worker that died.
        folder = scratch_folder(request.data, name) / request.ticket / uuid.uuid4().hex
        unpacked = folder / "unpacked"
        room = UnpackLimit(request.limits.unpacked_megabytes, unpacked)
        try:
            with open_scenes(
                request.path, stream, room, others_than(name, request.streams)
            ) as scenes:
                offers[name] = _offer(request, name, scenes, folder)
        except Exception as error:  # a library may raise anything at a damaged file
            offers[name] = without_causes(_refusal(error, request.data, unpacked))
    offers = offers or {"": Ignored("every stream is retired")}
    return Reading(offers, time.perf_counter() - started)


def others_than(name: str, streams: Mapping[str, Stream]) -> list[Stream]:
    return [each for other, each in streams.items() if other != name and not each.retired]


def disk_fault(error: OSError) -> DiskFault:
    """Returns the refusal for a disk's error. A full disk concerns all files, and is raised."""
    if cause := disk_full_cause(error):
        raise DiskFull(cause)
    place = f" at {path}" if (path := error.filename2 or error.filename) else ""
    reason = f"a disk failed{place}: {error.strerror}; it is tried again"
    return DiskFault(reason, cause=Cause.DISK_FAULT)


def _refusal(error: Exception, data: Path, unpacked: Path) -> NotTaken:
    if cause := disk_full_cause(error):
        raise DiskFull(cause)
    if fault := _disk_error_behind(error, data, unpacked):
        return disk_fault(fault)
    if not isinstance(error, NotTaken):
        error = Rejected(f"it cannot be read: {type(error).__name__}: {error}")
    try:
        if isinstance(error, Rejected):
            try_writing(data)  # a library that cannot write does not always say why
    except OSError as fault:
        return disk_fault(fault)
    return error


def _disk_error_behind(error: BaseException | None, data: Path, unpacked: Path) -> OSError | None:
    while error:
        if isinstance(error, OSError):
            path = Path(str(error.filename))
            if error.errno in _DISK_ERRORS or (
                path.is_relative_to(data) and unpacked not in path.parents
            ):
                return error
        error = error.__cause__ or error.__context__
    return None


def check_scene(stream: Stream, scene: Scene) -> None:
    """Raises a kind of `NotTaken` if the stream has no place for the scene."""
    check_platform(scene.identity, stream)
    day = scene.identity.day
    if day > datetime.fromtimestamp(time.time(), UTC).toordinal() + 1:
        reason = f"it is dated {iso(day)}, in the future; check its name and the clock"
        raise Rejected(reason, cause=Cause.IN_THE_FUTURE)
    if day < stream.calendar.first_day(stream.first_year * stream.calendar.per_year):
        raise Rejected(f"it is dated {iso(day)}, before {stream.sensor} streams begin")


def _offer(request: Request, name: str, scenes: list[Scene], scratch: Path) -> Offer:
    stream, offer = request.streams[name], Offer()
    blocks, taken, decode = stream.blocks, scenes, decoder(stream.grid, request.limits, scratch)
    if stream.finer_scenes == "average":
        taken = averaged_scenes(scenes, blocks, decode)
    for number, (scene, on_grid) in enumerate(zip(scenes, taken, strict=True)):
        check_scene(stream, scene)
        offer.companions.update(scene.companions)
        identity, layers = placed(scene, blocks), on_grid.layers
        if not (touched := blocks_under(layers, blocks)):
            continue
        if cannot_win(identity.version, request.current.get((name, identity.key))):
            offer.outranked.append(identity)
            continue
        is_resampled = on_grid is not scene or is_finer(scene.layers, blocks)
        resampling = Resampling(stream.finer_scenes) if is_resampled else Resampling.NEAREST
        writer, kept = SceneWriter(scratch / str(number), blocks), ""
        if is_fine(scene):
            own = {layer: decode(each) for layer, each in scene.layers.items()}
            identity = as_fine_piece(identity, own) if scene.may_be_cropped else identity
            layers = own if on_grid is scene else layers
            if ground := request.grounds.get(name):
                write_fine_pixels(writer, own, ground)
                kept = ground.digest
        sample = write_layers(writer, layers, request.limits)
        stored = writer.finish(identity, touched, resampling, scene.own_flags, kept)
        offer.staged.append(Staged(stored, writer.folder, sample))
        offer.notes += [scene.note] if scene.note else []
        offer.remarks |= scene.remarks
    if not (offer.staged or offer.outranked):
        raise Ignored("it does not overlap the stream's grid", cause=Cause.OFF_THE_GRID)
    # An archive may hold several versions of a scene, like the bands of MOD09GQ and MOD09GA.
    ranked = sorted(offer.staged, key=lambda each: rank(each.scene))
    best = {each.scene.identity.key: each for each in ranked}
    offer.staged = [each for each in offer.staged if best[each.scene.identity.key] is each]
    return offer
