"""Checkpoints: saved states of a computation that takes its inputs day by day, or by periods.

They only save time, so any of them may be deleted, and they are not synced to disk.

A file is a series of pieces: a length, a CRC and Blosc's output. Each CRC continues the one before,
and the first starts from the checkpoint's name and sizes. So a file that is torn, or that still
holds part of another state, is detected before Blosc reads it.
"""

import hashlib
import math
import shutil
import struct
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import google_crc32c
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

CACHE_FOLDER = "cache"
LATE_DAYS = 5  # A scene up to this late is ordinary, as every standard granule is.
# A state is zeros and noise. Higher levels and shuffling cost more time, and gain little.
_CODEC = Blosc("lz4", 1, Blosc.NOSHUFFLE)
_PIECE_BYTES = 2**18  # small enough for the processor's cache
_HEADER = struct.Struct("<II")

State = Sequence[NDArray[Any]]


def _pieces(state: State) -> Iterator[NDArray[np.uint8]]:
    for array in state:
        content = array.reshape(-1).view(np.uint8)
        for start in range(0, content.size, _PIECE_BYTES):
            yield content[start : start + _PIECE_BYTES]


def _first_crc(name: str, state: State) -> int:
    return google_crc32c.value(repr((name, [array.nbytes for array in state])).encode())


def _write(file: IO[bytes], name: str, state: State) -> None:
    crc = _first_crc(name, state)
    for piece in _pieces(state):
        packed = _CODEC.encode(piece)
        crc = google_crc32c.extend(crc, packed)
        file.writelines((_HEADER.pack(len(packed), crc), packed))


def _read(file: IO[bytes], name: str, state: State) -> bool:
    """Reads the file into `state`, and returns whether it was intact."""
    crc = _first_crc(name, state)
    for piece in _pieces(state):
        header = file.read(_HEADER.size)
        length = int.from_bytes(header[:4], "little")
        packed = file.read(min(length, 2 * _PIECE_BYTES))  # a damaged length may be gigabytes
        crc = google_crc32c.extend(crc, packed)
        if header != _HEADER.pack(len(packed), crc):
            return False
        _CODEC.decode(packed, piece)
    return not file.read(1)


def spaced(days: Sequence[int], step: int) -> list[int]:
    """Returns the first of these days in each run of `step`, the newest first.

    The runs are fixed in time, so a state that is saved today is still wanted tomorrow.
    """
    return [*{day // step: day for day in reversed(days)}.values()]


def recent_days(days: Sequence[int], step: int) -> set[int]:
    """Returns the days to save, so that an ordinary scene replays under `step` days before its own.

    The newest state saves the next day a step, and more scenes of the same day need the one before.
    """
    return {*days[-2:], *spaced(days, step)[: math.ceil((LATE_DAYS + 1) / step) + 1]}


def drop_checkpoints(stream_folder: Path, prefix: str, is_over: Callable[[int], bool]) -> None:
    """Deletes the folders named `<prefix><period>.<block>` whose season or period is over."""
    for folder in (stream_folder / CACHE_FOLDER).glob(f"{prefix}[0-9]*.[0-9]*"):
        if is_over(int(folder.stem.removeprefix(prefix))):
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Checkpoints:
    """Keeps states in a folder. A name must be a hash of everything that went into its state."""

    folder: Path
    wanted: Collection[str]

    def load(self, name: str, *state: NDArray[Any]) -> bool:
        """Returns whether the state was loaded. A damaged file leaves it as zeros."""
        try:
            with (self.folder / name).open("rb") as file:
                if _read(file, name, state):
                    return True
        except FileNotFoundError:
            return False
        for array in state:
            array[...] = 0
        return False

    def save(self, name: str, *state: NDArray[Any]) -> None:
        """Overwrites an unwanted file if there is one, which is faster than making a new file."""
        path = self.folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        with suppress(ValueError, FileNotFoundError):
            max(self._unwanted()).replace(path)
        path.touch()
        with path.open("r+b") as file:
            _write(file, name, state)
            file.truncate()

    def delete_unwanted(self) -> None:
        for path in self._unwanted():
            path.unlink(missing_ok=True)

    def _unwanted(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if path.name not in self.wanted]


class CheckpointChain:
    """Names the state after each step by a hash chain, so a changed input voids all later ones.

    `state` starts as zeros. `inputs` has a fingerprint of what each step adds, and `parameters` is
    all else that the state depends on. The states after the `kept` steps are saved.
    """

    def __init__(
        self,
        folder: Path,
        state: State,
        parameters: bytes,
        inputs: Mapping[int, bytes],
        kept: Iterable[int],
    ) -> None:
        digest, self._state, self._names = hashlib.sha256(parameters), state, dict[int, str]()
        for step, added in inputs.items():
            digest.update(b"%d:%b" % (step, added))
            self._names[step] = f"{step}.{digest.hexdigest()[:20]}"
        self._saved = Checkpoints(folder, {self._names[step] for step in kept})

    def resume(self, steps: range) -> range:
        """Loads the newest valid checkpoint, and returns the steps that are left."""
        for step, name in reversed(self._names.items()):
            if self._saved.load(name, *self._state):
                return range(step + 1, steps.stop)
        return steps

    def save_after(self, step: int) -> None:
        """Saves the state if this step is one of those to keep."""
        if (name := self._names.get(step)) and name in self._saved.wanted:
            self._saved.save(name, *self._state)

    def delete_unwanted(self) -> None:
        self._saved.delete_unwanted()
