"""What every reader gives: scenes whose layers are decoded only when asked for."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from ..processors.grid import Grid, Window
from ..processors.layers import NODATA, Pixels, empty
from ..processors.resample import lookup
from ..processors.scenes import Identity
from ..store.ledger.files import Cause

_ANY_NAMED = "any file named "


class Remark(NamedTuple):
    """A guess, or something that was left out. With an action, it is a warning."""

    text: str
    action: str = ""


Remarks = set[Remark]


@dataclass(frozen=True)
class Layer:
    grid: Grid
    read: Callable[[Window], Pixels]
    any_thread: bool = False  # any thread may read it, not only the one that opened its file
    by_parts: bool = False  # a pixel's value does not depend on the window that is read

    def on(self, grid: Grid) -> Pixels:
        found = lookup(self.grid, grid)
        return found.apply(self.read(found.window), NODATA) if found else empty(grid.shape)


@dataclass(frozen=True)
class Scene:
    identity: Identity
    layers: Mapping[str, Layer]
    note: str = ""
    companions: tuple[Path, ...] = ()  # other files that were read to make it
    own_flags: bool = False  # each pixel has its own observation's, not its 1 km cell's first
    format: str = ""  # in the words of the table of formats
    may_be_cropped: bool = True  # so another file may hold the rest of its area
    remarks: Remarks = field(default_factory=Remarks)  # on its file; complete once it is decoded


def any_named(folder: Path, pattern: str) -> Path:
    """Returns a companion that means each file that comes to a folder with `pattern` in its name.

    It is for files whose whole names cannot be foretold. Deleting one changes nothing.
    """
    return folder / f"{_ANY_NAMED}{pattern}"


def stands_for(companion: str, names: Mapping[str, Iterable[str]]) -> bool:
    """Tells whether a companion is from `any_named`, and fits one of the names in its folder."""
    folder, _, pattern = companion.partition(f"/{_ANY_NAMED}")
    beside = names.get(folder, ()) if pattern else ()
    return any(re.search(pattern, name, re.IGNORECASE) for name in beside)


class NotTaken(Exception):
    """Why a file gives no scene. It is read again when it, or one of `companions`, changes."""

    def __init__(self, reason: str, *companions: Path, cause: Cause = Cause.OTHER) -> None:
        super().__init__(reason)
        self.companions, self.cause = companions, cause  # pickled as part of its __dict__

    def naming(self, file: str, *companions: Path) -> Self:
        """Returns the same refusal, as one of several files that are read together gives it."""
        return type(self)(f"{file}: {self}", *self.companions, *companions, cause=self.cause)


class Ignored(NotTaken):
    """A sound file that is not meant for the stream."""


class Rejected(NotTaken):
    """A file that is meant for the stream, but is damaged or makes no sense."""


class Disproved(Rejected):
    """Other files show it to be wrong, so what it gave before they came is withdrawn."""


class Waiting(NotTaken):
    """A file that cannot be read until something else is there."""


class DiskFault(Waiting):
    """The file is not to blame: a disk failed while it was read or stored."""
