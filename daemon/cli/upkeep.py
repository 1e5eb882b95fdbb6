"""Commands that check and mend what is stored."""

import typer

from ...config.errors import UserError
from ...config.station import Station, load_station
from ...store import locks
from .options import DEFAULT_STATION, StationFile, shown
from .running import progress_bar

_PROBLEMS_SHOWN = 40


def require_data(station: Station) -> None:
    from ...store.ledger import LEDGER_FILE

    if not (station.data / LEDGER_FILE).exists():
        raise UserError(f"data: {station.data} holds no ledger yet; `canewatch run` makes it")


def verify(config: StationFile = DEFAULT_STATION) -> None:
    """Recompute everything and compare. Exits 1 on damage or a difference."""
    from ...store.ledger import Ledger
    from .. import audit
    from ..settings import check_layout
    from ..site import open_sites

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


def rebuild(config: StationFile = DEFAULT_STATION) -> None:
    """Recompute every product from the stored scenes. Exits 1 if some scenes are needed again."""
    from .. import audit
    from ..pipeline import open_pipeline
    from ..reader_pool import ReaderPool

    station = load_station(config)
    require_data(station)
    with (
        ReaderPool(station.workers) as readers,
        open_pipeline(station, readers, "rebuild") as pipeline,
        locks.writing(station.data),
        progress_bar(pipeline),
    ):
        needed = audit.rebuild(pipeline)
    if needed:
        print("Rebuilt without these files, whose stored copies are damaged. Deliver them again:")
        print("\n".join(f"  {shown(name)}" for name in needed))
        raise typer.Exit(1)
    print("Rebuilt.")


COMMANDS = (verify, rebuild)
