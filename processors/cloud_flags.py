"""Counts the observations that came without cloud flags, in which a cloud may pass for a cut."""

from collections.abc import Iterable
from typing import NamedTuple

from .scenes import StoredScene, observations

_INDEX_FAMILIES = "13-"  # the vegetation index products, whose quality word flags clouds too


class FlagCount(NamedTuple):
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
