"""One stream's part of the status: its satellites, what has come, and how far the harvest is."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from ....config.platforms import REVISIT_DAYS
from ....config.station import Station
from ....config.stream import Stream
from ....processors.layers import ndvi_sources
from ....processors.periods import iso
from ....processors.scenes import count_flags, has_cloud_flags, observations
from ....store.board import current_board
from ....store.chunks import Damaged
from ....store.exports.area_table import Progress, newest_progress
from ....store.ledger import Ledger
from ....store.ledger.files import Cause
from ....store.ledger.products import Failure
from ....store.migrations.fields import readable_board
from ...products.levels import has_ambiguous_level, level_left_out, scenes_in_use

# A satellite is silent after this many days, or this many of its usual gaps if that is longer.
_GRACE_DAYS, _GRACE_GAPS = 5, 3
_SILENT_DAYS = 14  # After these, it is taken to have ended.
_DAYS_SAMPLED = 8
_LIVE_SECONDS = 7 * 86_400  # An archive that was loaded longer ago raises no warning.
_END_OF_MODIS_IS_NEAR = date(2026, 7, 1).toordinal()
RECENT_DAYS = 30
_OUTAGE_HOURS = 72  # for each day from one pass to the next
_PERIODS_SHOWN = 6
_INCOMPLETE_DAYS = 3  # The other files of an observation may be this late.
_UNSEEN_PASSES = 16  # Cloud may hide so many in a row.
_LOW_SHARE, _LOW_PERIODS = 0.7, 3
_LONGER_PERIOD = {"week": "fortnight", "8day": "16day", "dekad": "fortnight"}


def _state(ledger: Ledger, name: str, stream: Stream, platform: str, newest: int) -> str:
    """Returns a satellite's state, from its scenes' dates and the `newest` of any satellite.

    If all satellites stop, none is silent: that is an outage.
    """
    days = ledger.summary.newest_days(name, platform, _DAYS_SAMPLED)
    if not days:
        return "none yet"
    if not stream.pools(platform, days[0][0]):
        return "not pooled"
    gaps = [later - day for (later, _), (day, _) in pairwise(days)]
    usual = max(median(gaps or [1]), REVISIT_DAYS.get(platform, 1), days[0][1] - days[0][0] + 1)
    overdue = newest - days[0][1] - max(_GRACE_DAYS, _GRACE_GAPS * usual)
    return "contributing" if overdue <= 0 else "silent" if overdue <= _SILENT_DAYS else "ended"


def revisit_days(ledger: Ledger, name: str, stream: Stream) -> int:
    """Returns the days between the passes of the most frequent satellite that contributes."""

    def revisit(platform: str) -> int:
        if platform not in REVISIT_DAYS:
            return 1
        days = [day for day, _ in ledger.summary.newest_days(name, platform, _DAYS_SAMPLED)]
        shortest = min((later - day for later, day in pairwise(days)), default=0)
        # One satellite of a pair passes half as often.
        return REVISIT_DAYS[platform] * (2 if shortest >= 2 * REVISIT_DAYS[platform] else 1)

    newest = max(ledger.scenes.newest_by_platform(name).values(), default=0)
    live = [
        p for p in stream.platforms if _state(ledger, name, stream, p, newest) == "contributing"
    ]
    return min(map(revisit, live or stream.platforms))


def usual_outage_hours(ledger: Ledger, name: str, stream: Stream) -> float:
    return _OUTAGE_HOURS * revisit_days(ledger, name, stream)


def missing_days(ledger: Ledger, name: str, stream: Stream, days: range) -> list[int]:
    """Returns those of these days on which a pass was due, and no scene came."""
    revisit, first = revisit_days(ledger, name, stream), ledger.scenes.extent(name).start
    around = range(max(days.start - RECENT_DAYS, first), days.stop)
    covered, missing, due = ledger.summary.scenes_by_day(name, around), [], around.start
    for day in around:
        if day == due and not covered[day]:
            missing.append(day)
        if day == due or covered[day]:
            due = day + revisit
    return [day for day in missing if day in days]


def overlap_estimates(ledger: Ledger, name: str) -> dict[str, dict[str, Any]]:
    return ledger.streams.get(name).overlap


def satellites_status(ledger: Ledger, name: str, stream: Stream) -> dict[str, Any]:
    newest_of = ledger.scenes.newest_by_platform(name)
    # A composite that has just begun reaches into the future, so first days are compared.
    newest = max(newest_of.values(), default=0)
    states = {p: _state(ledger, name, stream, p, newest) for p in stream.platforms}
    is_live = time.time() - (ledger.summary.last_arrival(name) or 0) < _LIVE_SECONDS
    estimates = overlap_estimates(ledger, name)
    return {
        "newest": {platform: iso(day) for platform, day in newest_of.items()},
        "satellites": states,
        "fallen_silent": [
            p for p, state in states.items() if state == "silent" and is_live and not stream.retired
        ],
        "overlap": {
            platform: estimates[platform] | {"applied": platform in stream.intercalibration}
            for platform in stream.platforms
            if platform in estimates
        },
    }


def advice_on_modis(stream: Stream, extent: range) -> Iterator[str]:
    is_current = extent.stop > _END_OF_MODIS_IS_NEAR and not stream.retired
    if stream.sensor == "modis" and "viirs" not in stream.sensors and is_current:
        yield (
            f'MODIS ends in 2027; add "noaa20" and "noaa21" to its platforms, keep '
            f"{' and '.join(stream.platforms)} there, and deliver their scenes too"
        )


def _observed(ledger: Ledger, name: str, stream: Stream) -> dict[str, Any]:
    """Returns each recent period's share of cells with an observed value, and any advice."""
    extent, calendar = ledger.scenes.extent(name), stream.calendar
    periods = calendar.periods_over(extent)[-_PERIODS_SHOWN:]
    counts = ledger.products.valid_cells(name, "ndvi_max", periods)
    shares = {p: counts.get(p, 0) / (stream.grid.height * stream.grid.width) for p in periods}
    closed = [share for p, share in shares.items() if calendar.days(p).stop <= extent.stop]
    advice = list(advice_on_modis(stream, extent))
    is_low = len(closed) >= _LOW_PERIODS and max(closed[-_LOW_PERIODS:]) < _LOW_SHARE
    # Fields are judged from their own fine pixels, which need not fill the grid or the period.
    is_by_fields = stream.fields and revisit_days(ledger, name, stream) > 1
    if is_low and stream.period != "month" and not is_by_fields:
        longer = _LONGER_PERIOD.get(stream.period, "month")
        advice.append(
            f"under {_LOW_SHARE:.0%} was observed in each of the last {_LOW_PERIODS} periods; "
            f'a longer period, such as "{longer}", leaves fewer gaps'
        )
    if all(ledger.scenes.has_level(name, level) for level in ("surface", "toa")):
        advice.append(
            f"its {level_left_out(ledger, name, stream)} scenes are left out, as surface and "
            "top-of-atmosphere NDVI differ; give them a stream of their own with `level`"
        )
    observed = {iso(calendar.first_day(p)): round(share, 3) for p, share in shares.items()}
    return {"observed": observed, "advice": advice}


