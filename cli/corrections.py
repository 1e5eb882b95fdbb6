"""Commands that change which scenes count. They work beside a running daemon."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..config.errors import UserError
from ..config.station import load_station
from ..config.text import shown
from ..store import locks
from ..store.ledger import Ledger
from ..store.ledger.files import State
from ..store.ledger.spare import keep_spare
from .options import DEFAULT_STATION, StationFile, StreamName, chosen_stream
from .upkeep import require_current_data

if TYPE_CHECKING:
    from ..daemon.products.site import Site


@contextmanager
def _between_rounds(config: Path, command: str) -> Iterator[tuple[Ledger, dict[str, "Site"]]]:
    from ..daemon.engine.agreement import check_agreement
    from ..daemon.products.site import open_sites

    station = load_station(config)
    require_current_data(station, command)
    sites = open_sites(station)
    with locks.writing(station.data, command), Ledger(station.data) as ledger:
        ledger.check()
        check_agreement(ledger, station)
        yield ledger, sites
        keep_spare(ledger)
    if not locks.owner(station.data):
        print("The next `canewatch run` takes it from here.")


def retry(
    files: Annotated[
        list[str] | None, typer.Argument(help="By default, all rejected ones.")
    ] = None,
    config: StationFile = DEFAULT_STATION,
) -> None:
    """Have rejected, ignored or withdrawn files read again."""
    from ..daemon.intake import admission

    with _between_rounds(config, "retry") as (ledger, _):
        names = [admission.recorded_name(ledger, given) for given in files or ()]
        names = names or [record.name for record in ledger.files.in_state(State.REJECTED)]
        admission.retry(ledger, names)
        print(f"Files to be read again: {len(names)}.")


def withdraw(
    file: Annotated[str, typer.Argument(help="As it was named in the inbox.")],
    config: StationFile = DEFAULT_STATION,
    date: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Only this date of a stack.")
    ] = None,
) -> None:
    """Take a bad file's scenes out of every product, and keep them out."""
    from ..daemon.intake import admission

    with _between_rounds(config, "withdraw") as (ledger, sites):
        name, total = admission.recorded_name(ledger, file), 0
        for site in sites.values():
            count, frozen = admission.withdraw_file(ledger, site, name, date and date.toordinal())
            total += count
            if frozen:
                print(f"{site.name}: frozen results keep what it gave them, until they are thawed.")
        if not total:
            raise UserError(
                f"{shown(name)}: none of its scenes is in use, so there is none to withdraw"
            )
        print(f"Withdrew {shown(name)}.")


def thaw(
    season: Annotated[int, typer.Argument(min=1977, max=2150, help="The year in which it starts.")],
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    now: Annotated[
        bool, typer.Option("--now", help="Recompute it without the scenes that are not back.")
    ] = False,
) -> None:
    """Let a frozen season's scenes be delivered again, and list the files that it needs."""
    from ..daemon.engine import thawing
    from ..daemon.intake.admission import changing_scenes
    from ..daemon.recovery.results import awaits_unknown_scenes

    with _between_rounds(config, "thaw") as (ledger, sites):
        site = sites[chosen_stream(load_station(config), stream)]
        with ledger.transaction(), changing_scenes(ledger, site):
            needed = thawing.thaw(ledger, site, season, now=now)
        print("".join(f"{shown(name)}\n" for name in needed), end="")
        if needed and awaits_unknown_scenes(ledger, site.name):
            print(f"Deliver these, and once they are read run `canewatch thaw {season} --now`.")
        elif needed:
            print(f"Season {season} thaws once these {len(needed)} files have been read again.")
        else:
            print(f"Season {season} waits for no scenes.")


COMMANDS = (retry, withdraw, thaw)
