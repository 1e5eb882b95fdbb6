"""Comparing the station file with the settings that the stored data was made with."""

import hashlib
import shutil
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ...config.platforms import may_be_fine
from ...config.station import Station
from ...config.stream import Stream
from ...processors.versions import Condition
from ...store.checkpoints import CACHE_FOLDER
from ...store.columns import FIELDS_FOLDER
from ...store.cube import CUBE_FOLDER
from ...store.files import sync_removals
from ...store.ledger import Ledger, holds_data
from ...store.ledger.database import Fact
from ...store.ledger.products import WHOLE_GRID, Task
from ...store.region import SUMS_FOLDER
from ..alerts.news import note_new_stream
from ..process.log import log
from ..products.catalogue import ROOT_PRODUCT
from ..products.site import Site
from .agreement import check_agreement, is_begun_anew
from .graph import reached_by_extent, reached_by_scene, with_downstream
from .retention import frozen_note
from .table import PRODUCTS

_READING_REVISION = 7  # raised when files give more than before, so that the inbox is read again


def _fingerprint(settings: object) -> str:
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def all_tasks(ledger: Ledger, site: Site) -> set[Task]:
    """Returns every task that has files or could have them, given the stored scenes."""
    tasks = reached_by_extent(site.name, site.stream, range(0), ledger.scenes.extent(site.name))
    for record in ledger.scenes.in_condition(site.name, Condition.KEPT):
        tasks |= reached_by_scene(site.name, site.stream, record.scene)
    for product in PRODUCTS:
        tasks.update(ledger.products.made(site.name, product))
    return with_downstream(site.stream, tasks)


def changed_products(ledger: Ledger, site: Site) -> list[str]:
    stored = ledger.streams.get(site.name).settings
    return [name for name, now in _product_settings(site).items() if stored.get(name) != now]


def _product_settings(site: Site) -> dict[str, str]:
    return {name: _fingerprint(product.settings(site)) for name, product in PRODUCTS.items()}


def _reading_settings(streams: Iterable[tuple[str, Stream]]) -> str:
    """Hashes what decides how a file is read. Paths are left out, so a station can be moved."""
    return _fingerprint(
        [
            (
                *(_READING_REVISION, name, stream.sensor, sorted(stream.platforms)),
                [source.model_dump(exclude={"stack": {"dates"}}) for source in stream.sources],
                *(stream.finer_scenes, stream.level, bool(stream.swath.reference)),
                stream.swath.model_dump(exclude={"orbit_folder", "reference"}),
            )
            for name, stream in sorted(streams)
        ]
    )


def _start_products_afresh(ledger: Ledger, site: Site) -> None:
    """Deletes all products, since every slot means something else with other periods."""
    for folder in (CUBE_FOLDER, FIELDS_FOLDER, SUMS_FOLDER, CACHE_FOLDER, "products"):
        shutil.rmtree(site.folder / folder, ignore_errors=True)
    sync_removals([site.folder / CUBE_FOLDER])
    ledger.products.forget(site.name)
    ledger.streams.update(site.name, settings={})


def layout_of(stream: Stream) -> dict[str, Any]:
    layout = stream.model_dump(include={"sensor", "block_size", "period"})
    return layout | {"grid": asdict(stream.grid)}


def adopt_settings(ledger: Ledger, station: Station, sites: dict[str, Site]) -> None:
    """Marks whatever a changed setting affects, in one transaction with noting the change."""
    check_agreement(ledger, station)
    with ledger.transaction():
        _adopt_streams(ledger, station)
        for site in sites.values():
            _adopt_layout(ledger, site)
            _adopt_ground(ledger, site)
            changed = changed_products(ledger, site)
            if changed and ledger.scenes.extent(site.name):
                facts = {"recomputing": ",".join(changed)}
                facts |= {"note": note} if (note := frozen_note(ledger, site)) else {}
                log.info("settings changed", stream=site.name, **facts)
                ledger.products.mark(c for c in all_tasks(ledger, site) if c.product in changed)
            ledger.streams.update(site.name, settings=_product_settings(site))
        if ledger.fact(Fact.READING) != (reading := _reading_settings(station.streams.items())):
            ledger.files.read_all_again()
            ledger.set_fact(Fact.READING, reading)


def _adopt_streams(ledger: Ledger, station: Station) -> None:
    """Notes which streams there are. One that has left is untouched, and goes on if it returns."""
    for name, stream in station.streams.items():
        if is_begun_anew(ledger, name, stream):
            ledger.streams.forget(name)
        if name not in ledger.streams.names():
            note_new_stream(ledger, name)
        if ledger.streams.get(name).is_retired and not stream.retired:
            ledger.files.read_all_again()
        ledger.streams.update(name, is_retired=stream.retired)
    known = ledger.streams.names()
    for name in known:
        ledger.streams.update(name, is_dropped=name not in station.streams)
    deleted = [n for n in known if n not in station.streams and not holds_data(station.data / n)]
    if deleted != (ledger.fact(Fact.DELETED_STREAMS) or []):  # the catalogue may still list them
        ledger.set_fact(Fact.DELETED_STREAMS, deleted)
        ledger.products.mark([Task(next(iter(station.streams)), ROOT_PRODUCT, 0, WHOLE_GRID)])


def _adopt_layout(ledger: Ledger, site: Site) -> None:
    stream, stored = site.stream, ledger.streams.get(site.name).layout
    if not stored or (not ledger.scenes.extent(site.name) and stored != layout_of(stream)):
        stored = layout_of(stream)
        ledger.files.read_all_again()  # what was off the old grid may be on this one
    elif stored["period"] != stream.period:
        _start_products_afresh(ledger, site)
    if stored["grid"]["crs"] != stream.grid.crs:
        # It is the same grid under another label, which every map and the cube carry.
        ledger.streams.update(site.name, settings={})
    grid = stored["grid"] | {"crs": stream.grid.crs}
    ledger.streams.update(site.name, layout=stored | {"period": stream.period, "grid": grid})


def _adopt_ground(ledger: Ledger, site: Site) -> None:
    """Has the files of fine scenes read again if the fields now lie elsewhere."""
    before = ledger.streams.get(site.name).ground
    if (ground := site.land.fields.ground.digest if site.land.fields else "") == before:
        return
    kept = ledger.scenes.in_condition(site.name, Condition.KEPT)
    if before:
        fine = (each for each in kept if each.scene.ground)
    else:  # Without fields, nothing on record says which scenes are fine.
        fine = (each for each in kept if may_be_fine(each.scene.identity))
    ledger.files.read_again({each.file for each in fine})
    ledger.streams.update(site.name, ground=ground)
