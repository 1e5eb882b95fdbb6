"""How the station is doing, from the ledger alone, whether or not the daemon runs."""

from typing import Any

from ..config.station import Station
from ..processors.periods import iso
from ..store import locks
from ..store.ledger import Ledger
from ..store.ledger_files import State


def station_status(station: Station) -> dict[str, Any]:
    with Ledger(station.data) as ledger:
        owner = locks.owner(station.data)
        return {
            "running": bool(owner),
            "owner": owner,
            "scenes": ledger.files.counts(),
            **{
                state.value: [
                    {"file": record.name, "reason": record.reason}
                    for record in ledger.files.in_state(state, limit)
                ]
                for state, limit in (
                    (State.REJECTED, -1),
                    (State.WAITING, 100),
                    (State.IGNORED, 100),
                )
            },
            "streams": {
                name: {
                    "newest": {
                        p: iso(d) for p, d in ledger.scenes.newest_by_platform(name).items()
                    },
                    "stale": ledger.products.stale_count(name),
                }
                for name in station.streams
            },
        }
