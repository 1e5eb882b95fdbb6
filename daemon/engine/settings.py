"""Holding the station file against the settings that the stored data was made with."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ...config.errors import UserError
from ...config.station import Station
from ...config.stream import Stream
from ...processors.grid import Grid
from ...store.cube import CUBE_FOLDER, CUBE_FORMAT
from ...store.ledger import Ledger
from ...store.ledger.database import refuse_newer
from ...store.ledger.products import Cell
from ...store.ledger.scenes import Condition
from ..process.log import log
from ..products.composites.ndvi import MAXIMUM
from ..products.site import Site
from .graph import reached_by_extent, reached_by_scene, with_downstream
from .retention import frozen_note
from .table import PRODUCTS

_READING_REVISION = 2  # raised when files give more than before, so that the inbox is read again


def _fingerprint(settings: object) -> str:
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def check_layout(ledger: Ledger, data: Path, name: str, stream: Stream) -> None:
    """Refuse a station file under which the stored chunks would mean something else."""
    root = data / name / CUBE_FOLDER / "zarr.json"
    with suppress(OSError, ValueError, KeyError):  # damage is for `verify` to report
        refuse_newer(
            root, json.loads(root.read_bytes())["attributes"]["canewatch_format"], CUBE_FORMAT
        )
    stored = ledger.fact(f"layout:{name}")
    if not stored or not ledger.scenes.extent(name):
        return
    same = {
        "grid": stream.grid.matches(Grid(**stored["grid"])),
        "sensor": stream.sensor == stored["sensor"],
        "block_size": stream.block_size == stored["block_size"],
    }
    if stream.period != stored["period"] and ledger.products.frozen(name, MAXIMUM.name):
        same["period"] = False
    if changed := [key for key, unchanged in same.items() if not unchanged]:
        raise UserError(
            f"streams.{name}.{changed[0]}: differs from the one that {data / name} was made with. "
            "Put it back, or give the stream a new name and deliver its scenes again"
        )


def all_cells(ledger: Ledger, site: Site) -> set[Cell]:
    """Every cell that has files or could have them, given the stored scenes."""
    cells = reached_by_extent(site.name, site.stream, range(0), ledger.scenes.extent(site.name))
    for standing in ledger.scenes.in_condition(site.name, Condition.KEPT):
        cells |= reached_by_scene(site.name, site.stream, standing.scene)
    for product in PRODUCTS:
        cells.update(ledger.products.made(site.name, product))
    return with_downstream(site.stream, cells)


def changed_products(ledger: Ledger, site: Site) -> list[str]:
    stored = ledger.fact(f"settings:{site.name}") or {}
    return [name for name, now in _product_settings(site).items() if stored.get(name) != now]


def _product_settings(site: Site) -> dict[str, str]:
    return {name: _fingerprint(product.settings(site)) for name, product in PRODUCTS.items()}


def _reading_settings(streams: Iterable[tuple[str, Stream]]) -> str:
    """What decides how a file is read. Paths are left out, so that a station can be moved."""
    return _fingerprint(
        [
            (
                *(_READING_REVISION, name, stream.sensor, sorted(stream.platforms)),
                [source.model_dump(exclude={"stack": {"dates"}}) for source in stream.sources],
            )
            for name, stream in sorted(streams)
        ]
    )


def _start_products_afresh(ledger: Ledger, site: Site) -> None:
    """With other periods, every slot of the composites means something else."""
    for folder in (CUBE_FOLDER, "products"):
        shutil.rmtree(site.folder / folder, ignore_errors=True)
    ledger.products.forget(site.name)
    ledger.set_fact(f"settings:{site.name}", {})


def adopt_settings(ledger: Ledger, station: Station, sites: dict[str, Site]) -> None:
    """Mark whatever a changed setting affects, in one transaction with noting the change."""
    for site in sites.values():
        check_layout(ledger, station.data, site.name, site.stream)
    with ledger.transaction():
        reading = _reading_settings(station.streams.items())
        for site in sites.values():
            stream = site.stream
            layout = stream.model_dump(include={"sensor", "block_size", "period"})
            layout["grid"] = asdict(stream.grid)
            if not ledger.scenes.extent(site.name) and ledger.fact(f"layout:{site.name}") != layout:
                ledger.set_fact(f"layout:{site.name}", layout)
                ledger.files.read_all_again()  # what was off the old grid may be on this one
            elif (stored := ledger.fact(f"layout:{site.name}"))["period"] != stream.period:
                _start_products_afresh(ledger, site)
                ledger.set_fact(f"layout:{site.name}", stored | {"period": stream.period})
            changed = changed_products(ledger, site)
            if changed and ledger.scenes.extent(site.name):
                facts = {"recomputing": ",".join(changed)}
                facts |= {"note": note} if (note := frozen_note(ledger, site)) else {}
                log.info("settings changed", stream=site.name, **facts)
                ledger.products.mark(c for c in all_cells(ledger, site) if c.product in changed)
            ledger.set_fact(f"settings:{site.name}", _product_settings(site))
        if ledger.fact("reading") != reading:
            ledger.files.read_all_again()
            ledger.set_fact("reading", reading)
