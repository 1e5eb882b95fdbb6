"""Saved states of a running computation. They only save time: any of them may be deleted."""

import shutil
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_FOLDER = "cache"


def _seal(name: str, parts: Iterable[NDArray[Any]]) -> bytes:
    """Enough to catch a file that is torn or still holds another state, and as fast as memory."""
    total = sum(int(part.view(np.uint32).sum(dtype=np.uint32)) for part in parts) % 2**32
    return total.to_bytes(4, "little") + name.encode()


def drop_season_caches(stream_folder: Path, is_over: Callable[[int], bool]) -> None:
    for folder in (stream_folder / CACHE_FOLDER).glob("[0-9]*.[0-9]*"):
        if is_over(int(folder.stem)):
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Checkpoints:
    """A name must be a hash of everything that went into its state."""

    folder: Path
    wanted: Collection[str]

    def load(self, name: str, *into: NDArray[Any]) -> bool:
        try:
            with (self.folder / name).open("rb", buffering=0) as file:
                whole = all(file.readinto(p.view(np.uint8).data) == p.nbytes for p in into)
                is_sound = whole and file.read() == _seal(name, into)
        except FileNotFoundError:
            return False
        for part in () if is_sound else into:
            part[:] = 0
        return is_sound

    def save(self, name: str, *state: NDArray[Any]) -> None:
        """Over an unwanted one if it can, which is several times as fast as a new file."""
        path = self.folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        with suppress(ValueError, FileNotFoundError):
            max(self._unwanted()).replace(path)
        path.touch()
        with path.open("r+b") as file:
            file.writelines(part.view(np.uint8).data for part in state)
            file.write(_seal(name, state))
            file.truncate()

    def tidy(self) -> None:
        for path in self._unwanted():
            path.unlink(missing_ok=True)

    def _unwanted(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if path.name not in self.wanted]
