"""The status page: one document, with no scripts and nothing from elsewhere.

A season's harvest dates as a picture, in the colours of the GeoTIFF itself.
"""

import io
import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import rasterio
from matplotlib.image import imsave

from ..config.station import Station
from ..daemon.alerts.lines import now
from ..daemon.alerts.sending.digest import field_label
from ..daemon.monitoring.status.report import station_status
from ..daemon.monitoring.status.streams import today
from ..daemon.monitoring.status.text import counted, ignored_rows, station_rows, stream_rows
from ..store.exports.area_table import Progress, newest_progress
from ..store.ledger import Ledger
from . import charts
from .rendering import html_page
from .server import Response

_LONGEST_SIDE = 1200


class Picture(NamedTuple):
    png: bytes
    colours: list[str]  # by day of the season's year; 0 is standing crop


@lru_cache(maxsize=16)
def _draw(path: Path, modified: int) -> Picture:
    with rasterio.open(path) as dataset:
        step = math.ceil(max(dataset.shape) / _LONGEST_SIDE)
        days = dataset.read(1, out_shape=tuple(math.ceil(size / step) for size in dataset.shape))
        table = np.array([*dataset.colormap(1).values()], np.uint8)
        pixels = table[days]
        pixels[days == dataset.nodata] = 0
    imsave(png := io.BytesIO(), pixels, format="png")
    return Picture(png.getvalue(), [f"#{bytes(colour[:3]).hex()}" for colour in table[: 2 * 367]])


def harvest_map(progress: Progress) -> Picture | None:
    path = progress.folder / "day.tif"
    try:
        return _draw(path, path.stat().st_mtime_ns)
    except (OSError, ValueError):  # not made yet, or damage that is for `verify` to report
        return None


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
