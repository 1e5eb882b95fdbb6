"""`canewatch fields`. It reads the stored board alone, and so answers at once."""

import json
from datetime import datetime
from typing import Annotated, Literal

import typer

from ..config.errors import UserError
from ..config.station import load_station
from .options import DEFAULT_STATION, FieldName, GroupName, StationFile, StreamName, chosen_stream

_DATE = ["%Y-%m-%d"]


def fields(
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    season: Annotated[int | None, typer.Option(help="By default, the newest.")] = None,
    state: Annotated[
        Literal["standing", "cutting", "cut", "unknown"] | None,
        typer.Option(help="Only fields in this state."),
    ] = None,
    group: GroupName = None,
    field: FieldName = None,
    since: Annotated[
        datetime | None, typer.Option(formats=_DATE, help="Only fields cut from this day on.")
    ] = None,
    until: Annotated[
        datetime | None, typer.Option(formats=_DATE, help="Only fields cut up to this day.")
    ] = None,
    totals: Annotated[bool, typer.Option("--totals", help="A line for each farm instead.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print lines of JSON.")] = False,
) -> None:
    """List fields by state, farm or date of cut, and say what still stands."""
    from ..store.exports.field_table import columns_of, rows_of
    from . import board as listing

    station = load_station(config)
    with_fields = next((name for name, each in station.streams.items() if each.fields), None)
    name = chosen_stream(station, stream or with_fields)
    if not station.streams[name].fields:
        raise UserError(f"streams.{name}.fields: is not set; give it your file of fields")
    board = listing.stored_board(station.data / name, season)
    chosen = listing.chosen(board, state, group, field, since, until)
    if not as_json:
        print("\n".join(listing.lines(board, chosen, by_farm=totals)))
        return
    for row in listing.farm_rows(board, chosen) if totals else rows_of(columns_of(board), chosen):
        print(json.dumps({"season": board.season} | row, default=str))


COMMANDS = (fields,)
