"""Giving a stream another name. Either half may be done already, so it can be run again."""

from ...config.errors import UserError
from ...config.station import Station
from ...store.decisions import save_decisions
from ...store.files import move_into_place
from ...store.ledger import Ledger, holds_data
from ..engine.agreement import layout_changes, other_layout
from ..engine.table import CATALOGUE


def rename_stream(ledger: Ledger, station: Station, old: str, new: str) -> None:
    """Moves a stream's folder and its record. The caller must own the data folder."""
    data, known = station.data, ledger.streams.names()
    if new not in station.streams or old in station.streams:
        raise UserError(f"first change [streams.{old}] to [streams.{new}] in the station file")
    if old not in known:
        raise UserError(f"{data} has no stream {old}; it has {', '.join(known) or 'none'}")
    if changed := layout_changes(ledger, old, station.streams[new]):
        raise other_layout(data / old, new, changed[0])
    is_taken = new in known and ledger.scenes.extent(new) and holds_data(data / new)
    if is_taken or ((data / old).exists() and (data / new).exists()):
        raise UserError(f"{data / new} is there already; choose another name, or move it away")
    if (data / old).exists():
        move_into_place(data / old, data / new)
    with ledger.transaction():
        ledger.streams.rename(old, new)
        record, listings = ledger.streams.get(new), {product.name for product in CATALOGUE}
        # The catalogue names its stream, so it is made again as after a change of settings.
        settings = {name: each for name, each in record.settings.items() if name not in listings}
        former_names = [old, *record.former_names]
        ledger.streams.update(new, is_dropped=False, former_names=former_names, settings=settings)
        save_decisions(ledger, new)
