"""What identifies a scene, which scenes make up one observation, and which have cloud flags."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from .fine_pixels import FineLayer
from .layers import CLEAR_MEANS, EXTRA_BANDS
from .periods import day_of, iso, year_of
from .resample import Resolution

STATION_FAMILY = "station"
_PIECE_MARK = " piece:"
_INDEX_FAMILIES = "13-"  # the vegetation index products, whose quality word flags clouds too


class Version(NamedTuple):
    """The version of a scene. A greater one is better."""

    detail: int = 0  # cells along a tile, so that MOD09GQ's bands replace MOD09GA's
    standard: bool = True  # as opposed to near real time
    collection: int = 0
    produced: int = 0


def collection_rank(collection: int) -> int:
    """Orders collections. 061 is 6.1, so it comes after 006 and before 007."""
    return 10 * collection if 7 <= collection <= 9 else collection


@dataclass(frozen=True)
class Identity:
    """Scenes with the same `key` are versions of one another.

    Those that differ only in `part` hold different layers of one observation.
    """

    product: str
    sensor: str
    platform: str
    day: int
    composite_days: int = 0  # 0 for a single overpass
    minute: int | None = None  # of the UTC day
    tile: str = ""
    family: str = ""  # products whose layers complete one another, like MOD09GQ and MOD09GA
    part: str = ""
    level: str = ""  # "surface", "toa", or unknown
    version: Version = Version()  # noqa: RUF009 (a tuple is immutable)

    @property
    def days(self) -> range:
        return range(self.day, self.day + max(self.composite_days, 1))

    @property
    def last_day(self) -> int:
        """It is never in the next year, although the last composite of a year runs into January."""
        return min(self.days[-1], day_of(year_of(self.day) + 1, 0))

    @property
    def observation(self) -> str:
        time = "" if self.minute is None else "T{:02}{:02}".format(*divmod(self.minute, 60))
        span = f"P{self.composite_days}D" if self.composite_days else ""
        return " ".join((iso(self.day) + time + span, self.platform, self.family, self.tile))

    @property
    def key(self) -> str:
        return f"{self.observation} {self.part}"

    @property
    def is_piece(self) -> bool:
        """Whether it holds only some of the area or of the layers, which others may complete."""
        return _PIECE_MARK in self.part

    def lies_within(self, other: "Identity") -> bool:
        """Tells whether it has the other's key, or is a piece of the other."""
        return self.key == other.key or self.key.startswith(other.key + _PIECE_MARK)

    @property
    def whole(self) -> "Identity":
        return replace(self, part=self.part.partition(_PIECE_MARK)[0])

    @property
    def versioned_key(self) -> str:
        return f"{self.key} {tuple(self.version)}"


def piece_of(part: str, which: str) -> str:
    return f"{part}{_PIECE_MARK}{which}"


def station_part(layers: Iterable[str], pattern: str) -> str:
    """Names the part of a station's raster. Adding cloud or extra bands does not change it."""
    names = sorted(layers)
    essential = [name for name in names if name not in ("cloud", *EXTRA_BANDS)]
    return f"{'+'.join(essential or names[:1])} {pattern}"


class Resampling(StrEnum):
    """How a scene came onto the stream's grid. Pixels can be compared only if that was alike."""

    NEAREST = "nearest"  # as it is no finer than the grid
    SAMPLE = "sample"
    AVERAGE = "average"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class StoredScene:
    """A scene as it is stored. `digest` is a hash of its pixels, and of how they were read."""

    identity: Identity
    layers: tuple[str, ...]
    blocks: tuple[int, ...]
    digest: str
    resampling: Resampling = Resampling.UNKNOWN
    own_flags: bool = False  # each pixel has its own observation's, not its 1 km cell's first
    resolutions: dict[str, Resolution] = field(default_factory=dict, compare=False)
    checksums: dict[str, str] = field(default_factory=dict, compare=False)  # of each layer
    # A fine scene also keeps its own pixels near the fields. `ground` is a hash of their outlines.
    fine: dict[str, FineLayer] = field(default_factory=dict, compare=False)
    ground: str = ""

    @property
    def essential_layers(self) -> set[str]:
        return set(self.layers).difference(EXTRA_BANDS, CLEAR_MEANS.values())

    @cached_property
    def fingerprint(self) -> str:
        """A text that differs for any other scene or version, and sorts by date."""
        return f"{self.identity.versioned_key} {self.digest}"


def _are_rivals(one: StoredScene, other: StoredScene) -> bool:
    """Tells whether they hold the same essential layer, without being pieces of one thing."""
    if not one.essential_layers & other.essential_layers:
        return False
    if one.identity.family == STATION_FAMILY:
        return one.identity.whole.part != other.identity.whole.part
    return not (one.identity.is_piece or other.identity.is_piece)


def observations(scenes: Iterable[StoredScene]) -> list[list[StoredScene]]:
    """Groups scenes into observations, in an order that does not depend on their arrival.

    Scenes of one date, platform and tile merge, unless they are rivals. Tiles stay
    apart, and are mosaicked by the maximum that is taken over all observations anyway.
    """
    groups: list[list[StoredScene]] = []
    ordered = sorted(scenes, key=lambda scene: scene.identity.key)
    for _, parts in groupby(ordered, key=lambda scene: scene.identity.observation):
        merged: list[list[StoredScene]] = []
        for scene in parts:
            for group in merged:
                if not any(_are_rivals(scene, other) for other in group):
                    group.append(scene)
                    break
            else:
                merged.append([scene])
        groups += merged
    return groups


class FlagCount(NamedTuple):
    """How many observations came without cloud flags, so that a cloud may pass for a cut."""

    scenes: int
    without_cloud_flags: int

    @property
    def is_mostly_unflagged(self) -> bool:
        return 2 * self.without_cloud_flags > self.scenes

    @property
    def caution(self) -> str:
        some = (
            "" if self.without_cloud_flags == self.scenes else f"{self.without_cloud_flags:,} of "
        )
        return (
            f"no cloud flags in {some}the season's {self.scenes:,} scene{'s' * (self.scenes != 1)}"
            ", so clouds may pass for cuts, above all in the period map"
        )


def has_cloud_flags(parts: Iterable[StoredScene]) -> bool:
    return any(
        "sky" in part.layers
        or ("quality" in part.layers and part.identity.family.startswith(_INDEX_FAMILIES))
        for part in parts
    )


def _has_ndvi(parts: Iterable[StoredScene]) -> bool:
    layers = {layer for part in parts for layer in part.layers}
    return "ndvi" in layers or {"red", "nir"} <= layers


def count_flags(scenes: Iterable[StoredScene]) -> FlagCount:
    """Counts the observations that give an NDVI. The parts of one count as a single scene."""
    flagged = [has_cloud_flags(parts) for parts in observations(scenes) if _has_ndvi(parts)]
    return FlagCount(len(flagged), flagged.count(False))
