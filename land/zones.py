"""Reads the zones over which areas are summed."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.errors import AmbiguousFile, UserError
from ..config.land import Zones
from ..config.language import ENGLISH
from ..processors.grid import LONLAT, Blocks, Floats
from ..processors.harvest.fields.footprints import Shares
from ..processors.outlines import Indices
from ..readers.scene import Remark
from .packed import CompressedBlocks

ALL_ZONES = "all"
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Zone:
    id: str
    name: str


class ZoneMap(NamedTuple):
    """Zones are numbered from 1, in the order of `zones`."""

    zones: list[Zone]
    numbers: CompressedBlocks  # These are the zones at the cells' centres.
    borders: dict[int, Shares]  # These are the zones' shares of the cells that no one zone fills.
    outlines: NDArray[Any]  # They are in degrees, and only fine enough to be drawn.
    account: list[Remark]

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.zones, self.numbers.digest)).encode())
        for shares in self.borders.values():
            digest.update(b"".join(column.round(4).tobytes() for column in shares))
        return digest.hexdigest()

    def divided(self, block: int, cells: Indices, cover: Floats) -> Shares:
        """Divides these cells' crop among the zones. Zone 0 gets what lies outside them all.

        Where in a cell its crop lies is not kept. It is taken to lie in the zones as far as they
        have room, which is exact both for zones that are the mask and for zones that fill a cell.
        """
        numbers = self.numbers[block]
        if not (borders := self.borders.get(block)):
            return Shares(numbers.take(cells), cells, cover.take(cells))
        zone, cell, share = (column[cover.take(borders.cell) > 0] for column in borders)
        split, place = np.unique(cell, return_inverse=True)
        room, crop = np.bincount(place, share), cover.take(split)
        whole = cells[~np.isin(cells, split, kind="table")]
        return Shares(
            np.concatenate([numbers.take(whole), zone, np.zeros(split.size, np.int32)]),
            np.concatenate([whole, cell, split]),
            np.concatenate(
                [cover.take(whole), share * (crop / room).clip(max=1)[place], (crop - room).clip(0)]
            ),
        )


def _borders(polygons: NDArray[Any], numbers: list[int], blocks: Blocks) -> dict[int, Shares]:
    from .shares import apart, shares_on

    tree, found = apart(polygons), dict[int, Shares]()
    for block in blocks.all:
        if shares := shares_on(tree, blocks.grid_of(block)):
            shares = shares._replace(field=np.array(numbers, np.int32)[shares.field])
            is_border = (shares.share > _ROUNDING) & (shares.share < 1 - _ROUNDING)
            found[block] = Shares._make(column[is_border] for column in shares)
    return found


def _drawn(polygons: NDArray[Any], numbers: list[int]) -> NDArray[Any]:
    import shapely

    west, south, east, north = shapely.bounds(polygons).T
    simple = shapely.simplify(polygons, np.nan_to_num(np.fmin(east - west, north - south)) / 200)
    parts, feature = shapely.get_parts(simple, return_index=True)
    owner, found = np.take(numbers, feature), np.full(max(numbers) + 1, shapely.Polygon(), object)
    order = np.argsort(owner, kind="stable")
    shapely.multipolygons(parts[order], indices=owner[order], out=found)
    return found[1:]


def read_zones(table: Zones, blocks: Blocks, key: str) -> ZoneMap:
    """Returns the zones. Features that share an `id` are one zone, if the user has named it."""
    from .polygons import Rasterizer, on_grid, projected
    from .vectors import read_features
    from .vectors.features import left_out, merged, none_on_the_grid

    features = read_features(table.path, table.layer, table.crs, key)
    # A KML's placemarks have names, and seldom ids.
    by_name = table.id == "id" and not features.column_like("id") and "Name" in features.columns
    ids = features.texts("Name" if by_name else table.id, f"{key}.id")
    column = table.name or features.column_like("name") or table.id
    parts = defaultdict[str, list[int]](list)
    names, titles = dict[str, str](), features.texts(column, f"{key}.name")
    for index, (zone, hectares) in enumerate(zip(ids, features.hectares, strict=True)):
        if hectares > 0:
            names[zone] = titles[index]
            parts[zone].append(index)
    if ALL_ZONES in names or "" in names:
        raise UserError(f'{key}.id: every zone in {table.path} needs an id other than "all"')
    if "id" not in table.model_fields_set and any(len(each) > 1 for each in parts.values()):
        shared = "Name" if by_name else table.id
        raise AmbiguousFile(
            f"features of {table.path} have the same {shared}. Name a column that tells the zones "
            "apart, or that one if features that share it are one zone",
            id=shared,
        )
    ordered = sorted(names)
    numbers = {zone: number for number, zone in enumerate(ordered, start=1)}
    number_of = [numbers.get(zone, 0) for zone in ids]
    polygons = on_grid(features.polygons, features.crs, blocks.grid)
    burner = Rasterizer(polygons, number_of)
    packed = CompressedBlocks(blocks, np.int32, lambda block: burner.burn(blocks.grid_of(block)))
    hectares, is_on_grid = (
        np.bincount(number_of, each, len(ordered) + 1)[1:]
        for each in (features.hectares, burner.lie_on(blocks.grid))
    )
    if not is_on_grid.any():
        raise none_on_the_grid(features, blocks.grid, "zone", key)
    account = [
        *features.account(),
        Remark(ENGLISH.count(len(ordered), "zone", "zones")),
        *merged(parts.values(), "zone"),
        *left_out(ordered, hectares, is_on_grid > 0),
    ]
    outlines = _drawn(projected(features.polygons, features.crs, LONLAT), number_of)
    zones = [Zone(zone, names[zone]) for zone in ordered]
    return ZoneMap(zones, packed, _borders(polygons, number_of, blocks), outlines, account)
