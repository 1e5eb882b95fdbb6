"""Top-of-atmosphere NDVI is lower than surface NDVI, so a stream uses one or the other."""

from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.ledger import Ledger


def level_left_out(ledger: Ledger, name: str, stream: Stream) -> str:
    """Unless the station file says, surface scenes win as soon as there is one."""
    level = stream.level or ("surface" if ledger.scenes.has_level(name, "surface") else "toa")
    return "toa" if level == "surface" else "surface"


def has_unsettled_level(ledger: Ledger, name: str, stream: Stream) -> bool:
    """Whether the stream holds both levels, and the station file does not say which is meant."""
    levels = ("surface", "toa")
    return not stream.level and all(ledger.scenes.has_level(name, level) for level in levels)


def scenes_in_use(
    ledger: Ledger, name: str, stream: Stream, days: range, *, pruned_too: bool = False
) -> list[StoredScene]:
    left_out = level_left_out(ledger, name, stream)
    scenes = ledger.scenes.over(name, days, pruned_too=pruned_too)
    return [scene for scene in scenes if scene.identity.level != left_out]
