"""How the station is doing, from the ledger alone, whether or not the daemon runs."""

from typing import Any

from ..config.station import Station
from ..config.stream import Stream
from ..processors.periods import iso
from ..store import locks
from ..store.ledger import Ledger
from ..store.ledger_files import State
from .levels import level_left_out

_PERIODS_SHOWN = 6
_LOW_SHARE, _LOW_PERIODS = 0.7, 3
_LONGER = {"week": "fortnight", "8day": "16day", "dekad": "fortnight"}


def _observed(ledger: Ledger, name: str, stream: Stream) -> dict[str, Any]:
    """Each recent period's share of cells with an observed value, and what to make of it."""
    extent, calendar = ledger.scenes.extent(name), stream.calendar
    periods = calendar.periods_over(extent)[-_PERIODS_SHOWN:]
    counts = ledger.products.valid_cells(name, "ndvi_max", periods)
    shares = {p: counts.get(p, 0) / (stream.grid.height * stream.grid.width) for p in periods}
    closed = [share for p, share in shares.items() if calendar.days(p).stop <= extent.stop]
    advice = []
    is_low = len(closed) >= _LOW_PERIODS and max(closed[-_LOW_PERIODS:]) < _LOW_SHARE
    if is_low and stream.period != "month":
        advice.append(
            f"under {_LOW_SHARE:.0%} was observed in each of the last {_LOW_PERIODS} periods; "
            f'a longer period, such as "{_LONGER.get(stream.period, "month")}", leaves fewer gaps'
        )
    if all(ledger.scenes.has_level(name, level) for level in ("surface", "toa")):
        advice.append(
            f"its {level_left_out(ledger, name, stream)} scenes are left out, as surface and "
            "top-of-atmosphere NDVI differ; give them a stream of their own with `level`"
        )
    observed = {iso(calendar.first_day(p)): round(share, 3) for p, share in shares.items()}
    return {"observed": observed, "advice": advice}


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
                    **_observed(ledger, name, station.streams[name]),
                    "stale": ledger.products.stale_count(name),
                }
                for name in station.streams
            },
        }
