"""`canewatch fields`. It reads only the stored board or series, and so answers at once."""

import json
from datetime import datetime
from typing import Annotated, Literal

import typer

from ..config.errors import UserError
from ..config.station import Station, load_station
from .options import DEFAULT_STATION, FieldName, GroupName, StationFile, StreamName, chosen_stream

_DATE = ["%Y-%m-%d"]


def fields(
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    season: Annotated[int | None, typer.Option(help="By default, the newest begun.")] = None,
    state: Annotated[
        Literal["standing", "cutting", "cut", "not_due", "unknown"] | None,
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
    by: Annotated[
        str | None,
        typer.Option(help="With --totals: one of `fields.columns`, instead of the farm."),
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="The fields' observations instead, in all years.")
    ] = False,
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
    totals = totals or by is not None
    if series:
        if totals:
            raise UserError("--series: cannot go with --totals; give one of them")
        days = range(since.toordinal() if since else 1, (until or datetime.max).toordinal() + 1)
        _print_series(station, name, season, state, group, field, days, as_json=as_json)
        return
    board = listing.stored_board(station.data / name, station.streams[name].seasons, season)
    chosen = listing.chosen(board, state, group, field, since, until)
    summed = listing.totals_by(board, chosen, by) if totals else None
    if not as_json:
        print("\n".join(listing.lines(board, chosen, summed)))
        return
    for row in listing.total_rows(*summed) if summed else rows_of(columns_of(board), chosen):
        print(json.dumps({"season": board.season} | row, default=str))


def _print_series(
    station: Station,
    name: str,
    season: int | None,
    state: str | None,
    group: str | None,
    field: str | None,
    days: range,
    *,
    as_json: bool,
) -> None:
    from ..processors.periods import overlap
    from . import board as listing
    from . import series

    folder, seasons, among, shown = station.data / name, station.streams[name].seasons, None, None
    if state or season is not None:
        shown = (board := listing.stored_board(folder, seasons, season)).season
        chosen = listing.chosen(board, state, None, None, None, None).tolist()
        among = {(board.groups[number], board.ids[number]) for number in chosen}
    if season is not None:
        days = overlap(days, seasons.harvest_year(season))
    columns = series.chosen_observations(folder, shown, days, group, field, among)
    rows = (json.dumps(row, default=str) for row in series.rows(columns))
    for line in rows if as_json else series.lines(columns):
        print(line)


COMMANDS = (fields,)
