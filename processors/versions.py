"""Which version of a scene is the current one. No other module decides that.

Scenes with the same key are versions of one another, and the one with the highest `rank` wins. The
rank comes from the scene alone, so the order of arrival has no say. `replaces` has the exceptions,
and `is_barred` says what a withdrawal keeps out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from .layers import EXTRA_BANDS
from .scenes import STATION_FAMILY, Resampling, StoredScene, Version

_UNKNOWN_FILE = "(whichever held "


class Condition(StrEnum):
    KEPT = "kept"
    DAMAGED = "damaged"
    PRUNED = "pruned"
    WANTED = "wanted"  # pruned, and asked for again by a thaw


@dataclass(frozen=True)
class SceneRecord:
    """The current version of a scene, and the file that gave it."""

    scene: StoredScene
    file: str
    condition: Condition
    is_late: bool = False  # it came after results that would have read it were frozen


class Withdrawal(NamedTuple):
    scene: StoredScene
    file: str


def unknown_file(description: str) -> str:
    """Returns what stands for the file of a scene that was recovered without its record."""
    return f"{_UNKNOWN_FILE}{description})"


def _merit(scene: StoredScene) -> tuple[Version, bool, int, bool, int]:
    extra_bands = sum(band in scene.layers for band in EXTRA_BANDS)
    content = "sky" in scene.layers, extra_bands, scene.own_flags, len(scene.essential_layers)
    return scene.identity.version, *content


def rank(scene: StoredScene) -> tuple[object, ...]:
    """Orders scenes by their version, then by what they hold. The hash of the pixels ends a tie."""
    return *_merit(scene), scene.digest


def cannot_win(version: Version, current: Version | None) -> bool:
    """Tells from the version alone that a scene will lose, so that it need not be decoded."""
    return current is not None and version < current


def _is_comparable(one: StoredScene, other: StoredScene) -> bool:
    is_alike = (one.resampling, one.own_flags) == (other.resampling, other.own_flags)
    return is_alike and one.resampling != Resampling.UNKNOWN


def is_same(one: StoredScene, other: StoredScene) -> bool:
    """Tells whether two readings of a scene come from the same data.

    Extra bands that only one of them has do not count. If they were read in different ways, their
    pixels cannot be compared, and the version has to decide.
    """
    if one.identity.version != other.identity.version:
        return False
    shared = one.checksums.keys() & other.checksums.keys()
    return not _is_comparable(one, other) or (
        one.essential_layers == other.essential_layers
        and all(one.checksums[layer] == other.checksums[layer] for layer in shared)
    )


def replaces(new: StoredScene, file: str, old: SceneRecord, finer_scenes: str) -> bool:
    """Tells whether a scene that was read from `file` takes the place of the current version."""
    if old.condition == Condition.DAMAGED:
        return True
    if old.condition == Condition.PRUNED and is_same(new, old.scene):
        return False
    if file == old.file:  # it was written over, or is read with other settings
        return new != old.scene or old.condition == Condition.WANTED
    if old.scene.resampling not in (Resampling.NEAREST, finer_scenes):
        return _merit(new) >= _merit(old.scene)  # the stream no longer reads scenes in that way
    if new.ground != old.scene.ground:  # the fields have changed, and so have the pixels to keep
        return _merit(new) >= _merit(old.scene)
    if old.condition == Condition.WANTED or old.file.startswith(_UNKNOWN_FILE):
        return rank(new) >= rank(old.scene)
    return rank(new) > rank(old.scene)


def was_counted(new: StoredScene, old: SceneRecord) -> bool:
    """Tells whether the frozen results that `old` went into already hold what `new` has."""
    return not old.is_late and (is_same(new, old.scene) or old.condition == Condition.WANTED)


def is_barred(
    parts: Sequence[StoredScene],
    file: str,
    bars: Sequence[Withdrawal],
    current: Sequence[SceneRecord],
) -> bool:
    """Tells whether withdrawals keep out the parts that one file holds of one observation.

    A withdrawal bars a scene's key and version, unless the pixels show a correction. The parts go
    together, or bands could come back without their flags. Where pixels cannot be compared, a file
    that was already taken as the correction stays in.
    """
    barred = {bar.scene.digest for bar in bars}
    was_taken = any(each.file == file and each.scene.digest not in barred for each in current)
    verdicts = [
        any(is_same(part, old) and (_is_comparable(part, old) or not was_taken) for old in olds)
        for part in parts
        if (olds := [bar.scene for bar in bars if bars_version_of(bar, part)])
    ]
    return bool(verdicts) and all(verdicts)


def bars_version_of(bar: Withdrawal, scene: StoredScene) -> bool:
    old, new = bar.scene.identity, scene.identity
    return new.lies_within(old) and old.version == new.version


def layers_lost(loser: StoredScene, winner: StoredScene) -> set[str]:
    """Returns the layers that only the loser has, if both are subsets of one granule."""
    is_one = loser.identity.versioned_key == winner.identity.versioned_key
    is_granule = is_one and winner.identity.family != STATION_FAMILY
    return loser.essential_layers - winner.essential_layers if is_granule else set()
