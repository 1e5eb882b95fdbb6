"""What a format is: how its files are named, what holds them, and how they open."""

import pkgutil
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..config.stream import Stream
from ..processors.scenes import Identity
from .containers import Container
from .scene import Remarks, Scene

UNKNOWN = "its name fits no known product and no `sources` pattern"
Opening = AbstractContextManager[list[Scene]]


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


Recogniser = Callable[[Candidate], Name | None]
Opener = Callable[[Candidate, Any], Opening]


class Extra(NamedTuple):
    name: str
    libraries: tuple[str, ...]  # those of it that a format imports


@dataclass(frozen=True)
class Format:
    title: str
    example: str  # of a name
    recognise: Recogniser  # reads nothing; may raise `NotTaken` at a name of its own kind
    containers: tuple[Container, ...]
    open: Opener
    extra: Extra | None = None


def by_name(parse: Callable[[str], Name | None]) -> Recogniser:
    return lambda file: parse(file.path.name)


def lazily(opener: str) -> Opener:
    """`module:function` in this package, imported on first use, as its library may be large."""

    def open_file(file: Candidate, name: Name) -> Opening:
        with warnings.catch_warnings(action="ignore"):  # the libraries' own would litter the log
            function = pkgutil.resolve_name(f"{__package__}.{opener}")
        return function(file, name)

    return open_file
