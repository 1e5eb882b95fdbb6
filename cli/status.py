"""`canewatch status` and `canewatch inspect`, which change nothing."""

import json
import sqlite3
from pathlib import Path
from typing import Annotated

import typer

from ..config.errors import UserError
from ..config.station import Station, load_station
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
    from ..daemon.monitoring.status.verdict import Finding, Health, verdict

    try:
        station, file_error = _station_or_the_daemons(config)
        report = station_status(station, every_rejection=as_json, file_error=file_error)
    except (UserError, OSError, sqlite3.Error) as error:
        if not (check or as_json):
            raise
        report = verdict([Finding(Health.CRITICAL, f"the status cannot be read: {error}")])
        print(json.dumps(report, indent=2) if as_json else shown(one_line(report)))
        raise typer.Exit(Health.CRITICAL.value) from None
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        print("\n".join(map(shown, [one_line(report)] if check else lines(report))))
    if check:
        raise typer.Exit(Health[report["health"].upper()].value)


def _station_or_the_daemons(file: Path) -> tuple[Station, str | None]:
    """A daemon runs on while its station file is broken. The second value then says how it is."""
    from ..daemon.monitoring.status.running import running_station

    try:
        return load_station(file), None
    except UserError as error:
        if station := running_station(file):
            return station, " ".join(str(error).split())
        raise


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
