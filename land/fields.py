"""Reads a mill's fields: their ids, names and farms, their outlines, and their shares of cells.

`Naming` finds the columns that tell the fields apart. Ground on which outlines overlap counts once.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from ..config.errors import AmbiguousFile, UserError
from ..config.land import FieldsFile
from ..config.language import ENGLISH
from ..config.text import natural_order, words_of
from ..processors.grid import LONLAT, Blocks
from ..processors.harvest.fields.constants import LEAST_RESOLUTION
from ..processors.harvest.fields.footprints import Footprints, Shares
from ..processors.layers import Booleans
from ..readers.scene import Remark
from ..store.field_maps import FieldMap, Key
from ..tabular.values import BLANKS, number_readings
from .polygons import EQUAL_AREA, hectares_of, in_crs, on_grid
from .shares import cover_of, shares_by_block
from .vectors.features import (
    OFF_THE_GRID,
    Features,
    crop_features,
    listed,
    merged,
    none_on_the_grid,
    read_features,
)
from .vectors.kml import XML_ID

BY_PLACE = "#"
# These are each column's usual names, the most specific first.
_USUAL = {
    "id": "id,field,field id,talhão,id talhão,cod talhão,código,cod,code,name,nome",
    "name": "name,field name,nome,nome talhão,código,cod,code",
    "group": "farm,farm name,group,fazenda,nome fazenda,propriedade,grupo,folder",
}
# Columns with these words are tried if the usual ones do not tell the fields apart.
_HINTS = {
    "id": {"field", "talhao", "tal", "gleba", "parcela", "lote"},
    "group": {"farm", "fazenda", "faz", "propriedade", "imovel", "sitio", "fundo"},
}

_HAIRLINE_DEGREES = 5e-6  # Neighbours share an edge only to within half a metre.
_NEARLY_ALL = 0.9
_MOST_TONNES_PER_HA = 400


@dataclass(frozen=True)
class Naming:
    features: Features
    table: FieldsFile
    key: str  # This names the table in the station file.

    @property
    def merges(self) -> bool:
        """Returns whether features with one id are one field, which needs the user to name `id`."""
        return self._named("id") is not None

    def names(self) -> list[str]:
        return self._choices("name")[0]

    def likeliest_keys(self) -> list[Key]:
        """Returns a key for each feature, though several may have the same."""
        ids, *_ = self._choices("id")
        choices = self._choices("group")[: None if self.merges else 1]
        return max((_keys(groups, ids) for groups in choices), key=lambda keys: len(set(keys)))

    def distinct_keys(self, among: list[int]) -> list[Key]:
        """Returns a key for each feature, from the first columns that tell these features apart."""
        for ids, groups in product(self._choices("id"), self._choices("group")):
            keys = _keys(groups, ids)
            if len({keys[index] for index in among}) == len(among):
                return keys
        features, tried = self.features, self._usual("id")[0]
        distinct = [
            column
            for column in features.columns
            for texts in [features.texts(column, self.key)]
            if len({texts[index] for index in among}) == len(among)
        ]
        raise AmbiguousFile(
            f"{tried} does not tell the fields of {features.path} apart. Name a column that does"
            + f" ({listed(distinct)})" * bool(distinct)
            + f', or "{tried}" if features that share it are one field, or "{BY_PLACE}" to number '
            "them by their place. If it repeats from farm to farm, name the farm's column as group",
            id=next(iter(distinct), BY_PLACE),
        )

    def _named(self, role: str) -> list[str] | None:
        """Returns the column that the station file names.

        One with the default name may be absent.
        """
        wanted, key = getattr(self.table, role), f"{self.key}.{role}"
        if role not in self.table.model_fields_set:
            return None
        if (role, wanted) == ("id", BY_PLACE):
            return [""] * len(self.features.shapes)
        is_default = wanted == FieldsFile.model_fields[role].default
        if is_default and not self.features.column_like(wanted):
            return None
        if not (any(texts := self.features.texts(wanted, key)) or is_default):
            raise UserError(
                f'{key}: "{wanted}" is blank all through {self.table.path}; name another column'
            )
        return texts if any(texts) else None

    def _usual(self, role: str) -> list[str]:
        found = [
            column
            for usual in _USUAL[role].split(",")
            for column in self.features.columns
            if words_of(column) == words_of(usual) and any(self.features.texts(column, self.key))
        ]
        return sorted(found, key=lambda column: column == XML_ID)  # A program makes that one up.

    def _choices(self, role: str) -> list[list[str]]:
        """Returns the texts of the columns that may serve, likeliest first.

        The first may be blank.
        """
        if (named := self._named(role)) is not None:
            return [named]
        features, usual = self.features, self._usual(role)
        hinted = [c for c in features.columns if _HINTS.get(role, set()).intersection(words_of(c))]
        hinted.sort(key=lambda column: {"nome", "nm", "name"}.isdisjoint(words_of(column)))
        texts = (features.texts(column, self.key) for column in dict.fromkeys(usual + hinted))
        return [[""] * len(features.shapes)] * (not usual) + list(filter(any, texts))


def _keys(groups: list[str], ids: list[str]) -> list[Key]:
    numbered = (id_ or f"{BY_PLACE}{number}" for number, id_ in enumerate(ids, start=1))
    return list(zip(groups, numbered, strict=True))


def without_overlaps(
    outlines: NDArray[Any], labels: Sequence[str]
) -> tuple[NDArray[Any], list[Remark]]:
    """Returns the outlines, in degrees, with shared ground left to the smaller one.

    A copy, an outline that others cover, and a farm's perimeter become empty.
    """
    inner = shapely.buffer(outlines, -_HAIRLINE_DEGREES, join_style="mitre")
    ones, others = shapely.STRtree(outlines).query(inner, "intersects")
    hectares, overlapping = hectares_of(outlines, LONLAT), defaultdict[int, list[int]](list)

    def rank(index: int) -> tuple[float, int, str, int]:
        """Orders by area.

        Of two copies the shorter name stays, as the other's often says "copy".
        """
        return round(hectares[index], 2), len(labels[index]), natural_order(labels[index]), index

    for one, other in zip(
        ones[ones != others].tolist(), others[ones != others].tolist(), strict=True
    ):
        if rank(other) < rank(one):
            overlapping[one].append(other)
    outlines, trimmed, left_out = outlines.copy(), list[int](), list[int]()
    for index in sorted(overlapping, key=rank):
        smaller = outlines[sorted(overlapping[index], key=rank)]
        if (smaller := smaller[~shapely.is_empty(smaller)]).size:
            outlines[index] = _remainder(outlines[index], smaller)
            (left_out if outlines[index].is_empty else trimmed).append(index)

    remarks = []
    for which, what in (
        (left_out, "left out, being a copy or covered by other fields"),
        (trimmed, "trimmed, so that ground which they share counts for the smaller field"),
    ):
        if which:
            lost = hectares[which].sum() - hectares_of(outlines[which], LONLAT).sum()
            names = listed([labels[index] for index in reversed(which)])
            remarks.append(Remark(f"{len(which):,} {what} ({lost:,.0f} ha): {names}"))
    return outlines, remarks


def _remainder(outline: Any, smaller: NDArray[Any]) -> Any:
    rest = shapely.difference(outline, shapely.union_all(smaller))
    covered = 1 - rest.area / outline.area
    within = shapely.area(shapely.intersection(smaller, outline)) / shapely.area(smaller)
    # What a perimeter has beside its fields is roads and woods.
    is_perimeter = np.count_nonzero(within >= _NEARLY_ALL) > 1 and covered > 0.5
    return shapely.Polygon() if is_perimeter or covered >= _NEARLY_ALL else rest


@dataclass(frozen=True, eq=False)
class Fields(FieldMap):
    """A map of fields on a stream's grid."""

    blocks: Blocks
    remarks: list[Remark] = field(default_factory=list)
    _footprints: dict[int, Footprints] = field(default_factory=dict)

    @classmethod
    def on(cls, blocks: Blocks, kept: FieldMap) -> Self:
        return cls(
            **{name: getattr(kept, name) for name in FieldMap.__annotations__}, blocks=blocks
        )

    @cached_property
    def shares(self) -> dict[int, Shares]:
        """Returns the fields' shares of the cells, by block."""
        return shares_by_block(on_grid(self.outlines, LONLAT, self.blocks.grid), self.blocks)

    @cached_property
    def widths(self) -> NDArray[np.float64]:
        """Returns each field's width in metres: four times its area over its hull's perimeter."""
        outlines = in_crs(self.outlines, LONLAT, EQUAL_AREA)
        return 4 * shapely.area(outlines) / shapely.length(shapely.convex_hull(outlines))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        """Returns the longitude and latitude of a point inside each field."""
        return shapely.get_coordinates(shapely.point_on_surface(self.outlines))

    @cached_property
    def is_on_grid(self) -> Booleans:
        """Returns which fields have at least half of their area on the grid."""
        inside = np.zeros(len(self))
        for block, (fields, cells, share) in self.shares.items():
            hectares = self.blocks.grid_of(block).hectares().ravel()[cells]
            inside += np.bincount(fields, share * hectares, len(self))
        return inside >= self.hectares / 2

    @cached_property
    def resolution(self) -> NDArray[np.float64]:
        """Returns about how many pure pixels each field is worth."""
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
        """Returns the share of each cell that is in a field."""
        return cover_of(self.shares.get(block), self.blocks.window(block).shape)

    def label(self, number: int) -> str:
        return _label(self.groups[number], self.ids[number])

    def account(self) -> Iterator[Remark]:
        """Yields remarks on how the file was understood."""
        yield from self.remarks
        farms = len(set(self.groups) - {""})
        fields = ENGLISH.count(len(self), "field", "fields")
        yield Remark(fields + f" on {farms:,} farms" * (farms > 1))
        too_small = self.is_on_grid & (self.resolution < LEAST_RESOLUTION)
        for what, which, action in (
            ("off the grid", ~self.is_on_grid, OFF_THE_GRID),
            ("too small to judge without Sentinel-2 or Landsat", too_small, ""),
        ):
            if labels := list(map(self.label, np.flatnonzero(which).tolist())):
                yield Remark(f"{len(labels):,} {what}: {listed(labels)}", action)


