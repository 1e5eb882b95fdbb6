"""Arrays in a file without their words of zero, at nearly the speed of a copy.

Much of a state is zero. The rest is noise, on which a real compressor would spend a second.
"""

from collections.abc import Iterable, Iterator
from typing import IO, Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from ...processors.kernel import kernel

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
