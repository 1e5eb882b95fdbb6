"""What a format is: how its files are named, what holds them, and how they open."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..config.stream import Stream
from ..processors.scenes import Identity
from .scene import Ignored, Remarks, Scene

UNKNOWN = "its name fits no known product and no `sources` pattern"
Opening = AbstractContextManager[list[Scene]]


class Unrecognised(Ignored):
    """A file that fits no format, and that a `sources` entry could describe."""


@dataclass(frozen=True)
class Candidate:
    """A file, as one stream is offered it."""

    path: Path
    stream: Stream | None = None
    # Of an unpacked member: where it would lie beside its archive, and then that archive.
    aliases: tuple[Path, ...] = ()
    other_streams: tuple[Stream, ...] = ()  # of the station, which may have a better claim
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def names(self) -> tuple[Path, ...]:
        return self.aliases or (self.path,)

    @property
    def folder(self) -> Path:
        """Where it arrived, and so where its companions are."""
        return self.names[-1].parent


class Name(Protocol):
    """What a format made of a file's name. Its opener is given the same."""

    @property
    def identity(self) -> Identity | None:
        """None if only the file's content can tell."""
        ...


class PlainName(NamedTuple):
    identity: Identity


Opener = Callable[[Candidate, Any], Opening]
