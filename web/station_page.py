"""The station's page: its status, harvest map, progress, calendar of scenes and recent alerts."""

import io
import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import rasterio
from matplotlib.image import imsave

from ..config.language import ENGLISH
from ..config.station import Station
from ..daemon.alerts.digest import field_label
from ..daemon.alerts.lines import now
from ..daemon.monitoring.status.report import station_status
from ..daemon.monitoring.status.streams import missing_days, today
from ..daemon.monitoring.status.text import counted, ignored_rows, station_rows, stream_rows
from ..store.exports.area_table import Progress, newest_progress
from ..store.ledger import Ledger
from . import charts
from .rendering import Page, html_page

_LONGEST_SIDE = 1200
_ALERTS_SHOWN = 12
_LONGEST_GAP_DRAWN = 180  # After this many days, the calendar ends on the newest scene, not today.


class Picture(NamedTuple):
    png: bytes
    colours: list[str]  # by day of the season's year; 0 is standing cane


@lru_cache(maxsize=16)
def _draw(path: Path, modified: int) -> Picture:
    """Draws a map in its own colours. `modified` serves only to renew the cached picture."""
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
    except (OSError, ValueError):  # It is not made yet, or has damage for `verify` to report.
        return None


def _drawings(station: Station, ledger: Ledger, name: str) -> dict[str, Any]:
    drawings: dict[str, Any] = dict.fromkeys(("calendar", "lines", "legend"))
    if not (extent := ledger.scenes.extent(name)):
        return drawings
    is_live = 0 <= today() - extent[-1] <= _LONGEST_GAP_DRAWN
    days = charts.calendar_days(today() if is_live else extent[-1])
    scenes = ledger.summary.scenes_by_day(name, days)
    drawings["calendar"] = charts.calendar(
        days, scenes, {*missing_days(ledger, name, station.streams[name], days)}
    )
    if progress := newest_progress(station.data / name):
        plot = charts.Plot(charts.season_days(progress), ENGLISH)
        lines = charts.progress_lines(progress, plot, extent[-1])
        drawings |= {"season": progress.season, "plot": plot, "lines": lines}
        if picture := harvest_map(progress):
            drawings["legend"] = charts.map_legend(progress, picture.colours)
    return drawings


def page(station: Station) -> Page:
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
                "map": f"maps/{quote(name)}.png",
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
