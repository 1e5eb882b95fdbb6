"""Saved states of a running computation. They only save time: any of them may be deleted."""

import shutil
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .sparse import read_sparse, write_sparse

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

    def tidy(self) -> None:
        for path in self._unwanted():
            path.unlink(missing_ok=True)

    def _unwanted(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if path.name not in self.wanted]
