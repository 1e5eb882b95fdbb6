"""A new ledger, from the best that is left of the old one and from what is stored.

It is made beside the old one and then takes its place, so a recovery that is stopped can be begun
again.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...config.station import Station
from ...store.decisions import restore_decisions
from ...store.files import move_into_place
from ...store.ledger import LEDGER_FILE, Ledger, holds_data, note_flaw
from ...store.ledger.database import LedgerUnusable, database_files, remove_database
from ...store.ledger.spare import SPARE_FILE
from ..engine.agreement import check_layout, is_begun_anew, scene_differences
from ..engine.settings import layout_of
from ..engine.thawing import free_what_is_whole, thaw
from ..products.site import Site
from .alerts import recover_alerts
from .results import recover_results
from .scenes import check_stored_layout, recover_scenes

_NEW_FILE = "ledger.recovering.sqlite"


@dataclass
class Recovery:
    source: Path | None  # the ledger that it began from
    replaced: Path | None = None  # where the old ledger now is
    notes: list[str] = field(default_factory=list)


def recover_ledger(station: Station, sites: dict[str, Site]) -> Recovery:
    """Every product is left stale. The caller owns the data folder."""
    data = station.data
    recovery = Recovery(_best_source(station))
    remove_database(data / _NEW_FILE)
    if recovery.source:
        with Ledger(data, file=recovery.source.name) as source:
            source.database.copy_to(data / _NEW_FILE)
    try:
        with Ledger(data, create=True, file=_NEW_FILE) as ledger, ledger.transaction():
            present = [site for site in sites.values() if _has_a_past(ledger, site)]
            for site in present:
                recovery.notes += [f"{site.name}: {note}" for note in _recover_stream(ledger, site)]
            recovery.notes += recover_alerts(ledger, station, present)
        recovery.replaced = _keep_old(data)
        move_into_place(data / _NEW_FILE, data / LEDGER_FILE)
    finally:
        remove_database(data / _NEW_FILE)
    note_flaw(data, None)
    return recovery


def _best_source(station: Station) -> Path | None:
    """Of the ledger and its spare, the sound one that is nearest to what is stored."""
    distances = {}
    for path in (station.data / LEDGER_FILE, station.data / SPARE_FILE):
        with suppress(LedgerUnusable), Ledger(station.data, file=path.name) as ledger:
            ledger.check()
            if ledger.streams.names():
                differences = (scene_differences(ledger, name) for name in station.streams)
                distances[path] = sum(len(unknown) + len(gone) for unknown, gone in differences)
    return min(distances, key=lambda path: distances[path], default=None)


def _has_a_past(ledger: Ledger, site: Site) -> bool:
    is_known = site.name in ledger.streams.names()
    return holds_data(site.folder) or (
        is_known and not is_begun_anew(ledger, site.name, site.stream)
    )


def _recover_stream(ledger: Ledger, site: Site) -> list[str]:
    check_stored_layout(site)
    check_layout(ledger, site.name, site.stream)
    if not ledger.scenes.extent(site.name):
        ledger.set_fact(f"layout:{site.name}", layout_of(site.stream))
    thawing = restore_decisions(ledger, site.name)
    notes = [*recover_scenes(ledger, site), *recover_results(ledger, site)]
    free_what_is_whole(ledger, site)
    for season in thawing:
        thaw(ledger, site, season, now=False)
    return notes


def _keep_old(data: Path) -> Path | None:
    kept = data / f"ledger.replaced-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.sqlite"
    for old, new in zip(database_files(data / LEDGER_FILE), database_files(kept), strict=True):
        if old.exists():
            old.replace(new)
    return kept if kept.exists() else None
