"""Holding the station file against the settings that the stored data was made with."""

import hashlib
import shutil
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ...config.station import Station
from ...config.stream import Stream
from ...store.board import FIELDS_FOLDER
from ...store.checkpoints import CACHE_FOLDER
from ...store.cube import CUBE_FOLDER
from ...store.exports import geotiff
from ...store.files import sync_removals
from ...store.ledger import Ledger, holds_data
from ...store.ledger.products import WHOLE_GRID, Task
from ...store.ledger.scenes import Condition
from ..alerts.news import note_new_stream
from ..process.log import log
from ..products.catalogue import ROOT_PRODUCT
from ..products.product import Product
from ..products.site import Site
from .agreement import check_agreement, is_begun_anew
from .graph import reached_by_extent, reached_by_scene, with_downstream
from .retention import frozen_note
from .table import PRODUCTS

_READING_REVISION = 5  # raised when files give more than before, so that the inbox is read again


def _fingerprint(settings: object) -> str:
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def all_tasks(ledger: Ledger, site: Site) -> set[Task]:
    """Every cell that has files or could have them, given the stored scenes."""
    tasks = reached_by_extent(site.name, site.stream, range(0), ledger.scenes.extent(site.name))
    for record in ledger.scenes.in_condition(site.name, Condition.KEPT):
        tasks |= reached_by_scene(site.name, site.stream, record.scene)
    for product in PRODUCTS:
        tasks.update(ledger.products.made(site.name, product))
    return with_downstream(site.stream, tasks)


def changed_products(ledger: Ledger, site: Site) -> list[str]:
    stored = ledger.fact(f"settings:{site.name}") or {}
    return [name for name, now in _product_settings(site).items() if stored.get(name) != now]


def _product_settings(site: Site) -> dict[str, str]:
    def of(product: Product) -> object:
        settings = product.settings(site)
        return (settings, geotiff.REVISION) if product.series else settings

    return {name: _fingerprint(of(product)) for name, product in PRODUCTS.items()}


def _reading_settings(streams: Iterable[tuple[str, Stream]]) -> str:
    """What decides how a file is read. Paths are left out, so that a station can be moved."""
    return _fingerprint(
        [
            (
                *(_READING_REVISION, name, stream.sensor, sorted(stream.platforms)),
                [source.model_dump(exclude={"stack": {"dates"}}) for source in stream.sources],
                stream.finer_scenes,
            )
            for name, stream in sorted(streams)
        ]
    )


def has_switched(ledger: Ledger, name: str) -> bool:
    """Whether the stream may have both sampled and averaged scenes on record."""
    return len(ledger.fact(f"finer scenes:{name}") or []) > 1


def _note_finer_scenes(ledger: Ledger, name: str, stream: Stream) -> None:
    """Every value that the key has had. Releases without it sampled."""
    key = f"finer scenes:{name}"
    before = ledger.fact(key) or ["sample"] * (name in ledger.streams.names())
    ledger.update_fact(key, sorted({*before, stream.finer_scenes}))


def _start_products_afresh(ledger: Ledger, site: Site) -> None:
    """With other periods, every slot of the composites means something else."""
    for folder in (CUBE_FOLDER, FIELDS_FOLDER, CACHE_FOLDER, "products"):
        shutil.rmtree(site.folder / folder, ignore_errors=True)
    sync_removals([site.folder / CUBE_FOLDER])
    ledger.products.forget(site.name)
    ledger.set_fact(f"settings:{site.name}", {})


def layout_of(stream: Stream) -> dict[str, Any]:
    layout = stream.model_dump(include={"sensor", "block_size", "period"})
    return layout | {"grid": asdict(stream.grid)}


def adopt_settings(ledger: Ledger, station: Station, sites: dict[str, Site]) -> None:
    """Mark whatever a changed setting affects, in one transaction with noting the change."""
    check_agreement(ledger, station)
    with ledger.transaction():
        _adopt_streams(ledger, station)
        for site in sites.values():
            _adopt_layout(ledger, site)
            changed = changed_products(ledger, site)
            if changed and ledger.scenes.extent(site.name):
                facts = {"recomputing": ",".join(changed)}
                facts |= {"note": note} if (note := frozen_note(ledger, site)) else {}
                log.info("settings changed", stream=site.name, **facts)
                ledger.products.mark(c for c in all_tasks(ledger, site) if c.product in changed)
            ledger.set_fact(f"settings:{site.name}", _product_settings(site))
        if ledger.fact("reading") != (reading := _reading_settings(station.streams.items())):
            ledger.files.read_all_again()
            ledger.set_fact("reading", reading)


def _adopt_streams(ledger: Ledger, station: Station) -> None:
    """A stream that has left the station file is left alone, and goes on if it comes back."""
    for name, stream in station.streams.items():
        if is_begun_anew(ledger, name, stream):
            ledger.streams.forget(name)
        _note_finer_scenes(ledger, name, stream)
        if name not in ledger.streams.names():
            note_new_stream(ledger, name)
        if ledger.fact(f"retired:{name}") and not stream.retired:
            ledger.files.read_all_again()
        ledger.update_fact(f"retired:{name}", stream.retired)
    known = ledger.streams.names()
    for name in known:
        ledger.update_fact(f"dropped:{name}", name not in station.streams)
    deleted = [n for n in known if n not in station.streams and not holds_data(station.data / n)]
    if deleted != (ledger.fact("deleted streams") or []):  # the catalogue may still list them
        ledger.set_fact("deleted streams", deleted)
        ledger.products.mark([Task(next(iter(station.streams)), ROOT_PRODUCT, 0, WHOLE_GRID)])


def _adopt_layout(ledger: Ledger, site: Site) -> None:
    key, layout = f"layout:{site.name}", layout_of(site.stream)
    if not ledger.scenes.extent(site.name) and ledger.fact(key) != layout:
        ledger.set_fact(key, layout)
        ledger.files.read_all_again()  # what was off the old grid may be on this one
    elif (stored := ledger.fact(key))["period"] != site.stream.period:
        _start_products_afresh(ledger, site)
        ledger.set_fact(key, stored | {"period": site.stream.period})
    if (stored := ledger.fact(key))["grid"]["crs"] != site.stream.grid.crs:
        # It is the same grid under another label, which every map and the cube carry.
        ledger.set_fact(key, stored | {"grid": stored["grid"] | {"crs": site.stream.grid.crs}})
        ledger.set_fact(f"settings:{site.name}", {})
