"""A simulated season laid out as a station: mask, fields, station file and granules."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import shapely
from rasterio.features import shapes

from ...processors.grid import LONLAT, Blocks, Grid, Window
from ...processors.periods import day_of
from ...processors.simulation import Simulation
from ...readers.land.polygons import affine, reproject_shapes
from ...store.exports.geotiff import Style, write_cog
from .granules import granule_name, overpass_datasets, write_granule

YEAR = 2024
DAYS = range(49, 367)


def season_grid(shape: tuple[int, int]) -> Grid:
    """Cane country near Bebedouro, São Paulo."""
    return Grid.modis_tile(13, 11).crop(Window(440, 2160, *shape))


def write_land(folder: Path, simulation: Simulation, grid: Grid) -> None:
    style = Style(["simulated cane mask"], "uint8", None)
    blocks = Blocks(grid, max(grid.shape))
    write_cog(folder / "cane.tif", blocks, style, lambda _: simulation.mask)
    features = []
    for outline, number in shapes(simulation.field_ids, simulation.mask, transform=affine(grid)):
        polygon = reproject_shapes(shapely.geometry.shape(outline), grid.crs, LONLAT)
        properties = {"id": f"F{int(number):04}", "name": f"Simulated field {int(number)}"}
        geometry = shapely.geometry.mapping(polygon)
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "fields.geojson").write_text(json.dumps(collection))


def deliver_day(inbox: Path, simulation: Simulation, grid: Grid, number: int) -> Iterator[Path]:
    """Terra's pair of granules, each renamed into place as a download would be."""
    if (seen := simulation.observe(number)) is None:
        return
    for code, datasets in overpass_datasets(seen).items():
        name = granule_name(f"MOD{code}", date.fromordinal(day_of(YEAR, number)), grid)
        partial = inbox.parent / f"{name}.part"
        write_granule(partial, grid, datasets)
        yield partial.replace(inbox / name)
