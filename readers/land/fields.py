"""A mill's fields: their names, their outlines, and their shares of the grid's cells."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.language import ENGLISH
from ...config.sections.land import FieldsFile
from ...config.words import natural_order, words_of
from ...processors.grid import LONLAT, Blocks
from ...processors.harvest.fields.constants import LEAST_RESOLUTION
from ...processors.harvest.fields.footprints import Footprints, Shares
from ...processors.layers import Booleans
from ..scene import Remark
from . import accounts
from .coverage import shares_by_block
from .polygons import hectares_of, in_crs, on_grid
from .vectors.features import Features, listed, read_features

# What a column is usually called, the most telling first.
_USUAL = {
    "id": "id,field,field id,talhão,id talhão,cod talhão,código,cod,code,name,nome",
    "name": "name,field name,nome,nome talhão,código,cod,code",
    "group": "farm,farm name,group,fazenda,nome fazenda,propriedade,grupo,folder",
}


@dataclass(frozen=True, eq=False)
class Fields:
    """In the order of group and id, whatever the file's."""

    groups: list[str]  # "" for none
    ids: list[str]
    names: list[str]
    outlines: NDArray[Any]  # in longitude and latitude
    hectares: NDArray[np.float64]
    blocks: Blocks
    shares: dict[int, Shares]  # by block
    remarks: list[Remark]  # on how the file was read
    _footprints: dict[int, Footprints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def numbers(self) -> dict[tuple[str, str], int]:
        """By group and id."""
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}

    @cached_property
    def keys(self) -> NDArray[np.uint64]:
        """A hash of group and id, by which stored results find their field in a changed file."""
        hashes = (hashlib.sha256(json.dumps(key).encode()).digest()[:8] for key in self.numbers)
        return np.frombuffer(b"".join(hashes), "<u8")

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(
            b"".join([self.keys.data, *shapely.to_wkb(self.outlines)])
        ).hexdigest()

    @cached_property
    def names_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.names).encode()).hexdigest()

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        """Longitude and latitude of a point inside each."""
        return shapely.get_coordinates(shapely.point_on_surface(self.outlines))

    @cached_property
    def is_on_grid(self) -> Booleans:
        """By at least half of its area."""
        inside = np.zeros(len(self))
        for block, (fields, cells, share) in self.shares.items():
            hectares = self.blocks.grid_of(block).hectares().ravel()[cells]
            inside += np.bincount(fields, share * hectares, len(self))
        return inside >= self.hectares / 2

    @cached_property
    def resolution(self) -> NDArray[np.float64]:
        """About how many pure pixels each is worth."""
        total = np.zeros(len(self))
        for prints in map(self.footprints, self.shares):
            total[prints.fields] += prints.resolution
        return total

    def footprints(self, block: int) -> Footprints:
        if block not in self._footprints:
            shape = self.blocks.window(block).shape
            self._footprints[block] = Footprints.of(self.shares[block], shape)
        return self._footprints[block]

    def cover(self, block: int) -> NDArray[Any]:
        """The share of each cell that is in a field."""
        height, width = self.blocks.window(block).shape
        if not (shares := self.shares.get(block)):
            return np.zeros((height, width))
        return np.bincount(shares.cell, shares.share, height * width).reshape(height, width)

    def label(self, number: int) -> str:
        return "/".join(filter(None, (self.groups[number], self.ids[number])))

    def account(self) -> Iterator[Remark]:
        """What was made of the file."""
        yield from self.remarks
        farms = len(set(self.groups) - {""})
        fields = ENGLISH.count(len(self), "field", "fields")
        yield Remark(fields + f" on {farms:,} farms" * (farms > 1))
        too_small = self.is_on_grid & (self.resolution < LEAST_RESOLUTION)
        for what, which, action in (
            ("off the grid", ~self.is_on_grid, accounts.OFF_THE_GRID),
            ("too small to judge", too_small, ""),
        ):
            if labels := list(map(self.label, np.flatnonzero(which).tolist())):
                yield Remark(f"{len(labels):,} {what}: {listed(labels)}", action)


def is_farm_column(column: str) -> bool:
    return words_of(column) in map(words_of, _USUAL["group"].split(","))


def read_fields(table: FieldsFile, blocks: Blocks, key: str) -> Fields:
    """Features with one id in one group are one field."""
    features = read_features(table.path, table.layer, table.crs, key, strict=True)
    polygons, remarks = in_crs(features.polygons, features.crs, LONLAT), list(features.account())
    ids, names, groups = (_column(features, table, role, key) for role in _USUAL)
    usable = np.flatnonzero(~shapely.is_empty(polygons)).tolist()
    if nameless := sum(not ids[index] for index in usable):
        remarks.append(Remark(f"features with no id, that go by their place: {nameless:,}"))
    parts = defaultdict[tuple[str, str], list[int]](list)
    for index in usable:
        parts[groups[index], ids[index] or f"#{index + 1}"].append(index)
    action = f"if they are not one, name the farm's column as {key}.group, or another as {key}.id"
    remarks += accounts.merged(features, parts.values(), "field", action)

    keys = sorted(parts, key=lambda key: (*map(natural_order, key), key))
    outlines = polygons[[parts[key][0] for key in keys]]
    for number, each in enumerate(map(parts.__getitem__, keys)):
        if len(each) > 1:
            outlines[number] = shapely.union_all(polygons[each])
    outlines = shapely.normalize(outlines)
    if not (shares := shares_by_block(on_grid(outlines, LONLAT, blocks.grid), blocks)):
        raise accounts.none_on_the_grid(features, blocks.grid, "field", key)
    return Fields(
        groups=[group for group, _ in keys],
        ids=[id_ for _, id_ in keys],
        names=[min(filter(None, (names[i] for i in parts[key])), default=key[1]) for key in keys],
        outlines=outlines,
        hectares=hectares_of(outlines, LONLAT),
        blocks=blocks,
        shares=shares,
        remarks=remarks,
    )


def _column(features: Features, table: FieldsFile, role: str, key: str) -> list[str]:
    """Blank if it was left at its default, and the file has nothing of the kind."""
    wanted, key = getattr(table, role), f"{key}.{role}"
    if wanted == FieldsFile.model_fields[role].default:
        found = (
            features.texts(column, key)
            for usual in _USUAL[role].split(",")
            for column in features.columns
            if words_of(column) == words_of(usual)
        )
        return next(filter(any, found), [""] * len(features.shapes))
    if not any(texts := features.texts(wanted, key)):
        raise UserError(f'{key}: "{wanted}" is blank all through {table.path}; name another column')
    return texts
