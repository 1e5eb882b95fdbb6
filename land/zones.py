"""Reads the zones over which areas are summed."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..config.errors import AmbiguousFile, UserError
from ..config.land import Zones
from ..config.language import ENGLISH
from ..processors.grid import Blocks
from ..readers.scene import Remark
from .packed import CompressedBlocks

ALL_ZONES = "all"


@dataclass(frozen=True)
class Zone:
    id: str
    name: str


class ZoneMap(NamedTuple):
    zones: list[Zone]
    numbers: CompressedBlocks
    account: list[Remark]


def read_zones(table: Zones, blocks: Blocks, key: str) -> ZoneMap:
    """Returns the zones. Features that share an `id` are one zone, if the user has named it."""
    from .polygons import Rasterizer, on_grid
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
    burner = Rasterizer(on_grid(features.polygons, features.crs, blocks.grid), number_of)
    packed = CompressedBlocks(blocks, np.int32, lambda block: burner.burn(blocks.grid_of(block)))
    if not packed.occupied:
        raise none_on_the_grid(features, blocks.grid, "zone", key)
    hectares, is_on_grid, has_a_cell = (
        np.bincount(number_of, each, len(ordered) + 1)[1:]
        for each in (features.hectares, burner.lie_on(blocks.grid), burner.has_a_cell)
    )
    account = [
        *features.account(),
        Remark(ENGLISH.count(len(ordered), "zone", "zones")),
        *merged(parts.values(), "zone"),
        *left_out(ordered, hectares, is_on_grid > 0, has_a_cell > 0),
    ]
    return ZoneMap([Zone(zone, names[zone]) for zone in ordered], packed, account)
