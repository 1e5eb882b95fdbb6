"""Chooses between a stream's surface and top-of-atmosphere scenes. `status` needs this too."""

from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.ledger import Ledger


def level_left_out(ledger: Ledger, name: str, stream: Stream) -> str:
    """Returns the processing level, "toa" or "surface", whose scenes the stream does not use.

    Top-of-atmosphere NDVI is lower than surface NDVI, so the two are never mixed. Unless the
    station file chooses, surface scenes are used as soon as there is one.
    """
    level = stream.level or ("surface" if ledger.scenes.has_level(name, "surface") else "toa")
    return "toa" if level == "surface" else "surface"


def has_ambiguous_level(ledger: Ledger, name: str, stream: Stream) -> bool:
    """Tells whether the stream holds both levels while the station file chooses neither."""
    levels = ("surface", "toa")
    return not stream.level and all(ledger.scenes.has_level(name, level) for level in levels)


def scenes_in_use(
    ledger: Ledger, name: str, stream: Stream, days: range, *, pruned_too: bool = False
) -> list[StoredScene]:
    left_out = level_left_out(ledger, name, stream)
    scenes = ledger.scenes.over(name, days, pruned_too=pruned_too)
    return [scene for scene in scenes if scene.identity.level != left_out]
