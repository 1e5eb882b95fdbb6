"""Which of a stream's satellites contribute, and which have fallen silent."""

import time
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from statistics import median
from typing import Any

from ....config.platforms import PLATFORMS, sensor_of
from ....config.stream import Stream
from ....processors.periods import iso
from ....store.ledger import Ledger

# A satellite is silent after this many days, or this many of its usual gaps if that is longer.
_GRACE_DAYS, _GRACE_GAPS = 5, 3
_SILENT_DAYS = 14  # After these, it is taken to have ended.
_DAYS_SAMPLED, _FINE_REVISIT_DAYS = 8, 16
_LIVE_SECONDS = 7 * 86_400  # An archive that was loaded longer ago raises no warning.
_END_OF_MODIS_IS_NEAR = date(2026, 7, 1).toordinal()


def _state(ledger: Ledger, name: str, stream: Stream, platform: str, newest: int) -> str:
    """Returns a satellite's state, from its scenes' dates and the `newest` of any satellite.

    If all satellites stop, none is silent: that is an outage.
    """
    days = ledger.summary.newest_days(name, platform, _DAYS_SAMPLED)
    if not days:
        return "none yet"
    if not stream.pools(platform, days[0][0]):
        return "not pooled"
    gaps = [later - day for (later, _), (day, _) in pairwise(days)]
    revisit = 1 if sensor_of(platform) in PLATFORMS else _FINE_REVISIT_DAYS
    usual = max(median(gaps or [1]), revisit, days[0][1] - days[0][0] + 1)
    overdue = newest - days[0][1] - max(_GRACE_DAYS, _GRACE_GAPS * usual)
    return "contributing" if overdue <= 0 else "silent" if overdue <= _SILENT_DAYS else "ended"


def overlap_estimates(ledger: Ledger, name: str) -> dict[str, dict[str, Any]]:
    return ledger.fact(f"overlap:{name}") or {}


def satellites_status(ledger: Ledger, name: str, stream: Stream) -> dict[str, Any]:
    newest_of = ledger.scenes.newest_by_platform(name)
    # A composite that has just begun reaches into the future, so first days are compared.
    newest = max(newest_of.values(), default=0)
    states = {p: _state(ledger, name, stream, p, newest) for p in stream.platforms}
    is_live = time.time() - (ledger.summary.last_arrival(name) or 0) < _LIVE_SECONDS
    estimates = overlap_estimates(ledger, name)
    return {
        "newest": {platform: iso(day) for platform, day in newest_of.items()},
        "satellites": states,
        "fallen_silent": [
            p for p, state in states.items() if state == "silent" and is_live and not stream.retired
        ],
        "overlap": {
            platform: estimates[platform] | {"applied": platform in stream.intercalibration}
            for platform in stream.platforms
            if platform in estimates
        },
    }


def advice_on_modis(stream: Stream, extent: range) -> Iterator[str]:
    is_current = extent.stop > _END_OF_MODIS_IS_NEAR and not stream.retired
    if stream.sensor == "modis" and "viirs" not in stream.sensors and is_current:
        yield (
            f'MODIS ends in 2027; add "noaa20" and "noaa21" to its platforms, keep '
            f"{' and '.join(stream.platforms)} there, and deliver their scenes too"
        )
