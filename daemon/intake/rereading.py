"""Knowing a scene again when its file is read with more bands or better flags than before, or
is averaged where it was sampled.

Otherwise it would count twice, undo its withdrawal, or pass for a late scene of a pruned period.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from ...processors.layers import EXTRA_BANDS
from ...processors.scenes import STATION_FAMILY, Identity, StoredScene, station_part
from ...store.ledger import Ledger
from ...store.ledger.scenes import SceneRecord
from .staging import Staged

_ONCE_LISTED = ["blue", "cloud", "mir"]
_READ_LATER = (*EXTRA_BANDS, "quality")  # by some release, of some product


def _choices(names: list[str]) -> Iterator[tuple[str, ...]]:
    for count in range(len(names) + 1):
        yield from combinations(names, count)


def aliases(identity: Identity) -> list[Identity]:
    """Itself, and its names in releases that listed more bands in a station raster's part."""
    if identity.family != STATION_FAMILY:
        return [identity]
    listed, pattern = identity.part.split(" ", 1)
    layers = [sorted({*listed.split("+"), *more}) for more in _choices(_ONCE_LISTED)]
    parts = {
        f"{'+'.join(each)} {pattern}"
        for each in layers
        if station_part(each, pattern) == identity.part
    }
    return [replace(identity, part=part) for part in sorted(parts)]


def standing_versions(ledger: Ledger, stream: str, identity: Identity) -> list[SceneRecord]:
    found = (ledger.scenes.current(stream, alias.key) for alias in aliases(identity))
    return [standing for standing in found if standing]


def as_read_for(staged: Staged, old: StoredScene) -> StoredScene:
    """What the file would have given, had it been read in the way that gave `old`."""
    scene = staged.scene
    if scene.own_flags and not old.own_flags and scene.identity.version == old.identity.version:
        return old  # its pixels cannot be compared, so its version has to do
    earlier = staged.without(set(_READ_LATER).difference(old.layers))
    return replace(earlier, identity=replace(scene.identity, part=old.identity.part))


def is_same_as(staged: Staged, old: StoredScene) -> bool:
    """Whether they come of the same pixels, however those were read."""
    return any(as_read_for(each, old).fingerprint == old.fingerprint for each in staged.readings)


def is_read_otherwise(staged: Staged, old: StoredScene) -> bool:
    """Whether `old` is these very pixels, from before `finer_scenes` was changed."""
    other = staged.otherwise
    return other is not None and staged.scene.digest != old.digest and is_same_as(other, old)


def as_known(ledger: Ledger, stream: str, file: str, staged: list[Staged]) -> list[Staged]:
    """Of an unchanged file. What was stored before pieces were told apart keeps its name."""
    wholes = Counter(each.scene.identity.whole.key for each in staged)

    def known(each: Staged) -> Staged:
        whole = each.scene.identity.whole
        is_lone_piece = whole != each.scene.identity and wholes[whole.key] == 1
        olds = standing_versions(ledger, stream, whole) if is_lone_piece else []
        is_known = any(old.file == file for old in olds)
        return each.named(whole) if is_known else each

    return list(map(known, staged))


def is_withdrawn(ledger: Ledger, stream: str, staged: Staged) -> bool:
    scene = staged.scene
    names = {scene.identity, scene.identity.whole}
    if scene.own_flags and any(ledger.scenes.is_barred_without_own_flags(stream, n) for n in names):
        return True
    return any(
        ledger.scenes.is_barred(stream, replace(reading.without(dropped), identity=alias))
        for reading in staged.readings
        for dropped in _choices([band for band in _READ_LATER if band in scene.layers])
        for name in names
        for alias in aliases(name)
    )
