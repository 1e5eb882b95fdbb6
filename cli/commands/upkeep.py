"""Commands that check and mend what is stored."""

from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import UserError
from ...config.station import Station, load_station
from ...store import locks
from ..terminal import shown
from .options import DEFAULT_STATION, Scheduler, StationFile
from .running import progress_bar

_PROBLEMS_SHOWN = 40


def require_data(station: Station) -> None:
    from ...store.ledger import LEDGER_FILE

    if not (station.data / LEDGER_FILE).exists():
        raise UserError(f"data: {station.data} holds no ledger yet; `canewatch run` makes it")


def verify(config: StationFile = DEFAULT_STATION) -> None:
    """Recompute everything and compare. Exits 1 on damage or a difference."""
    from ...daemon import audit
    from ...daemon.engine.settings import check_layout
    from ...daemon.products.site import open_sites
    from ...store.ledger import Ledger

    station = load_station(config)
    require_data(station)
    sound = True
    with locks.writing(station.data), Ledger(station.data) as ledger:
        for name, site in open_sites(station).items():
            check_layout(ledger, station.data, name, site.stream)
            found = audit.verify(ledger, site, station.workers)
            for problem in found.problems[:_PROBLEMS_SHOWN]:
                print(f"{name}: {shown(problem)}")
            pending = f", {found.pending} cells waiting to be computed" if found.pending else ""
            print(f"{name}: {found.checked} files checked, {len(found.problems)} problems{pending}")
            sound &= not found.problems
    if not sound:
        print("`canewatch rebuild` mends what can be derived, and names the files for the rest.")
        raise typer.Exit(1)


def rebuild(config: StationFile = DEFAULT_STATION, scheduler: Scheduler = None) -> None:
    """Recompute every product from the stored scenes. Exits 1 if some scenes are needed again."""
    from ...daemon import audit
    from ...daemon.cluster import working_on
    from ...daemon.engine.retention import frozen_note
    from ...daemon.intake.reader_pool import ReaderPool
    from ...daemon.pipeline import open_pipeline

    station = load_station(config)
    require_data(station)
    with (
        ReaderPool(station.workers) as readers,
        open_pipeline(station, readers, "rebuild") as pipeline,
        locks.writing(station.data),
        working_on(scheduler, pipeline),
        progress_bar(pipeline),
    ):
        needed = audit.rebuild(pipeline)
        lost = {n: audit.lost_frozen_periods(pipeline.ledger, s) for n, s in pipeline.sites.items()}
        for name, site in pipeline.sites.items():
            if note := frozen_note(pipeline.ledger, site):
                print(f"{name}: {note}.")
            if lost[name]:
                print(f"{name}: these are frozen and damaged: {', '.join(lost[name])}.")
                print("Restore a backup, or run `canewatch thaw SEASON`, which names the files.")
    if needed:
        print("Rebuilt without these files, whose stored copies are damaged. Deliver them again:")
        print("\n".join(f"  {shown(name)}" for name in needed))
    if needed or any(lost.values()):
        raise typer.Exit(1)
    print("Rebuilt.")


def backup(
    target: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that is not there yet.")],
    config: StationFile = DEFAULT_STATION,
) -> None:
    """Copy the data folder as it is at one instant, also while the daemon runs."""
    from ...store.backup import back_up

    station, target = load_station(config), target.resolve()
    require_data(station)
    if target.exists() or not target.parent.is_dir():
        raise UserError(f"{target}: name a new folder inside one that exists")
    if any(target.is_relative_to(folder.resolve()) for folder in (station.data, station.inbox)):
        raise UserError(f"{target}: must lie outside the data folder and the inbox")
    back_up(station.data, target)
    print(f"Backed up to {target}. To restore, put it in the place of {station.data}.")


COMMANDS = (verify, rebuild, backup)
