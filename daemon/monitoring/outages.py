"""One alert when a stream's scenes stop coming, and one when they resume."""

import time
from contextlib import suppress
from datetime import UTC, datetime

from ...config.station import Station
from ...config.stream import Stream
from ...store.alert_journal import append_new_alerts
from ...store.ledger import Ledger
from ..alerts.lines import raise_notice
from ..process.log import log
from .status.streams import USUAL_OUTAGE_HOURS

_COMPOSITE_DELAY_DAYS = 16  # a provider publishes a composite well after its last day


def in_outage(ledger: Ledger, stream: str) -> bool:
    return bool(ledger.fact(f"outage:{stream}"))


def resume_outage(ledger: Ledger, stream: str, *, is_on: bool) -> None:
    """For a recovered ledger, so that neither its start nor its end is told twice."""
    since = {"last_received": ledger.summary.last_arrival(stream) or 0}
    ledger.update_fact(f"outage:{stream}", since if is_on else None)


def check_outages(ledger: Ledger, station: Station) -> None:
    """To be called once the inbox is read, or the daemon's own downtime would pass for one."""
    for name in ledger.streams.names():
        if not (stream := station.streams.get(name)) or stream.retired:
            if in_outage(ledger, name):
                _announce_recovery(
                    ledger, station, name, f"{name} is retired, and awaits no scenes.", 0
                )
            continue
        if (received := ledger.summary.last_arrival(name)) is None:
            continue
        is_overdue = _is_overdue(ledger, name, stream, (time.time() - received) / 3600)
        if not (outage := ledger.fact(f"outage:{name}")):
            if is_overdue:
                _announce_outage(ledger, station, name, received)
        elif (hours := (received - outage["last_received"]) / 3600) > 0:
            news = f"Scenes for {name} are coming again, after {round(hours):,} h."
            _announce_recovery(ledger, station, name, news, round(hours))
        elif not is_overdue:
            news = f"Scenes for {name} are not overdue: the clock or outage_hours has changed."
            _announce_recovery(ledger, station, name, news, 0)
    with suppress(OSError):  # the engine tries again, and reports it
        append_new_alerts(ledger, station.data)


def _is_overdue(ledger: Ledger, name: str, stream: Stream, silent_hours: float) -> bool:
    if stream.outage_hours is not None:
        return silent_hours > stream.outage_hours
    if silent_hours <= USUAL_OUTAGE_HOURS:
        return False
    shortest, longest = ledger.summary.composite_days(name)
    return not shortest or silent_hours > 24 * (longest + _COMPOSITE_DELAY_DAYS)


def _announce_outage(ledger: Ledger, station: Station, name: str, received: float) -> None:
    since = f"{datetime.fromtimestamp(received, UTC):%Y-%m-%d %H:%M} UTC"
    with ledger.transaction():
        ledger.set_fact(f"outage:{name}", {"last_received": received})
        raise_notice(ledger, station.data, "outage", name, f"No scene for {name} since {since}.")
    action = "check the receiver or download job, and `canewatch status` for rejected files"
    log.warning("scenes have stopped coming", stream=name, since=since, action=action)


def _announce_recovery(ledger: Ledger, station: Station, name: str, news: str, hours: int) -> None:
    with ledger.transaction():
        ledger.set_fact(f"outage:{name}", None)
        raise_notice(ledger, station.data, "recovery", name, news)
    log.info("scenes are coming again", stream=name, hours=hours)
