"""The outlines and the attributes that a season's fields have, and how two such maps overlap."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ..processors.harvest.fields.tables import Column
from .columns import FIELDS_FOLDER, pack, unpack

Key = tuple[str, str]  # This is a farm, or "" for none, and an id.
LEAST_INHERITED = 0.4  # of a field must have been another, to take over its history


@dataclass(frozen=True, eq=False)
class FieldMap:
    """A mill's fields, in the order of group and id, whatever the file's order."""

    groups: list[str]  # A field without a group has "".
    ids: list[str]
    names: list[str]
    outlines: NDArray[Any]  # These are in longitude and latitude.
    hectares: NDArray[np.float64]
    tonnes_per_ha: NDArray[np.float64]  # This is the mill's own estimate, or NaN.
    columns: dict[str, list[str]]
    source: str  # This is a hash of the file's content.

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def numbers(self) -> dict[Key, int]:
        """Returns each field's index, by its group and id."""
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}

    @cached_property
    def keys(self) -> NDArray[np.uint64]:
        """Returns hashes of group and id, which match stored results to a changed file's fields."""
        hashes = (hashlib.sha256(json.dumps(key).encode()).digest()[:8] for key in self.numbers)
        return np.frombuffer(b"".join(hashes), "<u8")

    @cached_property
    def digest(self) -> str:
        """Returns a hash of the keys and outlines."""
        return hashlib.sha256(
            b"".join([self.keys.data, *shapely.to_wkb(self.outlines)])
        ).hexdigest()

    @cached_property
    def attributes_digest(self) -> str:
        facts = self.names, self.tonnes_per_ha.tolist(), self.columns, self.source
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


class KeptMap(NamedTuple):
    """A season's map, as it is stored."""

    fields: FieldMap
    reached: int  # Scenes have come up to this day at least. It is 0 while the season goes on.
    was_live: bool  # The station followed the season before that day, by its clock.

    def packed(self) -> bytes:
        fields, wkb = self.fields, shapely.to_wkb(self.fields.outlines)
        arrays = {"hectares": fields.hectares, "tonnes_per_ha": fields.tonnes_per_ha}
        arrays |= {
            "wkb": np.frombuffer(b"".join(wkb), np.uint8),
            "ends": np.cumsum([*map(len, wkb)]),
        }
        texts = {
            key: getattr(fields, key) for key in ("groups", "ids", "names", "columns", "source")
        }
        return pack(arrays, **texts, reached=self.reached, was_live=self.was_live)


def map_path(season: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/map"


def seasons_with_maps(stream_folder: Path) -> list[int]:
    return sorted(int(path.parent.name) for path in stream_folder.glob(f"{FIELDS_FOLDER}/*/map"))


def kept_map(stream_folder: Path, season: int) -> KeptMap | None:
    try:
        found = (path := stream_folder / map_path(season)).stat()
    except FileNotFoundError:
        return None
    return _load(path, (found.st_ino, found.st_size, found.st_ctime_ns))


@lru_cache(maxsize=4)
def _load(path: Path, version: object) -> KeptMap | None:
    """Loads a map. `version` serves only to renew the cached one."""
    if not (found := unpack(path)):
        return None
    parts = np.split(found.pop("wkb"), found.pop("ends")[:-1])
    outlines = np.asarray(shapely.from_wkb([part.tobytes() for part in parts]))
    flags = found.pop("reached"), found.pop("was_live")
    return KeptMap(FieldMap(**found, outlines=outlines), *flags)


class Overlaps(NamedTuple):
    """A row for each old outline and new one that share ground."""

    old: Column
    new: Column
    of_old: Column  # the share that this ground is of each
    of_new: Column


def overlaps(old: NDArray[Any], new: NDArray[Any]) -> Overlaps:
    ones, others = shapely.STRtree(new).query(old, "intersects")
    shared = shapely.area(shapely.intersection(old[ones], new[others]))
    return Overlaps(
        ones, others, shared / shapely.area(old[ones]), shared / shapely.area(new[others])
    )


@lru_cache(maxsize=4)
def overlaps_of(old: FieldMap, new: FieldMap) -> Overlaps:
    if old.digest == new.digest:
        return Overlaps(*[np.arange(len(new))] * 2, *[np.ones(len(new))] * 2)
    return overlaps(old.outlines, new.outlines)


def predecessors(old: FieldMap, new: FieldMap) -> NDArray[np.intp]:
    """Returns for each new field the old one that held most of its ground, or -1."""
    pairs, found = overlaps_of(old, new), np.full(len(new), -1)
    order = np.argsort(pairs.of_new, kind="stable")  # The largest is written last.
    found[pairs.new[order]] = pairs.old[order]
    return np.where(np.bincount(pairs.new, pairs.of_new, len(new)) >= LEAST_INHERITED, found, -1)
