"""What identifies a scene, which version of it is better, and which scenes belong together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from .layers import CLEAR_MEANS, EXTRA_BANDS
from .periods import day_of, iso, year_of

STATION_FAMILY = "station"
OWN_FLAGS_MARK = " own flags"  # at the end of a fingerprint
_PIECE_MARK = " piece:"


class Version(NamedTuple):
    """The greater one stands."""

    detail: int = 0  # cells along a tile, so that MOD09GQ's bands replace MOD09GA's
    standard: bool = True  # as opposed to near real time
    collection: int = 0
    produced: int = 0


def collection_rank(collection: int) -> int:
    """061 is 6.1, so it comes after 006 and before 007."""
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
        """Never in the next year, although the last composite of a year runs into January."""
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
        """Whether it is of some of the area or some of the layers, which others may complete."""
        return _PIECE_MARK in self.part

    @property
    def whole(self) -> "Identity":
        return replace(self, part=self.part.partition(_PIECE_MARK)[0])

    @property
    def versioned_key(self) -> str:
        return f"{self.key} {tuple(self.version)}"


def piece_of(part: str, which: str) -> str:
    return f"{part}{_PIECE_MARK}{which}"


def station_part(layers: Iterable[str], pattern: str) -> str:
    """The same with and without cloud and the extra bands, so adding them makes no second scene."""
    names = sorted(layers)
    essential = [name for name in names if name not in ("cloud", *EXTRA_BANDS)]
    return f"{'+'.join(essential or names[:1])} {pattern}"


@dataclass(frozen=True)
class StoredScene:
    """A scene as it lies on a stream's grid. `digest` is a hash of its pixels."""

    identity: Identity
    layers: tuple[str, ...]
    blocks: tuple[int, ...]
    digest: str
    own_flags: bool = False  # each pixel has its own observation's, not its 1 km cell's first

    @property
    def rank(self) -> tuple[Version, bool, int, bool, int, str]:
        """The greater stands. The digest breaks a tie, since the order of arrival must not."""
        extra_bands = sum(band in self.layers for band in EXTRA_BANDS)
        content = "sky" in self.layers, extra_bands, self.own_flags, len(self.essential_layers)
        return self.identity.version, *content, self.digest

    def lacks_of(self, other: "StoredScene") -> set[str]:
        """Gives the layers that only the other has, if both are subsets of one granule."""
        is_same = self.identity.versioned_key == other.identity.versioned_key
        is_granule = is_same and self.identity.family != STATION_FAMILY
        return other.essential_layers - self.essential_layers if is_granule else set()

    @property
    def essential_layers(self) -> set[str]:
        return set(self.layers).difference(EXTRA_BANDS, CLEAR_MEANS.values())

    @cached_property
    def fingerprint(self) -> str:
        """Differs for any other scene or version, and sorts by date."""
        return f"{self.identity.versioned_key} {self.digest}{OWN_FLAGS_MARK * self.own_flags}"


def _are_rivals(one: StoredScene, other: StoredScene) -> bool:
    """Whether they hold the same essential layer, without being pieces of one thing."""
    if not one.essential_layers & other.essential_layers:
        return False
    if one.identity.family == STATION_FAMILY:
        return one.identity.whole.part != other.identity.whole.part
    return not (one.identity.is_piece or other.identity.is_piece)


def observations(scenes: Iterable[StoredScene]) -> list[list[StoredScene]]:
    """Group scenes into observations, in an order that does not depend on their arrival.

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
