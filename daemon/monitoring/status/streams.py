"""One stream's part of the status: its satellites, what has come, and how far the harvest is."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from ....config.language import Language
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
from .satellites import (
    RECENT_DAYS,
    awaited_days,
    missing_days,
    revisit_days,
    satellites_status,
    today,
    usual_outage_hours,
)

_END_OF_MODIS_IS_NEAR = date(2026, 7, 1).toordinal()
_PERIODS_SHOWN = 6
_INCOMPLETE_DAYS = 3  # The other files of an observation may be this late.
_UNSEEN_PASSES = 16  # Cloud may hide so many in a row.
_LOW_SHARE, _LOW_PERIODS = 0.7, 3
_LONGER_PERIOD = {"week": "fortnight", "8day": "16day", "dekad": "fortnight"}


def _advice_on_modis(stream: Stream, extent: range, language: Language) -> Iterator[str]:
    is_current = extent.stop > _END_OF_MODIS_IS_NEAR and not stream.retired
    if stream.sensor == "modis" and "viirs" not in stream.sensors and is_current:
        yield language.say(
            'MODIS ends in 2027; add "noaa20" and "noaa21" to its platforms, keep '
            "{platforms} there, and deliver their scenes too",
            platforms=language.say(" and ").join(stream.platforms),
        )


def _observed(ledger: Ledger, name: str, stream: Stream, language: Language) -> dict[str, Any]:
    """Returns each recent period's share of cells with an observed value, and any advice."""
    extent, calendar = ledger.scenes.extent(name), stream.calendar
    periods = calendar.periods_over(extent)[-_PERIODS_SHOWN:]
    counts = ledger.products.valid_cells(name, "ndvi_max", periods)
    shares = {p: counts.get(p, 0) / (stream.grid.height * stream.grid.width) for p in periods}
    closed = [share for p, share in shares.items() if calendar.days(p).stop <= extent.stop]
    advice = list(_advice_on_modis(stream, extent, language))
    is_low = len(closed) >= _LOW_PERIODS and max(closed[-_LOW_PERIODS:]) < _LOW_SHARE
    # Fields are judged from their own fine pixels, which need not fill the grid or the period.
    is_by_fields = stream.fields and revisit_days(ledger, name, stream) > 1
    if is_low and stream.period != "month" and not is_by_fields:
        longer = _LONGER_PERIOD.get(stream.period, "month")
        template = (
            "under {share} was observed in each of the last {count} periods; "
            'a longer period, such as "{longer}", leaves fewer gaps'
        )
        advice.append(
            language.say(template, share=f"{_LOW_SHARE:.0%}", count=_LOW_PERIODS, longer=longer)
        )
    if all(ledger.scenes.has_level(name, level) for level in ("surface", "toa")):
        template = (
            "its {level} scenes are left out, as surface and "
            "top-of-atmosphere NDVI differ; give them a stream of their own with `level`"
        )
        advice.append(language.say(template, level=level_left_out(ledger, name, stream)))
    observed = {iso(calendar.first_day(p)): round(share, 3) for p, share in shares.items()}
    return {"observed": observed, "advice": advice}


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
                "share": round(totals.share, 4),
                "of_all_land": False,
            }
    return progress and _harvest_by_pixels(progress) | {
        "of_all_land": not (stream.mask or stream.fields)
    }


def _harvest_by_pixels(progress: Progress) -> dict[str, Any]:
    harvested = {method: max(curve.values()) for method, curve in progress.curves.items()}
    crop = round(progress.crop_ha, 3)
    share = round(harvested.get("daily", 0) / crop, 4) if crop else 0
    return {"season": progress.season, "crop_ha": crop, "harvested_ha": harvested, "share": share}


def _season_begins(stream: Stream, extent: range) -> str | None:
    """Returns the first day of the season that is awaited, by the newest scene or else by today."""
    day = extent[-1] if extent else today()
    days = stream.seasons.days(season := stream.seasons.nearest(day))
    if day >= days.stop and not extent:
        days = stream.seasons.days(season + 1)
    return iso(days.start) if day < days.start and not stream.retired else None


