"""Saved states of a running computation. They only save time: any of them may be deleted."""

import shutil
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_FOLDER = "cache"


def _sum_of_words(state: NDArray[Any]) -> bytes:
    """Enough to catch a file torn by a power cut, and as fast as memory."""
    return int(state.view(np.uint32).sum(dtype=np.uint64)).to_bytes(8, "little")


def drop_season_caches(stream_folder: Path, is_over: Callable[[int], bool]) -> None:
    for folder in (stream_folder / CACHE_FOLDER).glob("[0-9]*.[0-9]*"):
        if is_over(int(folder.stem)):
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Checkpoints:
    """A name must be a hash of everything that went into its state."""

    folder: Path

    def names(self) -> set[str]:
        return {path.name for path in self.folder.glob("*")}

    def load(self, name: str, into: NDArray[Any]) -> bool:
        with (self.folder / name).open("rb", buffering=0) as file:
            whole = file.readinto(into.view(np.uint8).data) == into.nbytes
            return whole and file.read() == _sum_of_words(into)

    def save(self, name: str, state: NDArray[Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / name).open("wb") as file:
            file.write(state.view(np.uint8).data)
            file.write(_sum_of_words(state))

    def keep_only(self, names: Collection[str]) -> None:
        for name in self.names().difference(names):
            (self.folder / name).unlink(missing_ok=True)
