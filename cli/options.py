"""Defines the options that commands share, and looks up the names that users type in them."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from ..config.errors import UserError
from ..config.station import Station
from ..config.text import loosely, shown

_MOST_COMPARED = 5000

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


def known(option: str, asked: str, names: Iterable[str], farm: str | None = None) -> set[str]:
    """Returns the name itself, or those that differ only in case, accents or leading zeros."""
    if asked in (choices := dict.fromkeys(names)):
        return {asked}
    if found := {name for name in choices if loosely(name) == loosely(asked) != ""}:
        return found
    near = get_close_matches(asked[:100], list(islice(choices, _MOST_COMPARED)), n=1)
    where, hint = f" on {farm}" * bool(farm), f'; did you mean "{near[0]}"?' if near else ""
    raise UserError(shown(f'{option}: there is no "{asked}"{where}{hint}'))


def chosen_stream(station: Station, name: str | None) -> str:
    """Returns the named stream, or else the first."""
    if name is not None and name not in station.streams:
        raise UserError(f'--stream: there is no "{name}"; choose from {", ".join(station.streams)}')
    return name or next(iter(station.streams))