def today() -> int:
    return datetime.fromtimestamp(time.time(), UTC).toordinal()


def _without_cloud_flags(ledger: Ledger, name: str, days: range) -> int:
    """Counts daily observations without cloud flags, such as a MOD09GQ without its MOD09GA."""
    daily = [scene for scene in ledger.scenes.over(name, days) if not scene.identity.composite_days]
    return sum(not has_cloud_flags(parts) for parts in observations(daily))


def _unflagged_season(
    ledger: Ledger, name: str, stream: Stream, season: int
) -> dict[str, int] | None:
    """Returns the counts of the caution in `map.png`, if most scenes have no cloud flags."""
    days = stream.seasons.whole_period_days(season)
    scenes = scenes_in_use(ledger, name, stream, days, pruned_too=True)
    flags = count_flags(s for s in scenes if stream.pools(s.identity.platform, s.identity.day))
    return {"season": season, **flags._asdict()} if flags.is_mostly_unflagged else None


def _harvest(folder: Path, stream: Stream, progress: Progress | None) -> dict[str, Any] | None:
    """Returns how far the harvest is. With fields that is the board's total, and no other."""
    with suppress(Damaged):
        if stream.fields and (board := current_board(folder, stream.seasons, readable_board)):
            totals, curves = (
                board.totals(),
                progress and progress.season == board.season and progress.curves,
            )
            by_pixels = {method: max(curve.values()) for method, curve in (curves or {}).items()}
            return {
                "season": board.season,
                "crop_ha": round(totals.due, 3),
                "harvested_ha": by_pixels | {"fields": round(totals.cut, 3)},
                "share": round(totals.share, 3),
            }
    return progress and _harvest_by_pixels(progress)


def _harvest_by_pixels(progress: Progress) -> dict[str, Any]:
    harvested = {method: max(curve.values()) for method, curve in progress.curves.items()}
    crop = round(progress.crop_ha, 3)
    share = round(harvested.get("daily", 0) / crop, 3) if crop else 0
    return {"season": progress.season, "crop_ha": crop, "harvested_ha": harvested, "share": share}