def read_fields(table: FieldsFile, blocks: Blocks, key: str) -> Fields:
    whole_file = read_features(table.path, table.layer, table.crs, key)
    features = crop_features(whole_file, table, key, is_mask=False)
    naming, polygons = Naming(features, table, key), in_crs(features.polygons, features.crs, LONLAT)
    keys, joined = naming.likeliest_keys(), defaultdict[object, list[int]](list)
    for index in np.flatnonzero(~shapely.is_empty(polygons)).tolist():
        joined[keys[index] if naming.merges else index].append(index)
    parts = list(joined.values())
    outlines = polygons[[each[0] for each in parts]]
    for number, each in enumerate(parts):
        if len(each) > 1:
            outlines[number] = shapely.union_all(polygons[each])
    # This comes before the ids are checked, since a copy has the same one as its original.
    outlines, overlaps = without_overlaps(outlines, [_label(*keys[each[0]]) for each in parts])
    kept = np.flatnonzero(~shapely.is_empty(outlines)).tolist()
    if not naming.merges:
        keys = naming.distinct_keys([parts[number][0] for number in kept])
    kept.sort(key=lambda n: (*map(natural_order, keys[parts[n][0]]), keys[parts[n][0]]))
    parts, outlines = [parts[number] for number in kept], shapely.normalize(outlines[kept])
    remarks = [*features.account(), *merged(parts, "field"), *overlaps]
    if nameless := sum(keys[each[0]][1] == f"{BY_PLACE}{each[0] + 1}" for each in parts):
        remarks.append(Remark(f"features with no id, that go by their place: {nameless:,}"))
    names, yields = naming.names(), _yields(features, table, f"{key}.tonnes_per_ha")
    others = {name: features.texts(name, f"{key}.columns") for name in table.columns}
    fields = Fields(
        groups=[keys[each[0]][0] for each in parts],
        ids=[keys[each[0]][1] for each in parts],
        names=[
            min(filter(None, (names[i] for i in each)), default=keys[each[0]][1]) for each in parts
        ],
        outlines=outlines,
        hectares=hectares_of(outlines, LONLAT),
        tonnes_per_ha=_means(yields, features.hectares, parts),
        columns={
            name: [min(filter(None, (texts[i] for i in each)), default="") for each in parts]
            for name, texts in others.items()
        },
        source=_content_digest(whole_file, is_ordered=bool(nameless)),
        blocks=blocks,
        remarks=remarks,
    )
    if not fields.shares:
        raise none_on_the_grid(features, blocks.grid, "field", key)
    return fields


