"""The status in words, shared by the terminal and the page."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from ....processors.scenes import FlagCount

Row = tuple[str, str]  # a label and its text
_LISTED = 10


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(int(seconds / length), unit)
    return counted(int(seconds), "second")


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _spans(days: list[str]) -> Iterator[str]:
    """Joins each run of consecutive days into "first to last"."""
    for _, run in groupby(enumerate(days), lambda p: date.fromisoformat(p[1]).toordinal() - p[0]):
        first, *rest = (day for _, day in run)
        yield f"{first} to {rest[-1]}" if rest else first


def _daemon(report: dict[str, Any]) -> str:
    daemon = report["daemon"]
    if daemon["state"] == "stopped":
        return "not running"
    doing = daemon["paused"] or daemon["activity"]
    return f"{daemon['state']}{f', {doing}' if doing else ''} ({report['owner']})"


def _disk(disk: dict[str, Any]) -> str:
    free, days = f"{size(disk['free_bytes'])} free", disk["days_left"]
    if days is None:
        return f"{free}; days left are unknown until there is a week of scenes"
    left = "over 10 years" if days > 3652 else f"about {counted(days, 'day')}"
    return f"{free}; {left} left at {size(disk['growth_bytes_per_day'])} a day"


def _fetch(fetch: dict[str, Any]) -> str:
    brought = (
        f"{fetch['finished']} brought {counted(fetch['files'], 'file')}, {size(fetch['bytes'])}"
    )
    last_good = f"; the last good one was {fetch['succeeded']}" if fetch["succeeded"] else ""
    return f"{brought}, and failed{last_good}" if fetch["error"] else brought


def station_rows(report: dict[str, Any]) -> Iterator[Row]:
    backlog, receivers = report["backlog"], report["receivers"]
    unread = f"{counted(backlog['files'], 'file')} to read"
    yield "Daemon", _daemon(report)
    yield "Backlog", unread if backlog["exact"] else f"at least {unread} (a large inbox)"
    files = (f"{count:,} {state}" for state, count in report["scenes"].items() if count)
    yield "Files", ", ".join(files) or "none yet"
    waiting = [
        f"{each['undelivered']:,} undelivered to {name}"
        for name, each in receivers.items()
        if each["undelivered"]
    ]
    yield "Alerts", ", ".join(waiting) or ("all delivered" if receivers else "no receivers")
    if fetch := report["fetch"]:
        yield "Fetch", _fetch(fetch)
    yield "Disk", _disk(report["disk"])


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def failing_task(work: dict[str, Any]) -> str:
    return f"{work['product']} {work['period']}: {work['cause']}"


def _satellite_rows(stream: dict[str, Any]) -> Iterator[Row]:
    by_state = defaultdict[str, list[str]](list)
    for platform, state in stream["satellites"].items():
        by_state[state].append(platform)
    if stream["newest"] and len(stream["satellites"]) > 1:
        groups = (f"{', '.join(platforms)} {state}" for state, platforms in by_state.items())
        yield "satellites", "; ".join(groups)
    for platform, line in stream["overlap"].items():
        entry = f"{platform} = {{ gain = {line['gain']:.3f}, offset = {line['offset']:.3f} }}"
        basis = f"against {line['against']} over {counted(line['days'], 'day')}"
        use = "the station file has its own" if line["applied"] else "not in `intercalibration` yet"
        yield "overlap", f"{entry} {basis} (r = {line['r']:.2f}); {use}"


def stream_rows(stream: dict[str, Any]) -> Iterator[Row]:
    in_order = sorted(stream["newest"].items(), key=lambda pair: pair[1])
    newest = ", ".join(f"{platform} {day}" for platform, day in in_order)
    behind = f" ({counted(stream['days_behind'], 'day')} ago)" if stream["days_behind"] else ""
    yield "newest", newest + behind or "none yet"
    yield from _satellite_rows(stream)
    if stream["retired"]:
        yield "retired", "it takes no more scenes"
    if stream["outage"]:
        yield "outage", "scenes have stopped coming"
    if missing := stream["missing_days"]:
        yield "missing", f"{counted(len(missing), 'day')}: {', '.join(_spans(missing))}"
    if count := stream["without_cloud_flags"]:
        yield "unflagged", f"{counted(count, 'recent daily scene')} without cloud flags"
    if harvest := stream["harvest"]:
        by_method = harvest["harvested_ha"]
        hectares = by_method.get("fields", by_method.get("daily", 0))
        cut = f"{hectares:,.0f} of {harvest['crop_ha']:,.0f} ha"
        yield "harvest", f"{cut} ({harvest['share']:.0%}) in season {harvest['season']}"
    if season := stream["unflagged_season"]:
        yield "caution", FlagCount(season["scenes"], season["without_cloud_flags"]).caution
    if observed := stream["observed"]:
        yield "observed", ", ".join(f"{day} {share:.0%}" for day, share in observed.items())
    if stream["stale"]:
        yield "to do", f"{counted(stream['stale'], 'cell')} stale"
    for work in stream["failing"][:_LISTED]:
        yield "failing", f"{failing_task(work)} ({counted(work['attempts'], 'attempt')})"
    if frozen := stream["frozen_seasons"]:
        yield "frozen", ", ".join(map(str, frozen))
    if count := stream["late_scenes"]:
        yield "late", f"{counted(count, 'scene')} kept; they can only raise ndvi_max until a thaw"
    if lost := stream["lost"]:
        yield "lost", f"frozen and damaged: {_first_few(lost)}"
    if damaged := stream["damaged"]:
        yield "damaged", f"deliver again: {_first_few(damaged)}"
    for advice in stream["advice"]:
        yield "advice", advice


def one_line(report: dict[str, Any]) -> str:
    reasons = [problem["reason"] for problem in report["problems"]] or ["the daemon is alive"]
    more = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
    return f"{report['health'].upper()}: {reasons[0]}{more}"


def lines(report: dict[str, Any]) -> Iterator[str]:
    for problem in report["problems"]:
        yield f"{problem['health'].upper():<9} {problem['reason']}"
    if not report["problems"]:
        yield "OK        nothing needs attention"
    yield ""
    for label, text in station_rows(report):
        yield f"{label:<9} {text}"
    for name, stream in report["streams"].items():
        yield f"Stream    {name}"
        for label, text in stream_rows(stream):
            yield f"  {label}: {text}"
    for state in ("rejected", "waiting"):
        for entry in report[state][:_LISTED]:
            yield f"{state.title():<9} {entry['file']}: {entry['reason']}"
    for files, reason in ignored_rows(report):
        yield f"Ignored   {files}: {reason}"


def ignored_rows(report: dict[str, Any]) -> list[Row]:
    """Returns a few files for each reason, so that many sidecars do not hide a misnamed scene."""
    by_reason = defaultdict[str, list[str]](list)
    for entry in report["ignored"]:
        by_reason[entry["reason"]].append(entry["file"])
    return [(_first_few(files), reason) for reason, files in by_reason.items()][:_LISTED]
