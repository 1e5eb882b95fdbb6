"""Finds where each record lies: its cells, and its field or zone, by name or by coordinates."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import value_indices

from ...config.errors import UserError
from ...config.text import as_number, loosely
from ...daemon.products.site import Site
from ...land.field_names import FieldNames
from ...land.fields import Fields
from ...land.polygons import reproject_shapes, shape_on_grid
from ...land.records import Record, Records, season_of
from ...processors.grid import LONLAT, Blocks

Cells = Mapping[int, NDArray[np.intp]]  # by block, counted row by row
_LEAST_SHARE = 0.5  # of a cell, for the methods that work by pixels


class Place(NamedTuple):
    name: str
    cells: Cells = MappingProxyType({})
    why_empty: str = "off the grid"
    zone: str | None = None  # the same for all that name one zone, or one field
    field: tuple[str, str] | None = None  # its group and id
    zone_number: int = 0  # of one of the stream's zones


Found = tuple[list[Place], list[str]]  # a place for each record, and notes on how they were found


class FieldFinder(FieldNames):
    def __init__(self, fields: Fields) -> None:
        super().__init__(fields)
        self._on_grid = fields

    def named(self, record: Record, header: str) -> Place:
        name = f"{record.farm} {record.names[header]}".strip()
        if len(found := self.matches(record, header)) != 1:
            return Place(name, why_empty=self.why_not(record, header))
        key = self._key(found[0])
        return Place(name, self._cells(found[0]), zone=repr(key), field=key)

    def under(self, shape: Any, crs: str) -> tuple[str, str] | None:
        point = reproject_shapes(shapely.point_on_surface(shapely.make_valid(shape)), crs, LONLAT)
        found = self._on_grid.tree.query(point, "intersects")
        return self._key(found.min()) if found.size else None

    def _key(self, number: int) -> tuple[str, str]:
        return self._fields.groups[number], self._fields.ids[number]

    def _cells(self, number: int) -> Cells:
        """Returns the cells that are mostly the field's, or else those with its largest share."""
        parts = {}
        for block, (owners, cells, share) in self._on_grid.shares.items():
            start, stop = np.searchsorted(owners, np.array([number, number + 1], owners.dtype))
            if stop > start:
                parts[block] = cells[start:stop], share[start:stop]
        least = min(_LEAST_SHARE, max((share.max() for _, share in parts.values()), default=0))
        return {b: cells[share >= least].astype(np.intp) for b, (cells, share) in parts.items()}


def places_of(site: Site, records: Records, season: int) -> Found:
    """Returns the places. Names are taken for fields or for zones, whichever fits more of them.

    A record names the fields of its own season, or else of this one.
    """
    finders, seasons, maps = cache(FieldFinder), site.stream.seasons, site.land.fields

    def finder(record: Record) -> FieldFinder:
        assert maps
        return finders(maps.of(season_of(record.day, seasons) or record.season or season))

    if crs := records.crs:
        places = [_outlined(site.stream.blocks, row, crs) for row in records.rows]
        if maps and records.kind == "dates":
            for index, row in enumerate(records.rows):
                if places[index].cells:
                    places[index] = places[index]._replace(field=finder(row).under(row.shape, crs))
        return places, []
    ways = [_fields(finder, records.rows)] if maps else []
    if site.land.zones or not maps:
        ways.append(_zones(site, records.rows))
    return max(ways, key=lambda found: sum(place.zone is not None for place in found[0]))


def _fields(finder: Callable[[Record], FieldFinder], records: list[Record]) -> Found:
    def fits(header: str) -> int:
        return sum(len(finder(each).matches(each, header)) == 1 for each in records)

    best, by_farm = max(records[0].names, key=fits), any(each.farm for each in records)
    note = f'Fields were matched by {"farm and " * by_farm}the column "{best}".'
    return [finder(record).named(record, best) for record in records], [note]


def _outlined(blocks: Blocks, record: Record, crs: str) -> Place:
    name = next(filter(None, record.names.values()), "")
    if record.shape is None or record.shape.is_empty:
        return Place(name, why_empty="without coordinates")
    shape = shape_on_grid(record.shape, crs, blocks.grid)
    if shape.is_empty:
        return Place(name)
    grid, (rows, cols) = blocks.grid, _cells_under(blocks, shapely.make_valid(shape))
    cells = defaultdict[int, list[int]](list)
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        if 0 <= row < grid.height and 0 <= col < grid.width:
            window = blocks.window(block := blocks.holding(row, col))
            cells[block].append((row - window.row) * window.width + col - window.col)
    return Place(name, {block: np.array(found) for block, found in cells.items()})


def _cells_under(blocks: Blocks, shape: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Returns the cells whose centres a shape holds, or else the one in which it lies."""
    grid, (west, south, east, north) = blocks.grid, shape.bounds
    rows = np.flatnonzero((south <= grid.y) & (grid.y <= north))
    cols = np.flatnonzero((west <= grid.x) & (grid.x <= east))
    down, across = np.nonzero(shapely.contains_xy(shape, grid.x[cols], grid.y[rows, None]))
    if down.size:
        return rows[down], cols[across]
    point = shape.representative_point()
    row, col = (point.y - grid.y0) // grid.dy, (point.x - grid.x0) // grid.dx
    return np.array([int(row)]), np.array([int(col)])


def _zones(site: Site, records: list[Record]) -> Found:
    zones, zone_map = site.land.zones, site.land.zone_map
    if not zone_map:
        advice = "set it or `fields`, or give points or polygons"
        raise UserError(
            f"streams.{site.name}.zones: is not set, but the records name zones; {advice}"
        )
    exact, by_number, by_id, by_name = (defaultdict[str, list[int]](list) for _ in range(4))
    for index, zone in enumerate(zones):
        exact[zone.id].append(index)
        by_number[as_number(zone.id)].append(index)
        by_id[loosely(zone.id)].append(index)
        by_name[loosely(zone.name)].append(index)

    def matches(record: Record, header: str) -> list[int]:
        loose = loosely(text := record.names[header])
        if header in record.numbers and "." in as_number(text) and by_number.get(as_number(text)):
            return by_number[as_number(text)]
        return exact.get(text) or (by_id.get(loose) or by_name.get(loose, []) if loose else [])

    cells = defaultdict[int, dict[int, NDArray[np.intp]]](dict)
    for block in site.stream.blocks.all:
        numbers = site.land.zone_numbers(block).ravel()
        for number, (found,) in value_indices(numbers, ignore_value=0).items():
            cells[int(number) - 1][block] = found
        if borders := zone_map.borders.get(block):
            for number, (rows,) in value_indices(borders.field, ignore_value=0).items():
                own = cells[int(number) - 1]
                own[block] = np.union1d(own.get(block, np.zeros(0, np.intp)), borders.cell[rows])

    def place(record: Record, header: str) -> Place:
        text = record.names[header]
        if len(found := matches(record, header)) != 1:
            return Place(text, why_empty="naming several zones" if found else "in no known zone")
        why, index = "in a zone that holds no cell of the grid", found[0]
        return Place(text, cells[index], why, zones[index].id, zone_number=index + 1)

    headers = records[0].names
    best = max(headers, key=lambda header: sum(len(matches(r, header)) == 1 for r in records))
    notes = [f'Zones were matched by the column "{best}".'] if len(headers) > 1 else []
    return [place(record, best) for record in records], notes
