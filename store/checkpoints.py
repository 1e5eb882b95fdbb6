"""The saved states of a computation that takes its inputs in steps: day by day, or by periods.

Saved states of a running computation. They only save time: any of them may be deleted.

Arrays in a file without their words of zero, at nearly the speed of a copy.

Much of a state is zero. The rest is noise, on which a real compressor would spend a second.
"""

import hashlib
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from ..processors.kernel import kernel

Bytes, Words = NDArray[np.uint8], NDArray[np.uint64]
_WORD_BYTES = _WORDS_TO_A_MARK = 8
_GROUP_BYTES = _WORD_BYTES * _WORDS_TO_A_MARK
_PIECE_GROUPS = 2**12  # so that what is worked on stays in the cache


def write_sparse(file: IO[bytes], arrays: Iterable[NDArray[Any]]) -> int:
    """Gives the checksum of what it wrote."""
    running, all_marks, kept = 0, *_buffers()
    for piece in _pieces(arrays):
        stored = [piece]
        if not piece.size % _GROUP_BYTES:
            marks = all_marks[: piece.size // _GROUP_BYTES]
            stored = [marks, kept[: _squeeze(piece.view(np.uint64), marks, kept)].view(np.uint8)]
        for each in stored:
            file.write(each.data)
            running = google_crc32c.extend(running, each)
    return running


def read_sparse(file: Any, into: Iterable[NDArray[Any]]) -> int:
    """Gives the checksum of what it read, without which nothing shows that the file broke off."""
    running, all_marks, kept = 0, *_buffers()

    def read(target: Bytes) -> Bytes:
        nonlocal running
        running = google_crc32c.extend(running, target[: file.readinto(target.data)])
        return target

    for piece in _pieces(into):
        if piece.size % _GROUP_BYTES:
            read(piece)
        else:
            marks = read(all_marks[: piece.size // _GROUP_BYTES])
            read(kept[: np.bitwise_count(marks).sum()].view(np.uint8))
            _spread(kept, marks, piece.view(np.uint64))
    return running


def _buffers() -> tuple[Bytes, Words]:
    """With a word to spare, which the kernels touch instead of branching."""
    words = _PIECE_GROUPS * _WORDS_TO_A_MARK + 1
    return np.zeros(_PIECE_GROUPS, np.uint8), np.empty(words, np.uint64)


def _pieces(arrays: Iterable[NDArray[Any]]) -> Iterator[Bytes]:
    """Each of whole groups, but for the few bytes that are left of an array."""
    for array in arrays:
        content = array.reshape(-1).view(np.uint8)
        whole, step = content.size - content.size % _GROUP_BYTES, _PIECE_GROUPS * _GROUP_BYTES
        yield from (content[start : min(start + step, whole)] for start in range(0, whole, step))
        yield content[whole:]


@kernel
def _squeeze(words: Words, marks: Bytes, kept: Words) -> int:
    count = np.uintp(0)
    for group in range(marks.size):
        mark = np.uintp(0)
        for bit in range(_WORDS_TO_A_MARK):
            kept[count] = word = words[group * _WORDS_TO_A_MARK + bit]
            mark |= np.uintp(word != 0) << np.uintp(bit)
            count += np.uintp(word != 0)
        marks[group] = mark
    return int(count)


@kernel
def _spread(kept: Words, marks: Bytes, words: Words) -> None:
    count = np.uintp(0)
    for group in range(marks.size):
        mark = marks[group]
        for bit in range(_WORDS_TO_A_MARK):
            is_kept = np.uintp(mark >> bit & 1)
            words[group * _WORDS_TO_A_MARK + bit] = kept[count] * is_kept
            count += is_kept


CACHE_FOLDER = "cache"


def _seal(name: str, checksum: int) -> bytes:
    """Enough to catch a file that is torn, or that still holds another state."""
    return checksum.to_bytes(4, "little") + name.encode()


def drop_caches(stream_folder: Path, prefix: str, is_over: Callable[[int], bool]) -> None:
    """Of those that are named for a season or a period, and a block."""
    for folder in (stream_folder / CACHE_FOLDER).glob(f"{prefix}[0-9]*.[0-9]*"):
        if is_over(int(folder.stem.removeprefix(prefix))):
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Checkpoints:
    """A name must be a hash of everything that went into its state."""

    folder: Path
    wanted: Collection[str]

    def load(self, name: str, *into: NDArray[Any]) -> bool:
        try:
            with (self.folder / name).open("rb") as file:
                is_sound = _seal(name, read_sparse(file, into)) == file.read(len(name) + 5)
        except FileNotFoundError:
            return False
        for part in () if is_sound else into:
            part[...] = 0
        return is_sound

    def save(self, name: str, *state: NDArray[Any]) -> None:
        """Over an unwanted one if it can, which is several times as fast as a new file."""
        path = self.folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        with suppress(ValueError, FileNotFoundError):
            max(self._unwanted()).replace(path)
        path.touch()
        with path.open("r+b") as file:
            file.write(_seal(name, write_sparse(file, state)))
            file.truncate()

    def delete_unwanted(self) -> None:
        for path in self._unwanted():
            path.unlink(missing_ok=True)

    def _unwanted(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if path.name not in self.wanted]


class CheckpointChain:
    """`state` starts as zeros. Each of `inputs` stands for what its step adds, and `origin` for all
    else that the state depends on. The states after the `kept` steps are worth saving."""

    def __init__(
        self,
        folder: Path,
        state: Sequence[NDArray[Any]],
        parameters: bytes,
        inputs: Mapping[int, bytes],
        kept: Iterable[int],
    ) -> None:
        running, self._state, self._names = hashlib.sha256(parameters), state, dict[int, str]()
        for step, added in inputs.items():
            running.update(b"%d:%b" % (step, added))
            self._names[step] = f"{step}.{running.hexdigest()[:20]}"
        self._saved = Checkpoints(folder, {self._names[step] for step in kept})

    def resume(self, steps: range) -> range:
        """Loads the newest state that still holds, and gives the steps that are left."""
        for step, name in reversed(self._names.items()):
            if self._saved.load(name, *self._state):
                return range(step + 1, steps.stop)
        return steps

    def save_after(self, step: int) -> None:
        if (name := self._names.get(step)) and name in self._saved.wanted:
            self._saved.save(name, *self._state)

    def delete_unwanted(self) -> None:
        self._saved.delete_unwanted()
