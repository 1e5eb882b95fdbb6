"""Defines what the reader of every format is given: a candidate file, and its parsed name."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..config.stream import Stream
from ..processors.scenes import Identity
from .scene import Remarks, Scene

UNKNOWN = "its name fits no known product and no `sources` pattern"
Opening = AbstractContextManager[list[Scene]]


@dataclass(frozen=True)
class Candidate:
    """A file that is offered to one stream."""

    path: Path
    stream: Stream | None = None
    # An unpacked member has two: the path it would have beside its archive, and the archive's.
    aliases: tuple[Path, ...] = ()
    other_streams: tuple[Stream, ...] = ()  # The file may be meant for one of these.
    remarks: Remarks = field(default_factory=Remarks)
    unpacked: Mapping[Path, Path] = field(default_factory=dict)  # its archive's members, by alias

    @property
    def names(self) -> tuple[Path, ...]:
        return self.aliases or (self.path,)

    @property
    def folder(self) -> Path:
        """Returns the folder in which it arrived, and in which its companions lie."""
        return self.names[-1].parent

    def find(self, named: Path) -> Path | None:
        """Returns where a file of the same delivery can be read, or None if it is not there."""
        path = self.unpacked.get(named, named)
        return path if path.is_file() else None


class Name(Protocol):
    """What a format's recogniser parsed from a file's name. The format's opener receives it."""

    @property
    def identity(self) -> Identity | None:
        """Returns the scene's identity, or None if only the file's content can tell."""
        ...


class PlainName(NamedTuple):
    identity: Identity


Opener = Callable[[Candidate, Any], Opening]
