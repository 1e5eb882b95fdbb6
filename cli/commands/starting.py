"""Commands for a first day with canewatch."""

import math
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import UserError
from ...config.platforms import Sensor
from ...config.station import Limits
from ...processors.grid import LONLAT, MODIS_CELL_METRES, MODIS_SINUSOIDAL, Grid
from .options import DEFAULT_STATION

_SAO_PAULO = Grid.from_bounds(LONLAT, (-53.2, -25.4, -44.1, -19.7), 0.0025)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("canewatch-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another season.")] = 1,
) -> None:
    """Feed a simulated season through the real daemon."""
    from ..demo.run import run_demo

    run_demo(folder, seed)


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(),
    mask: Annotated[
        Path | None, typer.Option(help="A crop mask, as a raster or polygons. It gives the grid.")
    ] = None,
    scene: Annotated[
        Path | None,
        typer.Option(help="A granule or raster that gives the grid."),
    ] = None,
    sensor: Sensor = "modis",
) -> None:
    """Write a commented station file, with the grid of a mask or a scene."""
    from ...config.template import station_file

    target = folder / DEFAULT_STATION
    if target.exists():
        raise UserError(f"{target} is already there; edit it, or name another folder")
    for option, path in (("--mask", mask), ("--scene", scene)):
        if path and not path.exists():
            raise UserError(f"{option}: {path} does not exist")
    model = scene or mask
    grid = _grid_of(model) if model else _SAO_PAULO
    # A mask stays where it is, but a scene may be deleted once it has been read.
    own_grid = mask if mask and not scene and not _is_vector(mask) else None
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    target.write_text(station_file(folder, sensor, own_grid or grid, mask), encoding="utf-8")
    print(f"Wrote {target}, with a grid of {grid.height} x {grid.width} cells.")
    if not model:
        print("That grid covers São Paulo state. Edit it, or start again with --mask or --scene.")
    print(f"Put scenes in {folder / 'inbox'}, and run: canewatch run -c {shlex.quote(str(target))}")


def _is_vector(path: Path) -> bool:
    from ...readers.land.masks import is_vector

    return is_vector(path)


def _grid_of(path: Path) -> Grid:
    from ...config.sections.grids import grid_of_raster
    from ...daemon.intake.inspection import grid_of_scene
    from ...daemon.intake.reader_pool import Failure, ReaderPool
    from ...readers.scene import Ignored

    if _is_vector(path):
        return _modis_cells_around(path)
    with ReaderPool(1) as readers:
        [(_, grid)] = readers.map(grid_of_scene, [path.absolute()], Limits.model_validate({}))
    if isinstance(grid, Grid):
        return grid
    if not isinstance(grid, Ignored):
        raise UserError(f"{path}: {grid.reason if isinstance(grid, Failure) else grid}")
    try:
        return grid_of_raster(path)
    except ValueError:
        raise UserError(f"{path}: is neither a known granule nor a georeferenced raster") from None


def _modis_cells_around(polygons: Path) -> Grid:
    import shapely

    from ...readers.land.polygons import read_features

    shapes = read_features(polygons).polygons(MODIS_SINUSOIDAL)
    cell, step = MODIS_CELL_METRES, 4 * MODIS_CELL_METRES  # whole 1 km cells
    west, south, east, north = shapely.total_bounds(shapes) / step
    bounds = (math.floor(west), math.floor(south), math.ceil(east), math.ceil(north))
    west, south, east, north = (edge * step for edge in bounds)
    return Grid.from_bounds(MODIS_SINUSOIDAL, (west, south, east, north), cell)


COMMANDS = (demo, init)
