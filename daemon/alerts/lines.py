"""The keys and the id of an alert's line, and notices, which are alerts about the station."""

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
    *("field", "field_name", "group", "burnt", "source"),
)


def now() -> datetime:
    return datetime.fromtimestamp(time.time(), UTC)


def day_at(seconds: float) -> int:
    return datetime.fromtimestamp(seconds, UTC).toordinal()


def id_of(origin: object) -> str:
    return hashlib.sha256(json.dumps(origin).encode()).hexdigest()[:16]


def new_line(origin: object, **facts: Any) -> Line:
    """Returns a line whose id is a hash of `origin`, which no other alert may share."""
    line = dict.fromkeys(_KEYS) | {"backfill": False} | facts
    return line | {"id": id_of(origin), "raised": f"{now():%Y-%m-%dT%H:%M:%SZ}"}


def raise_notice(
    ledger: Ledger,
    data: Path,
    kind: Literal["outage", "recovery", "fault", "mended"],
    stream: str | None,
    message: str,
) -> Line:
    """Records an alert about the station, and returns its line.

    Call it inside the transaction that records the change, so that a kill cannot repeat it.
    """
    with ledger.transaction():
        number = ledger.alerts.last_number() + 1
        line = new_line([number, time.time()], kind=kind, stream=stream, message=message)
        ledger.alerts.add([Alert(number, line, [])])
    if not ledger.in_transaction:  # else the engine's next round writes it
        append_new_alerts(ledger, data)
    return line


def as_geojson(lines: list[Line]) -> dict[str, Any]:
    """Returns the open harvest alerts among these lines as a collection of points."""
    retracted = {line["retracts"] for line in lines}
    features = [
        {
            "type": "Feature",
            "id": line["id"],
            "geometry": {"type": "Point", "coordinates": [line["lon"], line["lat"]]},
            "properties": line,
        }
        for line in lines
        if line["kind"] == "harvest" and line["id"] not in retracted
    ]
    return {"type": "FeatureCollection", "features": features}
