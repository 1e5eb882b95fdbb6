"""`canewatch alerts`."""

import json
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from ..config.errors import UserError
from ..config.station import Station, load_station
from ..config.text import shown
from ..store.ledger import Ledger
from ..store.migrations import readable_ledger
from .options import (
    DEFAULT_STATION,
    FieldName,
    GroupName,
    StationFile,
    StreamName,
    chosen_stream,
    known,
)

_KEYS = {"--zone": ("zone", "zone_name"), "--group": ("group",), "--field": ("field", "field_name")}


def alerts(
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    season: Annotated[int | None, typer.Option(help="Only this season.")] = None,
    zone: Annotated[str | None, typer.Option(help="Only the zone with this id or name.")] = None,
    group: GroupName = None,
    field: FieldName = None,
    since: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Only cuts from this day on.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print lines of JSON.")] = False,
    geojson: Annotated[
        Path | None, typer.Option(help="Write the open alerts to this file; - prints them.")
    ] = None,
    test: Annotated[bool, typer.Option("--test", help="Send each receiver a test.")] = False,
) -> None:
    """List alerts, export them as GeoJSON, or send a test message."""
    station = load_station(config)
    name = chosen_stream(station, stream)
    if test:
        _send_test(station, name)
        return
    first_day = since.date().isoformat() if since else ""
    with readable_ledger(station.data) as ledger:
        names = ledger.streams.names_of(name)
        asked = {"--zone": zone, "--group": group, "--field": field}
        wanted = {
            _KEYS[option]: _names_meant(station, ledger, option, text)
            for option, text in asked.items()
            if text is not None
        }
        lines = (
            line
            for line in ledger.alerts.lines()
            if (stream is None or line["stream"] in names)
            and season in (None, line["season"])
            and all(any(line.get(key) in texts for key in keys) for keys, texts in wanted.items())
            and (line["harvest_date"] or line["raised"]) >= first_day
        )
        if geojson:
            _export(list(lines), geojson)
        elif as_json:
            for line in lines:
                print(json.dumps(line))
        else:
            _list(lines, ledger)


def _names_meant(station: Station, ledger: Ledger, option: str, asked: str) -> set[str]:
    """Returns the names that match, from old alerts and from the present zones and fields."""
    told = {line.get(key) for line in ledger.alerts.lines() for key in _KEYS[option]} - {None}
    if asked in told:
        return {asked}
    from ..land.masks import Land

    names = sorted(map(str, told))
    for name, stream in station.streams.items():
        land = Land(stream, f"streams.{name}", station.limits)
        if option == "--zone":
            names += (text for zone in land.zones for text in (zone.id, zone.name))
        elif fields := land.fields and land.fields.newest:
            names += fields.groups if option == "--group" else fields.ids + fields.names
    return known(option, asked, names)


def _list(lines: Iterable[dict[str, Any]], ledger: Ledger) -> None:
    from ..daemon.alerts.digest import describe, source_of
    from ..daemon.monitoring.status.text import counted

    count = 0
    for line in lines:
        print(f"{line['id']}  {line['kind']:<10}  {source_of(line)}  {shown(describe(line))}")
        count += 1
    print(f"{counted(count, 'alert')}.")
    for receiver, waiting in ledger.alerts.undelivered().items():
        print(f"{receiver}: {waiting:,} to send. {ledger.alerts.progress(receiver).error}".rstrip())


def _export(lines: list[dict[str, Any]], path: Path) -> None:
    from ..daemon.alerts.lines import as_geojson

    text = json.dumps(collection := as_geojson(lines))
    if path == Path("-"):
        print(text)
        return
    try:
        path.write_text(text + "\n")
    except OSError as error:
        raise UserError(f"--geojson: {path} cannot be written: {error.strerror}") from None
    print(f"Wrote {len(collection['features']):,} alerts to {shown(path)}.")


def _send_test(station: Station, stream: str) -> None:
    from ..daemon.alerts.lines import now
    from ..daemon.alerts.receivers import open_receivers, send_directly

    if not (receivers := open_receivers(station)):
        raise UserError("alerts: there is no receiver; add webhook_url or notify_urls to [alerts]")
    message = f"This is a test, sent at {now():%Y-%m-%d %H:%M:%S} UTC. Alerts will arrive here."
    causes = send_directly(receivers, "test", stream, message)
    for name, cause in causes.items():
        print(f"{name}: failed: {cause}" if cause else f"{name}: sent")
    if any(causes.values()):
        raise typer.Exit(1)


COMMANDS = (alerts,)
