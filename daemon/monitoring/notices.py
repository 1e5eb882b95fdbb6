"""Reports on the station itself: outages, lasting faults and the daily summary.

An outage or a fault raises one alert when it has lasted, and one when it ends. The summary is a
line in the log.
"""

import math
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ...config.station import Station
from ...config.stream import Stream
from ...store.alert_journal import append_new_alerts
from ...store.ledger import Ledger
from ...store.ledger.database import Fact
from ..alerts.lines import now, raise_notice
from ..process.disk import free_megabytes
from ..process.log import log
from .status.report import station_status
from .status.satellites import usual_outage_hours
from .status.verdict import Finding, findings

_COMPOSITE_DELAY_DAYS = 16  # a provider publishes a composite well after its last day


def in_outage(ledger: Ledger, stream: str) -> bool:
    return bool(ledger.streams.get(stream).outage)


def resume_outage(ledger: Ledger, stream: str, *, is_on: bool) -> None:
    """Restores an outage in a recovered ledger, so that no alert about it is repeated."""
    since = {"last_received": ledger.summary.last_arrival(stream) or 0}
    ledger.streams.update(stream, outage=since if is_on else None)


def check_outages(ledger: Ledger, station: Station) -> None:
    """Raises an alert for each stream whose scenes have stopped or resumed.

    Call it after the inbox is read, or the daemon's own downtime would look like an outage.
    """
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
        if not (outage := ledger.streams.get(name).outage):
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
    if silent_hours <= usual_outage_hours(ledger, name, stream):
        return False
    shortest, longest = ledger.summary.composite_days(name)
    return not shortest or silent_hours > 24 * (longest + _COMPOSITE_DELAY_DAYS)


def _announce_outage(ledger: Ledger, station: Station, name: str, received: float) -> None:
    since = f"{datetime.fromtimestamp(received, UTC):%Y-%m-%d %H:%M} UTC"
    with ledger.transaction():
        ledger.streams.update(name, outage={"last_received": received})
        raise_notice(ledger, station.data, "outage", name, f"No scene for {name} since {since}.")
    action = "check the receiver or download job, and `canewatch status` for rejected files"
    log.warning("scenes have stopped coming", stream=name, since=since, action=action)


def _announce_recovery(ledger: Ledger, station: Station, name: str, news: str, hours: int) -> None:
    with ledger.transaction():
        ledger.streams.update(name, outage=None)
        raise_notice(ledger, station.data, "recovery", name, news)
    log.info("scenes are coming again", stream=name, hours=hours)


def _since(was: dict[str, Any], finding: Finding, moment: float) -> float | None:
    """Returns when a fault began, or None while it is too slight ever to raise an alert."""
    return min(was.get("since") or moment, moment) if math.isfinite(finding.delay_seconds) else None


def check_faults(ledger: Ledger, station: Station) -> None:
    """Raises an alert for each fault in the status that has lasted, and for each that has ended."""
    moment, before = time.time(), ledger.fact(Fact.FAULTS) or {}
    found = {each.topic: each for each in findings(station_status(station)) if each.topic}
    faults = {
        topic: {"since": _since(was, each, moment), "stream": each.stream, "told": was.get("told")}
        for topic, each in found.items()
        for was in [before.get(topic, {})]
    }
    due = [
        topic
        for topic, fault in faults.items()
        if fault["since"]
        and not fault["told"]
        and moment - fault["since"] >= found[topic].delay_seconds
    ]
    if faults == before and not due:
        return
    with ledger.transaction():
        for topic, fault in before.items():
            if fault["told"] and topic not in faults:
                news = f"No longer so: {fault['told'].partition('; ')[0]}."
                raise_notice(ledger, station.data, "mended", fault["stream"], news)
        for topic in due:
            reason = faults[topic]["told"] = found[topic].reason
            raise_notice(
                ledger, station.data, "fault", found[topic].stream, f"Needs attention: {reason}."
            )
        ledger.set_fact(Fact.FAULTS, faults)
    with suppress(OSError):  # the engine tries again, and reports it
        append_new_alerts(ledger, station.data)


def summarise_if_due(ledger: Ledger, station: Station) -> None:
    """Logs a summary after midnight UTC. The last is on record, so downtime only delays it."""
    last, moment, alerts = ledger.fact(Fact.DAILY_SUMMARY), now(), ledger.alerts.last_number()
    since = datetime.fromisoformat(last["time"]) if last else None
    if since and since.date() == moment.date():
        return
    ledger.set_fact(Fact.DAILY_SUMMARY, {"time": moment.isoformat(), "alerts": alerts})
    if since is None:
        return
    log.info(
        "daily summary",
        since=f"{since:%Y-%m-%dT%H:%M:%SZ}",
        **ledger.summary.files_since(since.timestamp()),
        alerts=alerts - last["alerts"],
        undelivered=sum(ledger.alerts.undelivered().values()),
        free_megabytes=round(free_megabytes(station.data)),
    )
