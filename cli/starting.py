"""Commands for a first day with canewatch."""

from pathlib import Path
from typing import Annotated

import typer

from ..config.errors import UserError
from ..config.platforms import Sensor
from ..config.text import shown
from .options import DEFAULT_STATION


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("canewatch-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another season.")] = 1,
) -> None:
    """Feed a simulated season through the real daemon."""
    from ..demo.run import run_demo

    run_demo(folder, seed)


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(),
    fields: Annotated[
        Path | None, typer.Option(help="A mill's fields, as polygons. They give grid and mask.")
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(help="A crop mask, as a raster or polygons. It gives the grid.")
    ] = None,
    scene: Annotated[
        Path | None, typer.Option(help="A file that the station is to take. It gives the grid.")
    ] = None,
    sensor: Annotated[Sensor | None, typer.Option(help="By default the scene's, or modis.")] = None,
) -> None:
    """Write a commented station file, with the grid of fields, a mask or a scene."""
    from .first_station import write_station

    target = folder / DEFAULT_STATION
    if target.exists():
        raise UserError(f"{target} is already there; edit it, or name another folder")
    for option, path in (("--fields", fields), ("--mask", mask), ("--scene", scene)):
        if path and not path.exists():
            raise UserError(f"{option}: {path} does not exist")
    for line in write_station(target, mask, scene, sensor, fields):
        print(shown(line))


COMMANDS = (demo, init)
