"""A line a day on what has happened since the last one."""

from datetime import datetime

from ...config.station import Station
from ...store.ledger import Ledger
from ..alerts.lines import now
from ..process.disk import free_megabytes
from ..process.log import log

_FACT = "daily summary"


def summarise_if_due(ledger: Ledger, station: Station) -> None:
    """Due at midnight UTC. The ledger remembers the last, so downtime only delays it."""
    last, moment, alerts = ledger.fact(_FACT), now(), ledger.alerts.last_number()
    since = datetime.fromisoformat(last["time"]) if last else None
    if since and since.date() == moment.date():
        return
    ledger.set_fact(_FACT, {"time": moment.isoformat(), "alerts": alerts})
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
