"""A stream together with its folder, mask and zones: all that a product may look at."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..config.station import Station
from ..config.stream import Stream
from ..readers.land import Land
from ..store.cube import Cube
from ..store.scenes import SceneStore


def scratch_folder(data: Path, stream: str) -> Path:
    """Beside the cube, since a rename cannot cross file systems. Emptied at each start."""
    return data / stream / "scratch"


@dataclass(frozen=True)
class Site:
    name: str
    stream: Stream
    data: Path
    land: Land

    @cached_property
    def folder(self) -> Path:
        return self.data / self.name

    @cached_property
    def scratch(self) -> Path:
        return scratch_folder(self.data, self.name)

    @cached_property
    def cube(self) -> Cube:
        return Cube(self.folder, self.stream)

    @cached_property
    def scenes(self) -> SceneStore:
        return SceneStore(self.folder, self.stream.blocks)

    @property
    def title(self) -> str:
        return self.stream.title or self.name


def open_sites(station: Station) -> dict[str, Site]:
    return {
        name: Site(name, stream, station.data, Land(stream, f"streams.{name}"))
        for name, stream in station.streams.items()
    }
