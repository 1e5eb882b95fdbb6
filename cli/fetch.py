"""`canewatch fetch`."""

import re
import sys
from datetime import date
from importlib.util import find_spec
from typing import Annotated

import typer

from ..config.errors import UserError, install_command
from ..config.station import load_station
from .options import DEFAULT_STATION, StationFile, chosen_stream

_FIRST_DAY = date(2000, 1, 1).toordinal()
_DAY = "A day such as 2026-04-01, or so many days ago, such as 30d."


def _day(option: str, text: str, today: int) -> int:
    if ago := re.fullmatch(r"(\d{1,5})d", text.strip()):
        return today - int(ago[1])
    try:
        return date.fromisoformat(text.strip()).toordinal()
    except ValueError:
        raise UserError(f"{option}: {text!r} is no date; write 2026-04-01, or 30d") from None


def fetch(
    since: Annotated[str, typer.Option(metavar="DATE", help=_DAY)],
    until: Annotated[str, typer.Option(metavar="DATE", help="The last day, likewise.")] = "0d",
    config: StationFile = DEFAULT_STATION,
    stream: Annotated[str | None, typer.Option(help="Only for this stream.")] = None,
    composites: Annotated[
        bool, typer.Option("--composites", help="16-day composites, in place of daily scenes.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be brought. It needs no login.")
    ] = False,
) -> None:
    """Bring the granules that the station lacks from NASA into its inbox."""
    if not find_spec("earthaccess"):
        raise UserError(f"fetch: needs the `fetch` extra: {install_command('fetch')}")
    from ..daemon.monitoring.status.streams import today
    from ..fetch.connection import FetchError
    from ..fetch.run import Fetch, list_wanted
    from ..fetch.wanted import Order

    station = load_station(config)
    first, last = _day("--since", since, today()), _day("--until", until, today())
    if not (days := range(max(first, _FIRST_DAY), min(last, today()) + 1)):
        raise UserError("--since: must not be after --until or today, and MODIS began in 2000")
    streams = [chosen_stream(station, stream)] if stream else list(station.streams)
    order = Order(station, streams, days, composites)
    try:
        if dry_run:
            list_wanted(order)
        else:
            Fetch(order).run()
    except FetchError as error:
        print(f"canewatch: {error}.", file=sys.stderr)
        raise typer.Exit(1) from None


COMMANDS = (fetch,)
