"""`canewatch fetch`."""

import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
    """Bring the scenes that the station lacks into its inbox: Sentinel-2, and NASA's granules."""
    if not all(map(find_spec, ("earthaccess", "pystac_client"))):
        raise UserError(f"fetch: needs the `fetch` extra: {install_command('fetch')}")
    from ..daemon.monitoring.status.satellites import today
    from ..fetch.connection import FetchError
    from ..fetch.order import Order
    from ..fetch.run import Fetch

    station = load_station(config)
    first, last = _day("--since", since, today()), _day("--until", until, today())
    if not (days := range(max(first, _FIRST_DAY), min(last, today()) + 1)):
        raise UserError("--since: must not be after --until or today, and MODIS began in 2000")
    streams = [chosen_stream(station, stream)] if stream else list(station.streams)
    order = Order(station, streams, days, composites, lambda line: print(line, flush=True))
    try:
        with _stopping_at_sigterm(), _progress_bar() as advanced:
            (Fetch.rehearse if dry_run else Fetch.run)(Fetch(order, advanced))
    except FetchError as error:
        print(f"canewatch: {error}.", file=sys.stderr)
        raise typer.Exit(1) from None


@contextmanager
def _stopping_at_sigterm() -> Iterator[None]:
    from ..fetch.run import Stopped

    def stop(*_: object) -> None:
        raise Stopped("it was stopped before its end", "the next fetch goes on from there")

    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Shows the bytes downloaded, if standard error is a terminal."""
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


COMMANDS = (fetch,)
