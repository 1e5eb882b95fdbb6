"""The station's page: its status, harvest map, progress, calendar of scenes and recent alerts."""

import io
import math
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import rasterio
from matplotlib.image import imsave

from ..config.language import Language
from ..config.station import Station
from ..config.stream import Stream
from ..daemon.alerts.digest import describe
from ..daemon.alerts.lines import now
from ..daemon.monitoring.status.report import station_status
from ..daemon.monitoring.status.satellites import awaited_days, missing_days
from ..daemon.monitoring.status.text import (
    file_rows,
    first_few,
    per_cent,
    spans,
    station_rows,
    stream_rows,
)
from ..daemon.monitoring.status.verdict import findings
from ..processors.periods import iso
from ..store.exports.area_table import Progress, newest_progress
from ..store.ledger import Ledger
from . import charts
from .rendering import Page, html_page

_LONGEST_SIDE = 1200
_ALERTS_SHOWN = 12
_CALENDAR_DAYS, _DAY_WIDTH = 366, 9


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


class Strip(NamedTuple):
    """One satellite's row of the calendar."""

    platform: str
    counts: Counter[int]  # of its observations, by day
    missing: list[int]
    gaps: str  # These are the newest, in words, since a phone shows no tooltip.


def _strips(
    ledger: Ledger, name: str, stream: Stream, status: Any, language: Language
) -> tuple[range, list[Strip]]:
    days, strips = awaited_days(ledger, name, stream)[-_CALENDAR_DAYS:], list[Strip]()
    for platform in (each for each in stream.platforms if each in status["newest"]):
        counts = ledger.summary.observations_by_day(name, days, platform)
        has_ended = status["satellites"][platform] == "ended"
        awaited = range(days.start, max(counts, default=0) + 1) if has_ended else days
        missing = missing_days(ledger, name, stream, awaited, platform) if awaited else []
        gaps = first_few([*spans(list(map(iso, missing)), language)][::-1], language)
        strips.append(Strip(platform, counts, missing, gaps))
    return days, strips


def _drawings(folder: Path, stream: Stream, newest_day: int, language: Language) -> dict[str, Any]:
    drawings: dict[str, Any] = dict.fromkeys(("lines", "legend"))
    if progress := newest_progress(folder):
        plot = charts.Plot(charts.season_days(progress), language)
        # With fields the board gives the one total, and the pixels' curves would give others.
        lines = None if stream.fields else charts.progress_lines(progress, plot, newest_day)
        drawings |= {"season": progress.season, "plot": plot, "lines": lines}
        if picture := harvest_map(progress):
            drawings["legend"] = charts.map_legend(progress, picture.colours, language)
    return drawings


def page(station: Station, language: Language) -> Page:
    report, streams = station_status(station, language), []
    with Ledger(station.data) as ledger:
        alerts, alert_count = ledger.alerts.recent(_ALERTS_SHOWN), ledger.alerts.last_number()
        for name, stream in station.streams.items():
            status = report["streams"][name]
            days, strips = _strips(ledger, name, stream, status, language)
            streams.append(
                {
                    "title": stream.title or name,
                    "subtitle": " · ".join(
                        (name, *sorted(map(str.upper, stream.sensors)), stream.period)
                    ),
                    "harvest": status["harvest"]
                    and (per_cent(status["harvest"], language), status["harvest"]["of_all_land"]),
                    "rows": list(stream_rows(status, language)),
                    "map": f"maps/{quote(name)}.png",
                    "calendar": charts.Plot(days, language, _DAY_WIDTH * len(days)),
                    "strips": strips,
                    **_drawings(
                        station.data / name, stream, ledger.scenes.extent(name).stop - 1, language
                    ),
                }
            )
    return html_page(
        "page.html",
        language=language,
        report=report,
        problems=findings(report, language),
        rows=station_rows(report, language),
        streams=streams,
        files={
            state: file_rows(report, state, language)
            for state in ("rejected", "waiting", "ignored")
        },
        alerts=[(line, describe(line, language)) for line in alerts],
        older_alerts=alert_count - len(alerts),
        has_fields=any(stream.fields for stream in station.streams.values()),
        has_zones=any(stream.zones for stream in station.streams.values()),
        now=now(),
    )