def _starved(ledger: Ledger, name: str, stream: Stream, language: Language) -> str | None:
    """Returns why a stream that has never had a scene should have had one by now, if it should."""
    if stream.retired or ledger.scenes.extent(name):
        return None
    if ledger.files.with_cause(Cause.OFF_THE_GRID, 1):
        return language.say("and files in the inbox lie off its grid")
    if ledger.files.with_cause(Cause.UNKNOWN_NAME, 1):
        return language.say("and files in the inbox have unknown names")
    hours = (time.time() - (ledger.streams.get(name).added or {}).get("time", math.inf)) / 3600
    is_overdue = hours > (stream.outage_hours or usual_outage_hours(ledger, name, stream))
    template = "in the {hours} hours since it was added"
    return language.say(template, hours=language.number(hours)) if is_overdue else None


def _unusable(ledger: Ledger, name: str, stream: Stream, say: Callable[..., str]) -> str | None:
    """Returns why the newest scenes give no products, or None if they do."""
    if stream.retired or not (extent := ledger.scenes.extent(name)):
        return None
    if (newest := max(ledger.scenes.newest_by_platform(name).values())) > today() + 1:
        template = "one is dated {day}, in the future; set the clock, or withdraw its file"
        return say(template, day=iso(newest))
    if has_ambiguous_level(ledger, name, stream):
        return say(
            "its surface scenes put the top-of-atmosphere ones out of use; "
            'write level = "toa" or level = "surface" in the stream\'s table'
        )
    remedy = say("see with `canewatch inspect FILE` what the stream makes of one")
    recent = scenes_in_use(ledger, name, stream, range(newest - _INCOMPLETE_DAYS, extent.stop))
    pooled = [each for each in recent if stream.pools(each.identity.platform, each.identity.day)]
    if not pooled:
        return say(
            "the newest are of a satellite or level that is not used; check platforms and level"
        )
    layers = ({layer for part in parts for layer in part.layers} for parts in observations(pooled))
    if not any(map(ndvi_sources, layers)):
        return say("the newest lack NDVI, or one of red and NIR; {remedy}", remedy=remedy)
    unseen_days = _UNSEEN_PASSES * revisit_days(ledger, name, stream)
    periods = stream.calendar.periods_over(range(extent.stop - unseen_days, extent.stop))
    is_judged = len(extent) >= unseen_days and not ledger.products.stale(name, "ndvi_max", 1)
    if is_judged and not any(ledger.products.valid_cells(name, "ndvi_max", periods).values()):
        since = iso(max(stream.calendar.first_day(periods.start), extent.start))
        template = "none has had a usable pixel since {day}; unless that is cloud, {remedy}"
        return say(template, day=since, remedy=remedy)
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


def stream_status(
    station: Station, ledger: Ledger, name: str, language: Language
) -> dict[str, Any]:
    summary, extent = ledger.summary, ledger.scenes.extent(name)
    stream, recent = station.streams[name], extent[-RECENT_DAYS:]
    progress, awaited = newest_progress(station.data / name), awaited_days(ledger, name, stream)
    return {
        **satellites_status(ledger, name, stream),
        "days_behind": max(today() - extent[-1], 0) if extent else None,
        "missing_days": list(map(iso, missing_days(ledger, name, stream, awaited[-RECENT_DAYS:]))),
        "without_cloud_flags": _without_cloud_flags(ledger, name, recent),
        "retired": stream.retired,
        "outage": bool(ledger.streams.get(name).outage) and not stream.retired,
        "starved": _starved(ledger, name, stream, language),
        "unusable": _unusable(ledger, name, stream, language.say),
        "season_begins": _season_begins(stream, extent),
        "harvest": _harvest(station.data / name, stream, progress),
        "unflagged_season": progress and _unflagged_season(ledger, name, stream, progress.season),
        **_observed(ledger, name, stream, language),
        "stale": ledger.products.stale_count(name),
        "failing": _failing(ledger, name),
        "frozen_seasons": ledger.products.frozen(name, "harvest_periods"),
        "late_scenes": ledger.streams.get(name).late_scenes,
        "late_seasons": ledger.streams.get(name).late_seasons,
        "lost": lost_results(ledger, name),
        "damaged": summary.damaged_files(name),
    }
