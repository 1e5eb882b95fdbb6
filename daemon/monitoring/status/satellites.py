"""Each satellite's rhythm in a stream: whether it delivers, and on which days it did not."""

import time
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median
from typing import Any

from ....config.platforms import REVISIT_DAYS
from ....config.stream import Stream
from ....processors.periods import iso
from ....store.ledger import Ledger

# A satellite is silent after this many days, or this many of its usual gaps if that is longer.
_GRACE_DAYS, _GRACE_GAPS = 5, 3
_SILENT_DAYS = 14  # After these, it is taken to have ended.
_DAYS_SAMPLED = 8
_LIVE_SECONDS = 7 * 86_400  # An archive that was loaded longer ago raises no warning.
_ARCHIVE_DAYS = 180  # A stream whose newest scene is older awaits no other.
RECENT_DAYS = 30
_OUTAGE_HOURS = 72  # for each day from one pass to the next


def today() -> int:
    return datetime.fromtimestamp(time.time(), UTC).toordinal()


def _state(ledger: Ledger, name: str, stream: Stream, platform: str, newest: int) -> str:
    """Returns a satellite's state, from its scenes' dates and the `newest` of any satellite.

    If all satellites stop, none falls behind: that is an outage.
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


def _revisit(ledger: Ledger, name: str, platform: str) -> int:
    if platform not in REVISIT_DAYS:
        return 1
    days = [day for day, _ in ledger.summary.newest_days(name, platform, _DAYS_SAMPLED)]
    shortest = min((later - day for later, day in pairwise(days)), default=0)
    # One satellite of a pair passes half as often.
    return REVISIT_DAYS[platform] * (2 if shortest >= 2 * REVISIT_DAYS[platform] else 1)


def revisit_days(ledger: Ledger, name: str, stream: Stream) -> int:
    """Returns the days between the passes of the most frequent satellite that contributes."""
    newest = max(ledger.scenes.newest_by_platform(name).values(), default=0)
    live = [
        p for p in stream.platforms if _state(ledger, name, stream, p, newest) == "contributing"
    ]
    return min(_revisit(ledger, name, platform) for platform in live or stream.platforms)


def usual_outage_hours(ledger: Ledger, name: str, stream: Stream) -> float:
    return _OUTAGE_HOURS * revisit_days(ledger, name, stream)


def awaited_days(ledger: Ledger, name: str, stream: Stream) -> range:
    """Returns the days from the first scene to yesterday, or in an archive to the newest scene."""
    extent = ledger.scenes.extent(name)
    is_live = extent and today() - extent[-1] <= _ARCHIVE_DAYS and not stream.retired
    if not is_live or ledger.summary.composite_days(name)[0]:  # Composites come weeks late.
        return extent
    return range(extent.start, max(extent.stop, today()))


def missing_days(
    ledger: Ledger, name: str, stream: Stream, days: range, platform: str | None = None
) -> list[int]:
    """Returns those of these days on which a pass was due, and no scene came."""
    revisit, first = revisit_days(ledger, name, stream), ledger.scenes.extent(name).start
    if platform:
        revisit, first = _revisit(ledger, name, platform), ledger.summary.first_day(name, platform)
    around = range(max(days.start - RECENT_DAYS, first), days.stop)
    covered = ledger.summary.observations_by_day(name, around, platform)
    missing, due = [], around.start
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
    estimates, has_outage = overlap_estimates(ledger, name), ledger.streams.get(name).outage
    unlisted = sorted(newest_of.keys() - {*stream.platforms})
    return {
        "newest": {platform: iso(day) for platform, day in newest_of.items()},
        "satellites": {
            p: "silent" if has_outage and state == "contributing" else state
            for p, state in states.items()
        },
        "left_out": {p: count for p in unlisted if (count := ledger.summary.kept_count(name, p))},
        "fallen_silent": [
            p for p, state in states.items() if state == "silent" and is_live and not stream.retired
        ],
        "overlap": {
            platform: estimates[platform] | {"applied": platform in stream.intercalibration}
            for platform in stream.platforms
            if platform in estimates
        },
    }