def _starved(ledger: Ledger, name: str, stream: Stream) -> str | None:
    """Returns why a stream that has never had a scene should have had one by now, if it should."""
    if stream.retired or ledger.scenes.extent(name):
        return None
    if ledger.files.with_cause(Cause.OFF_THE_GRID, 1):
        return "and files in the inbox lie off its grid"
    if ledger.files.with_cause(Cause.UNKNOWN_NAME, 1):
        return "and files in the inbox have unknown names"
    hours = (time.time() - (ledger.streams.get(name).added or {}).get("time", math.inf)) / 3600
    is_overdue = hours > (stream.outage_hours or usual_outage_hours(ledger, name, stream))
    return f"in the {hours:,.0f} hours since it was added" if is_overdue else None


def _unusable(ledger: Ledger, name: str, stream: Stream) -> str | None:
    """Returns why the newest scenes give no products, or None if they do."""
    if stream.retired or not (extent := ledger.scenes.extent(name)):
        return None
    if (newest := max(ledger.scenes.newest_by_platform(name).values())) > today() + 1:
        return f"one is dated {iso(newest)}, in the future; set the clock, or withdraw its file"
    if has_ambiguous_level(ledger, name, stream):
        return (
            "its surface scenes put the top-of-atmosphere ones out of use; "
            'write level = "toa" or level = "surface" in the stream\'s table'
        )
    remedy = "see with `canewatch inspect FILE` what the stream makes of one"
    recent = scenes_in_use(ledger, name, stream, range(newest - _INCOMPLETE_DAYS, extent.stop))
    pooled = [each for each in recent if stream.pools(each.identity.platform, each.identity.day)]
    if not pooled:
        return "the newest are of a satellite or level that is not used; check platforms and level"
    layers = ({layer for part in parts for layer in part.layers} for parts in observations(pooled))
    if not any(map(ndvi_sources, layers)):
        return f"the newest lack NDVI, or one of red and NIR; {remedy}"
    unseen_days = _UNSEEN_PASSES * revisit_days(ledger, name, stream)
    periods = stream.calendar.periods_over(range(extent.stop - unseen_days, extent.stop))
    is_judged = len(extent) >= unseen_days and not ledger.products.stale(name, "ndvi_max", 1)
    if is_judged and not any(ledger.products.valid_cells(name, "ndvi_max", periods).values()):
        since = iso(max(stream.calendar.first_day(periods.start), extent.start))
        return f"none has had a usable pixel since {since}; unless that is cloud, {remedy}"
    return None


def _failing(ledger: Ledger, name: str) -> list[dict[str, Any]]:
    by_period = defaultdict[tuple[str, int], list[Failure]](list)
    for task, failure in sorted(ledger.products.failures(name).items()):
        by_period[task.product, task.period].append(failure)
    return [
        {"product": product, "period": worst.label, "cells": len(failures)}
        | {"cause": worst.cause, "attempts": worst.attempts}
        for (product, _), failures in by_period.items()
        for worst in [max(failures, key=lambda each: each.attempts)]
    ]


def lost_results(ledger: Ledger, name: str) -> list[str]:
    return sorted({f"{task.product} {label}" for task, label in ledger.products.lost(name).items()})


def stream_status(station: Station, ledger: Ledger, name: str) -> dict[str, Any]:
    summary, extent = ledger.summary, ledger.scenes.extent(name)
    stream, recent = station.streams[name], extent[-RECENT_DAYS:]
    progress = newest_progress(station.data / name)
    return {
        **satellites_status(ledger, name, stream),
        "days_behind": max(today() - extent[-1], 0) if extent else None,
        "missing_days": list(map(iso, missing_days(ledger, name, stream, recent))),
        "without_cloud_flags": _without_cloud_flags(ledger, name, recent),
        "retired": stream.retired,
        "outage": bool(ledger.streams.get(name).outage) and not stream.retired,
        "starved": _starved(ledger, name, stream),
        "unusable": _unusable(ledger, name, stream),
        "harvest": _harvest(station.data / name, stream, progress),
        "unflagged_season": progress and _unflagged_season(ledger, name, stream, progress.season),
        **_observed(ledger, name, stream),
        "stale": ledger.products.stale_count(name),
        "failing": _failing(ledger, name),
        "frozen_seasons": ledger.products.frozen(name, "harvest_periods"),
        "late_scenes": ledger.streams.get(name).late_scenes,
        "late_seasons": ledger.streams.get(name).late_seasons,
        "lost": lost_results(ledger, name),
        "damaged": summary.damaged_files(name),
    }
