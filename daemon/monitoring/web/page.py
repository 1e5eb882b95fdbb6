"""The status page: one document, with no scripts and nothing from elsewhere."""

from typing import Any
from urllib.parse import quote

from ....config.station import Station
from ....store.exports.progress import newest_progress
from ....store.ledger import Ledger
from ...alerts.lines import now
from ...alerts.sending.digest import field_label
from ..status.report import station_status
from ..status.streams import today
from ..status.words import counted, ignored_rows, station_rows, stream_rows
from . import charts
from .harvest_map import harvest_map
from .rendering import html_page
from .server import Response

_ALERTS_SHOWN = 12
_LONGEST_GAP_DRAWN = 180  # days; an older archive is drawn up to its own end, not to today


def map_address(stream: str) -> str:
    return f"maps/{quote(stream)}.png"


def _drawings(station: Station, ledger: Ledger, name: str) -> dict[str, Any]:
    drawings: dict[str, Any] = dict.fromkeys(("calendar", "curve", "legend"))
    if not (extent := ledger.scenes.extent(name)):
        return drawings
    is_live = 0 <= today() - extent[-1] <= _LONGEST_GAP_DRAWN
    days = charts.calendar_days(today() if is_live else extent[-1])
    scenes = ledger.summary.scenes_by_day(name, days)
    drawings["calendar"] = charts.calendar(days, scenes, extent.start)
    if progress := newest_progress(station.data / name):
        drawings |= {"season": progress.season, "curve": charts.curve(progress, extent[-1])}
        if picture := harvest_map(progress):
            drawings["legend"] = charts.map_legend(progress, picture.colours)
    return drawings


def page(station: Station) -> Response:
    report = station_status(station)
    with Ledger(station.data) as ledger:
        alerts = ledger.alerts.recent(_ALERTS_SHOWN)
        streams = [
            {
                "title": stream.title or name,
                "subtitle": " · ".join(
                    (name, *sorted(map(str.upper, stream.sensors)), stream.period)
                ),
                "harvest": report["streams"][name]["harvest"],
                "rows": list(stream_rows(report["streams"][name])),
                "map": map_address(name),
                **_drawings(station, ledger, name),
            }
            for name, stream in station.streams.items()
        ]
    return html_page(
        "page.html",
        report=report,
        rows=station_rows(report),
        streams=streams,
        ignored=ignored_rows(report),
        alerts=alerts,
        has_fields=any(stream.fields for stream in station.streams.values()),
        field_label=field_label,
        now=now(),
        counted=counted,
    )
