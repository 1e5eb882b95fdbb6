"""A reader process's work: from a file to scenes on each stream's grid, in a scratch folder."""

import errno
import time
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from ...config.station import Limits
from ...config.stream import Stream
from ...processors.layers import Pixels
from ...processors.periods import iso
from ...processors.scenes import Identity, StoredScene, Version
from ...readers.archives import Room
from ...readers.opening import check_platform, open_scenes
from ...readers.processes.child import without_causes
from ...readers.scene import DiskFault, Ignored, NotTaken, Rejected, Remarks, Scene
from ...store.files import scratch_folder
from ...store.scenes import Checksums, SceneWriter
from ..process.disk import DiskFull, lack_of_room, try_writing
from .averaging import averaged_scenes
from .inbox import DISK_FAILED, OFF_THE_GRID
from .pieces import placed
from .scene_writing import blocks_under, write_layers

_DISK_ERRORS = (errno.EIO, errno.ESTALE, errno.EROFS, errno.EMFILE, errno.ENFILE)
IN_THE_FUTURE = "in the future; check its name and the clock"


@dataclass(frozen=True)
class Request:
    path: Path
    ticket: str  # names the scratch folders
    data: Path
    streams: dict[str, Stream]
    limits: Limits
    # By stream and key, what stands on the file's day: a poorer version needs no decoding.
    standing: Mapping[tuple[str, str], Version] = field(default_factory=dict)
    switched: Collection[str] = ()  # the streams whose `finer_scenes` was once otherwise


@dataclass(frozen=True)
class Staged:
    scene: StoredScene
    folder: Path
    sample: dict[str, Pixels]  # the same few cells of each layer, for the log
    checksums: Checksums
    otherwise: "Staged | None" = None  # sampled if this is averaged, or the reverse; never stored

    @property
    def readings(self) -> list["Staged"]:
        """What the same pixels may be on record as."""
        return [self, self.otherwise] if self.otherwise else [self]

    def named(self, identity: Identity) -> "Staged":
        otherwise = self.otherwise and self.otherwise.named(identity)
        return replace(self, scene=replace(self.scene, identity=identity), otherwise=otherwise)

    def without(self, bands: Collection[str]) -> StoredScene:
        layers = tuple(layer for layer in self.scene.layers if layer not in bands)
        return replace(self.scene, layers=layers, digest=self.checksums.digest(layers))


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
    """Only a full disk is raised; other faults are part of the result."""
    started, offers = time.perf_counter(), {}
    for name, stream in request.streams.items():
        if stream.retired:
            continue
        # Its own for each attempt, since a cluster repeats the work of a worker that died.
        folder = scratch_folder(request.data, name) / request.ticket / uuid.uuid4().hex
        unpacked = folder / "unpacked"
        room = Room(request.limits.unpacked_megabytes, unpacked)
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
    """A full disk is no fault of one file, and is raised."""
    if cause := lack_of_room(error):
        raise DiskFull(cause)
    place = f" at {path}" if (path := error.filename2 or error.filename) else ""
    return DiskFault(f"{DISK_FAILED}{place}: {error.strerror}; it is tried again")


def _refusal(error: Exception, data: Path, unpacked: Path) -> NotTaken:
    if cause := lack_of_room(error):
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
        raise Rejected(f"it is dated {iso(day)}, {IN_THE_FUTURE}")
    if day < stream.calendar.first_day(stream.first_year * stream.calendar.per_year):
        raise Rejected(f"it is dated {iso(day)}, before {stream.sensor} streams begin")


def _offer(request: Request, name: str, scenes: list[Scene], scratch: Path) -> Offer:
    stream, offer = request.streams[name], Offer()
    averages, has_switched = stream.finer_scenes == "average", name in request.switched
    means = scenes
    if averages or has_switched:
        means = averaged_scenes(scenes, stream.blocks, request.limits, scratch)

    def written(scene: Scene, identity: Identity, folder: Path) -> Staged:
        writer = SceneWriter(folder, stream.blocks, scene.layers)
        sample = write_layers(writer, scene.layers, stream.blocks, request.limits)
        return Staged(writer.finish(identity, scene.own_flags), folder, sample, writer.checksums)

    for number, (scene, mean) in enumerate(zip(scenes, means, strict=True)):
        check_scene(stream, scene)
        offer.companions.update(scene.companions)
        if not blocks_under(scene.layers, stream.blocks):
            continue
        identity = placed(scene, stream.blocks)
        standing = request.standing.get((name, identity.key))
        if standing and standing > identity.version:
            offer.outranked.append(identity)
            continue
        taken, other = (mean, scene) if averages else (scene, mean)
        staged = written(taken, identity, scratch / str(number))
        if has_switched and other is not taken:
            with suppress(Rejected):  # then it cannot be on record in that form
                otherwise = written(other, identity, scratch / f"{number}-otherwise")
                staged = replace(staged, otherwise=otherwise)
        offer.staged.append(staged)
        offer.notes += [scene.note] if scene.note else []
        offer.remarks |= scene.remarks
    if not (offer.staged or offer.outranked):
        raise Ignored(OFF_THE_GRID)
    offer.staged = _best_of_each(offer.staged)
    return offer


def _best_of_each(staged: list[Staged]) -> list[Staged]:
    """An archive may hold several versions of a scene, like the bands of MOD09GQ and MOD09GA."""
    ranked = sorted(staged, key=lambda each: each.scene.rank)
    best = {each.scene.identity.key: each for each in ranked}
    return [each for each in staged if best[each.scene.identity.key] is each]
