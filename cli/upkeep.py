"""Commands that check and mend what is stored."""

from pathlib import Path
from typing import Annotated

import typer

from ..config.errors import UserError
from ..config.station import Station, load_station
from ..config.text import shown
from ..daemon.process.log import configure_log
from ..store import locks
from ..store.ledger import LEDGER_FILE, Ledger, holds_data
from .options import DEFAULT_STATION, Scheduler, StationFile, Verbose
from .run import progress_bar, require_nothing_set_aside

_PROBLEMS_SHOWN = 40


def require_data(station: Station) -> None:
    """Refuses a station that has never run. A ledger that is lost is for `Ledger` to report."""
    if not (station.data / LEDGER_FILE).exists() and not any(
        map(holds_data, station.data.glob("*"))
    ):
        raise UserError(f"data: {station.data} holds no ledger yet; `canewatch run` makes it")


def require_current_data(station: Station, command: str) -> None:
    """Migrates the data if need be, and marks what this release makes differently."""
    from ..store.migrations import needs_migration

    require_data(station)
    if needs_migration(station.data):
        from ..daemon.pipeline import open_pipeline
        from ..readers.processes.pool import shared_pool

        with open_pipeline(station, shared_pool(), command):
            pass


def verify(config: StationFile = DEFAULT_STATION) -> None:
    """Check the ledger, recompute everything and compare. Exits 1 on damage or a difference."""
    from ..store.ledger.database import NeedsRecovery

    station = load_station(config)
    try:
        require_current_data(station, "verify")
        with locks.writing(station.data, "verify"), Ledger(station.data) as ledger:
            is_sound = _verify(station, ledger)
    except NeedsRecovery as error:
        print(shown(error))
        raise typer.Exit(1) from None
    if not is_sound:
        print("`canewatch rebuild` mends what can be derived, and names the files for the rest.")
        raise typer.Exit(1)


def _verify(station: Station, ledger: Ledger) -> bool:
    from ..daemon import audit
    from ..daemon.engine.agreement import check_agreement
    from ..daemon.products.site import open_sites

    ledger.check()
    check_agreement(ledger, station)
    is_sound = True
    for name, site in open_sites(station).items():
        found = audit.verify(ledger, site, station.workers)
        for problem in found.problems[:_PROBLEMS_SHOWN]:
            print(f"{name}: {shown(problem)}")
        pending = f", {found.pending} tasks waiting to be computed" if found.pending else ""
        print(f"{name}: {found.checked} files checked, {len(found.problems)} problems{pending}")
        is_sound &= not found.problems
    return is_sound


def rebuild(
    config: StationFile = DEFAULT_STATION, verbose: Verbose = False, scheduler: Scheduler = None
) -> None:
    """Recompute every product from the stored scenes. Exits 1 if some scenes are needed again."""
    configure_log(verbose=verbose)
    station = load_station(config)
    require_data(station)
    _rebuild(station, "rebuild", scheduler)
    print("Rebuilt.")


def _rebuild(station: Station, command: str, scheduler: str | None) -> None:
    from ..daemon import audit
    from ..daemon.cluster import working_on
    from ..daemon.engine.retention import frozen_note
    from ..daemon.monitoring.status.streams import lost_results
    from ..daemon.pipeline import open_pipeline
    from ..readers.processes.pool import shared_pool

    (readers := shared_pool()).resize(station.workers)
    with (
        open_pipeline(station, readers, command) as pipeline,
        locks.writing(station.data),
        working_on(scheduler, pipeline),
        progress_bar(pipeline),
    ):
        pipeline.ledger.check()
        needed = audit.rebuild(pipeline)
        pipeline.keep_spare()
        lost = {name: lost_results(pipeline.ledger, name) for name in pipeline.sites}
        for name, site in pipeline.sites.items():
            if note := frozen_note(pipeline.ledger, site):
                print(f"{name}: {note}.")
            if lost[name]:
                print(f"{name}: these are frozen and damaged: {', '.join(lost[name])}.")
                print("Copy them from a backup, or run `canewatch thaw SEASON`.")
    if needed:
        print("Rebuilt without these files, whose stored copies are damaged. Deliver them again:")
        print("\n".join(f"  {shown(name)}" for name in needed))
    require_nothing_set_aside(pipeline)
    if needed or any(lost.values()):
        raise typer.Exit(1)


def recover(config: StationFile = DEFAULT_STATION, scheduler: Scheduler = None) -> None:
    """Make a lost, damaged or outdated ledger again, from its spare and from what is stored."""
    from ..daemon.pipeline import upgrade
    from ..daemon.products.site import open_sites
    from ..daemon.recovery.ledger import recover_ledger

    station = load_station(config)
    require_data(station)
    sites = open_sites(station)
    with locks.owning(station.data, "recover"), locks.writing(station.data):
        upgrade(station.data, recovering=True)
        done = recover_ledger(station, sites)
    source = f"{done.source.name} and " if done.source else ""
    print(f"Made the ledger again, from {source}what is stored.")
    if done.replaced:
        print(f"The old one is kept as {done.replaced}; delete it when all is well.")
    if not done.source:
        print("Each scene's file is known again once that file is read.")
    for note in done.notes:
        print(f"{shown(note)}.")
    _rebuild(station, "recover", scheduler)
    print("Recovered.")


def rename(
    old: Annotated[str, typer.Argument(help="The stream's name so far.")],
    new: Annotated[str, typer.Argument(help="The name that it now has in the station file.")],
    config: StationFile = DEFAULT_STATION,
) -> None:
    """Move a stream's data and record to its new name. Stop the daemon first."""
    from ..daemon.pipeline import upgrade
    from ..daemon.recovery.renaming import rename_stream
    from ..store.ledger.spare import keep_spare

    station = load_station(config)
    require_data(station)
    with locks.owning(station.data, "rename"), locks.writing(station.data):
        upgrade(station.data)
        with Ledger(station.data) as ledger:
            ledger.check()
            rename_stream(ledger, station, old, new)
            keep_spare(ledger)
    print(f"Renamed {old} to {new}. The next `canewatch run` brings its catalogue up to date.")


def backup(
    target: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that is not there yet.")],
    config: StationFile = DEFAULT_STATION,
) -> None:
    """Check the ledger, and copy the data folder as it is at one instant. The daemon may run."""
    from ..daemon.engine.agreement import check_scenes
    from ..store.backup import back_up

    def inspect(ledger: Ledger) -> None:
        ledger.check()
        for name in (name for name in ledger.streams.names() if name in station.streams):
            check_scenes(ledger, name)

    station, target = load_station(config), target.resolve()
    require_data(station)
    if target.exists() or not target.parent.is_dir():
        raise UserError(f"{target}: name a new folder inside one that exists")
    if any(target.is_relative_to(folder.resolve()) for folder in (station.data, station.inbox)):
        raise UserError(f"{target}: must lie outside the data folder and the inbox")
    back_up(station.data, target, inspect)
    print(f"Backed up to {target}. To restore, put it in the place of {station.data}.")


COMMANDS = (verify, rebuild, recover, backup, rename)