def _yields(features: Features, table: FieldsFile, key: str) -> NDArray[np.float64]:
    """Returns each feature's tonnes a hectare. A blank or 0 is no estimate, and gives NaN."""
    if not isinstance(column := table.tonnes_per_ha, str):
        return np.full(len(features.shapes), column or np.nan)
    texts = [text.lower().removesuffix("t/ha").strip() for text in features.texts(column, key)]
    values = dict.fromkeys(BLANKS, np.nan)
    for text in dict.fromkeys(text for text in texts if text not in BLANKS):
        readings = number_readings(text)
        # 85.125 can be only one thing, since no field yields thousands.
        likely = [value for value in readings.values() if 0 <= value <= _MOST_TONNES_PER_HA]
        if not likely:
            raise UserError(
                f'{key}: {table.path} has "{text[:40]}" in its column "{column}", which is no '
                f"yield of 0 to {_MOST_TONNES_PER_HA} t/ha; mend it, or name another column"
            )
        values[text] = likely[0] or np.nan
    return np.array([values[text] for text in texts])


def _means(
    values: NDArray[np.float64], weights: NDArray[np.float64], parts: list[list[int]]
) -> NDArray[np.float64]:
    """Returns each field's mean over those of its features that have a value."""
    owner, index = np.arange(len(parts)).repeat([*map(len, parts)]), np.concatenate(parts)
    weight = weights[index] * ~np.isnan(values[index])
    total, whole = (
        np.bincount(owner, weight * np.nan_to_num(values[index])),
        np.bincount(owner, weight),
    )
    return (total / np.where(whole > 0, whole, np.nan)).round(3)


def _content_digest(features: Features, *, is_ordered: bool) -> str:
    """Returns a hash of all that a file holds. Its order counts only if that names the fields."""
    columns = (features.texts(name, "") for name in features.columns)
    rows = [
        repr(row) for row in zip(shapely.to_wkb(features.shapes, hex=True), *columns, strict=True)
    ]
    return hashlib.sha256("".join(rows if is_ordered else sorted(rows)).encode()).hexdigest()


def _label(group: str, id_: str) -> str:
    return "/".join(filter(None, (group, id_)))
