"""The cells of the grid that each record speaks of."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import value_indices

from ...config.errors import UserError
from ...daemon.products.site import Site
from ...processors.grid import Blocks
from ...readers.land.polygons import reproject_shapes
from ...readers.tables.columns import words_of
from ...readers.tables.records import Record, Records

Cells = dict[int, NDArray[np.intp]]  # by block, counted row by row


@dataclass(frozen=True)
class Place:
    name: str
    cells: Cells = field(default_factory=dict)
    why_empty: str = "off the grid"
    zone: str | None = None


def places_of(site: Site, records: Records) -> tuple[list[Place], list[str]]:
    """A place for each record, and notes on how they were found."""
    if records.crs is None:
        return _zones(site, records.rows)
    return [_outlined(site.stream.blocks, row, records.crs) for row in records.rows], []


def _outlined(blocks: Blocks, record: Record, crs: str) -> Place:
    name = next(filter(None, record.names.values()), "")
    if record.shape is None or record.shape.is_empty:
        return Place(name, why_empty="without coordinates")
    shape = reproject_shapes(record.shape, crs, blocks.grid.crs)
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        return Place(name)
    grid, (rows, cols) = blocks.grid, _cells_under(blocks, shapely.make_valid(shape))
    cells = defaultdict[int, list[int]](list)
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        if 0 <= row < grid.height and 0 <= col < grid.width:
            window = blocks.window(block := blocks.holding(row, col))
            cells[block].append((row - window.row) * window.width + col - window.col)
    return Place(name, {block: np.array(found) for block, found in cells.items()})


def _cells_under(blocks: Blocks, shape: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Those whose centres it holds; for a point or a very small field, the one that it lies in."""
    grid, (west, south, east, north) = blocks.grid, shape.bounds
    rows = np.flatnonzero((south <= grid.y) & (grid.y <= north))
    cols = np.flatnonzero((west <= grid.x) & (grid.x <= east))
    down, across = np.nonzero(shapely.contains_xy(shape, grid.x[cols], grid.y[rows, None]))
    if down.size:
        return rows[down], cols[across]
    point = shape.representative_point()
    row, col = (point.y - grid.y0) // grid.dy, (point.x - grid.x0) // grid.dx
    return np.array([int(row)]), np.array([int(col)])


def _loosely(text: str) -> str:
    """Spreadsheets drop leading zeros, and people drop accents."""
    return " ".join(word.lstrip("0") or "0" for word in words_of(text))


def _zones(site: Site, records: list[Record]) -> tuple[list[Place], list[str]]:
    zones = site.land.zones
    if not zones:
        mend = "set it, or give points or polygons"
        raise UserError(
            f"streams.{site.name}.zones: is not set, but the records name zones; {mend}"
        )
    exact, by_id, by_name = (defaultdict[str, list[int]](list) for _ in range(3))
    for index, zone in enumerate(zones):
        exact[zone.id].append(index)
        by_id[_loosely(zone.id)].append(index)
        by_name[_loosely(zone.name)].append(index)

    def matches(text: str) -> list[int]:
        loose = _loosely(text)
        return exact.get(text) or (by_id.get(loose) or by_name.get(loose, []) if loose else [])

    cells = defaultdict[int, Cells](dict)
    for block in site.stream.blocks.all:
        numbers = site.land.zone_numbers(block).ravel()
        for number, (found,) in value_indices(numbers, ignore_value=0).items():
            cells[int(number) - 1][block] = found

    def place(text: str) -> Place:
        if len(found := matches(text)) != 1:
            return Place(text, why_empty="naming several zones" if found else "in no known zone")
        zone = zones[found[0]]
        return Place(text, cells[found[0]], "in a zone that holds no cell of the grid", zone.id)

    headers = records[0].names
    best = max(headers, key=lambda header: sum(len(matches(r.names[header])) == 1 for r in records))
    notes = [f'Zones were matched by the column "{best}".'] if len(headers) > 1 else []
    return [place(record.names[best]) for record in records], notes
