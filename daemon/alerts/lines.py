"""What an alert says, and the alerts that are about the station and not about the crop."""

import hashlib
import json
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from ...store.alert_journal import append_new_alerts
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Line

# Every line has every key, so that the file loads as a table.
_KEYS = (
    *("id", "kind", "stream", "season", "zone", "zone_name", "harvest_date", "earliest", "latest"),
    *("area_ha", "confidence", "lon", "lat", "retracts", "message", "backfill", "raised"),
    *("field", "field_name", "group"),
)


def now() -> datetime:
    return datetime.fromtimestamp(time.time(), UTC)


def day_at(seconds: float) -> int:
    return datetime.fromtimestamp(seconds, UTC).toordinal()


def id_of(origin: object) -> str:
    return hashlib.sha256(json.dumps(origin).encode()).hexdigest()[:16]


def new_line(origin: object, **facts: Any) -> Line:
    """Its id comes of `origin` alone, which must tell it from every other alert."""
    line = dict.fromkeys(_KEYS) | {"backfill": False} | facts
    return line | {"id": id_of(origin), "raised": f"{now():%Y-%m-%dT%H:%M:%SZ}"}


def raise_notice(
    ledger: Ledger,
    data: Path,
    kind: Literal["outage", "recovery", "fault", "mended"],
    stream: str | None,
    message: str,
) -> Line:
    """Call it inside the transaction that notes the change, and a kill cannot double it."""
    with ledger.transaction():
        number = ledger.alerts.last_number() + 1
        line = new_line([number, time.time()], kind=kind, stream=stream, message=message)
        ledger.alerts.add([Alert(number, line, [])])
    if not ledger.in_transaction:  # else the engine's next round writes it
        append_new_alerts(ledger, data)
    return line
