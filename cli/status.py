"""`canewatch status` and `canewatch inspect`, which change nothing."""

import json
import sqlite3
from pathlib import Path
from typing import Annotated

import typer

from ..config.errors import UserError
from ..config.station import load_station
from ..config.text import shown
from .options import DEFAULT_STATION, StationFile


def status(
    config: StationFile = DEFAULT_STATION,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Print one line; exit 0 ok, 1 warning or 2 critical.")
    ] = False,
) -> None:
    """Say how the station is doing, whether or not the daemon runs."""
    from ..daemon.monitoring.status.report import station_status
    from ..daemon.monitoring.status.text import lines, one_line
    from ..daemon.monitoring.status.verdict import Health

    try:
        report = station_status(load_station(config), every_rejection=as_json)
    except (UserError, OSError, sqlite3.Error) as error:
        if not check:
            raise
        print(shown(f"CRITICAL: the status cannot be read: {error}"))
        raise typer.Exit(Health.CRITICAL.value) from None
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        print("\n".join(map(shown, [one_line(report)] if check else lines(report))))
    if check:
        raise typer.Exit(Health[report["health"].upper()].value)


def inspect(
    file: Annotated[Path, typer.Argument(help="A scene, a mask, or a file of polygons.")],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Judge it as this station's streams do.")
    ] = None,
) -> None:
    """Say what a file is taken for, or why it is not. Exits 1 if it is not."""
    from .inspection import inspect_file

    if not file.exists():
        raise UserError(f"{shown(file)}: no such file")
    config = config or (DEFAULT_STATION if DEFAULT_STATION.is_file() else None)
    raise typer.Exit(0 if inspect_file(file, config) else 1)


COMMANDS = (status, inspect)
