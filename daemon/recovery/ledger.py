"""A new ledger, from the best that is left of the old one and from what is stored.

It is made beside the old one and then takes its place, so a recovery that is stopped can be begun
again.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...config.station import Station
from ...processors.periods import iso
from ...processors.scenes import StoredScene
from ...processors.versions import Condition, rank, unknown_file
from ...store.cube import describe
from ...store.decisions import restore_decisions
from ...store.files import move_into_place, set_aside
from ...store.ledger import LEDGER_FILE, Ledger, holds_data, note_flaw
from ...store.ledger.database import LedgerUnusable, NeedsMigration, database_files, remove_database
from ...store.ledger.spare import SPARE_FILE
from ...store.scenes import scene_path, stored_paths
from ..engine.agreement import check_layout, is_begun_anew, other_layout, scene_differences
from ..engine.settings import layout_of
from ..engine.thawing import free_what_is_whole, meets_frozen, thaw
from ..intake.admission import remove_scenes
from ..products.site import Site
from .alerts import recover_alerts
from .results import recover_results

_NEW_FILE = "ledger.recovering.sqlite"


def check_stored_layout(site: Site) -> None:
    """Checks the station file against the data themselves, as there may be no ledger to ask."""
    stream, cube = site.stream, describe(site.folder)
    shapes = {found for path in stored_paths(site.folder) if (found := site.scenes.shapes(path))}
    shapes |= {(cube.grid.shape, cube.chunk_shape)} if cube else set()
    differs = {
        "grid": (cube and not stream.grid.matches(cube.grid))
        or (shapes and stream.grid.shape not in {grid for grid, _ in shapes}),
        "block_size": shapes and stream.blocks.chunk_shape not in {block for _, block in shapes},
        "period": cube and stream.period != cube.period,
    }
    if changed := [key for key in differs if differs[key]]:
        raise other_layout(site.folder, site.name, changed[0])


def recover_scenes(ledger: Ledger, site: Site) -> Iterator[str]:
    """Puts stored scenes on record. Those that are gone are left for `recover_results`."""
    kept = (each.scene for each in ledger.scenes.in_condition(site.name, Condition.KEPT))
    remove_scenes(ledger, site, [s for s in kept if ledger.scenes.is_withdrawn(site.name, s)])
    stored, known = stored_paths(site.folder), ledger.scenes.conditions(site.name)
    orphans = {path for stream, path in ledger.scenes.orphans() if stream == site.name}
    on_record = {
        path for path, state in known.items() if state in (Condition.KEPT, Condition.DAMAGED)
    }
    scenes = {path: site.scenes.identify(path) for path in sorted(stored - on_record - orphans)}
    sensors = {scene.identity.sensor for scene in scenes.values() if scene}
    if sensors and not known and sensors.isdisjoint(site.stream.sensors):
        raise other_layout(site.folder, site.name, "sensor")
    found = 0
    for scene in sorted(filter(None, scenes.values()), key=rank, reverse=True):
        found += _put_on_record(ledger, site, scene, stored)
    if found:
        yield f"{found:,} stored scenes were put on record"
    known = ledger.scenes.conditions(site.name)
    for path in (path for path in scenes if path not in known):
        cause = "another version is used, or it was withdrawn" if scenes[path] else "it is damaged"
        yield f"moved a scene to {set_aside(site.folder / path, site.folder)}, as {cause}"


def _put_on_record(ledger: Ledger, site: Site, scene: StoredScene, stored: set[str]) -> bool:
    """Returns False if the scene was withdrawn, or a better version is stored."""
    identity, path = scene.identity, scene_path(scene)
    old = ledger.scenes.current(site.name, identity.key)
    same = old if old and scene_path(old.scene) == path else None
    rival = old.scene if old and not same and scene_path(old.scene) in stored else None
    if ledger.scenes.is_withdrawn(site.name, scene) or (rival and rank(rival) > rank(scene)):
        return False
    if rival:
        set_aside(site.folder / scene_path(rival), site.folder)
    what = " ".join(filter(None, (identity.product, identity.platform, identity.tile)))
    file = same.file if same else unknown_file(f"{what} of {iso(identity.day)}")
    ledger.scenes.put(site.name, scene, file, (site.folder / path).stat().st_mtime)
    if not same and meets_frozen(ledger, site, scene):
        ledger.scenes.set_late(site.name, identity.key, True)
    return True


@dataclass
class Recovery:
    source: Path | None  # the ledger that it began from
    replaced: Path | None = None  # where the old ledger now is
    notes: list[str] = field(default_factory=list)


def recover_ledger(station: Station, sites: dict[str, Site]) -> Recovery:
    """Makes the ledger again, with every product stale. The caller must own the data folder."""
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
    """Returns the ledger or its spare, whichever is sound and nearer to what is stored."""
    distances = {}
    for path in (station.data / LEDGER_FILE, station.data / SPARE_FILE):
        with (
            suppress(LedgerUnusable, NeedsMigration),
            Ledger(station.data, file=path.name) as ledger,
        ):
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
        ledger.streams.update(site.name, layout=layout_of(site.stream))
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
