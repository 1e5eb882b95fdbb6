"""What the commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import UserError
from ...config.station import Station

DEFAULT_STATION = Path("station.toml")
StationFile = Annotated[Path, typer.Option("--config", "-c", help="The station file.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the Dask cluster that has this scheduler."),
]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each product and period too.")]
StreamName = Annotated[
    str | None, typer.Option("--stream", help="The stream, if the station has several.")
]
GroupName = Annotated[str | None, typer.Option("--group", "--farm", help="Only this farm.")]
FieldName = Annotated[
    str | None, typer.Option("--field", help="Only the field with this id or name.")
]


def chosen_stream(station: Station, name: str | None) -> str:
    """The named stream, or else the first."""
    if name is not None and name not in station.streams:
        raise UserError(f'--stream: there is no "{name}"; choose from {", ".join(station.streams)}')
    return name or next(iter(station.streams))
