"""One alert when a fault has lasted, and one when it is mended."""

import math
import time
from contextlib import suppress
from typing import Any

from ...config.errors import UserError
from ...config.station import Station
from ...store.alert_journal import append_new_alerts
from ...store.ledger import Ledger
from ..alerts.lines import new_line, now, raise_notice
from ..alerts.sending.receivers import Receiver
from .status.report import station_status
from .status.verdict import Finding, findings

_FACT = "faults"


def _since(was: dict[str, Any], finding: Finding, moment: float) -> float | None:
    """No time counts while it is too slight ever to be told."""
    return min(was.get("since") or moment, moment) if math.isfinite(finding.patience) else None


def tell_faults(ledger: Ledger, station: Station) -> None:
    moment, before = time.time(), ledger.fact(_FACT) or {}
    found = {each.topic: each for each in findings(station_status(station)) if each.topic}
    faults = {
        topic: {"since": _since(was, each, moment), "stream": each.stream, "told": was.get("told")}
        for topic, each in found.items()
        for was in [before.get(topic, {})]
    }
    due = [
        topic
        for topic, fault in faults.items()
        if fault["since"] and not fault["told"] and moment - fault["since"] >= found[topic].patience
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
        ledger.set_fact(_FACT, faults)
    with suppress(OSError):  # the engine tries again, and reports it
        append_new_alerts(ledger, station.data)


def tell_without_the_ledger(receivers: list[Receiver], error: UserError) -> None:
    """One attempt, as there is nowhere to keep the alert."""
    message = f"Stopped at {now():%Y-%m-%d %H:%M:%S} UTC: {error}."
    line = new_line(message, kind="fault", message=message)
    for receiver in receivers:
        receiver.attempt([line])
