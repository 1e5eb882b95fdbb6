"""Lays a simulated season out as a station's files: the mask, the fields and the granules."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import shapes

from ..land.polygons import affine, reproject_shapes
from ..processors.grid import LONLAT, Blocks, Grid, Window
from ..processors.periods import day_of
from ..store.exports.geotiff import Style, write_cog
from .granules import deliver_overpass, deliver_pass
from .simulation import Simulation

YEAR = 2024
DAYS = range(49, 367)
_FARM_PIXELS = 16  # along each side


def season_grid(shape: tuple[int, int]) -> Grid:
    """Returns a grid in cane country near Bebedouro, São Paulo."""
    return Grid.modis_tile(13, 11).crop(Window(440, 2160, *shape))


def write_land(folder: Path, simulation: Simulation, grid: Grid) -> None:
    style = Style(["simulated cane mask"], "uint8", None)
    blocks = Blocks(grid, max(grid.shape))
    write_cog(folder / "cane.tif", blocks, style, lambda _: simulation.mask)
    field_id = simulation.landscape.field_id
    farms = {field.id: _farm_at(field.centre_row, field.centre_col) for field in simulation.fields}
    counts, properties = Counter[int](), {}
    for number, farm in farms.items():
        counts[farm] += 1
        properties[number] = {
            "id": f"{counts[farm]:02}",
            "farm": f"Simulated farm {farm}",
            "number": number,
        }
    write_fields(folder / "fields.geojson", field_id, grid, properties)


def _farm_at(row: float, col: float) -> int:
    """Returns the farm's number, counted outwards from the north-west corner."""
    down, across = int(row / _FARM_PIXELS), int(col / _FARM_PIXELS)
    ring = max(down, across)
    return ring * ring + ring + down - across + 1


def write_fields(
    path: Path, field_id: NDArray[np.int32], grid: Grid, properties: Mapping[int, object]
) -> None:
    """Writes the outlines of an image that covers the grid, at any resolution. 0 is no field."""
    transform, parts = affine(grid), defaultdict[int, list[Any]](list)
    transform *= transform.scale(grid.width / field_id.shape[1])
    for outline, number in shapes(field_id, field_id > 0, transform=transform):
        parts[int(number)].append(shapely.geometry.shape(outline))
    outlines = reproject_shapes(
        np.array(list(map(shapely.union_all, parts.values()))), grid.crs, LONLAT
    )
    features = [
        {"type": "Feature", "properties": properties[number], "geometry": outline.__geo_interface__}
        for number, outline in zip(parts, outlines, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def deliver_day(
    inbox: Path, simulation: Simulation, grid: Grid, number: int, platform: str = "terra"
) -> Iterator[Path]:
    day = date.fromordinal(day_of(YEAR, number))
    if platform == "sentinel2":
        if numbers := simulation.sentinel2(number):
            yield deliver_pass(inbox, numbers, day, grid)
    elif overpass := simulation.observe(number, platform):
        yield from deliver_overpass(inbox, overpass, platform, day, grid)
