"""The status in words, shared by the terminal and the page."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from ....config.language import ENGLISH, Language

Row = tuple[str, str]  # a label and its text
_LISTED, _NAMED = 10, 3
_GREEN_NDVI = 0.7  # Two satellites are compared at this value.


def counted(count: int, noun: str, language: Language = ENGLISH) -> str:
    return language.count(count, noun, f"{noun}s")


def duration(seconds: float, language: Language = ENGLISH) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(int(seconds / length), unit, language)
    return counted(int(seconds), "second", language)


def size(count: float, language: Language = ENGLISH) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{language.number(count / length, 1)} {unit}"
    return f"{count / 1e3:.0f} kB"


def spans(days: list[str], language: Language) -> Iterator[str]:
    """Joins each run of consecutive days into "first to last"."""
    for _, run in groupby(enumerate(days), lambda p: date.fromisoformat(p[1]).toordinal() - p[0]):
        first, *rest = (language.day(day) for _, day in run)
        yield (
            language.say("{earliest} to {latest}", earliest=first, latest=rest[-1])
            if rest
            else first
        )


def first_few(names: list[str], language: Language, count: int | None = None) -> str:
    more = (count or len(names)) - len(names := names[:_NAMED])
    return ", ".join(names) + language.say(" and {count} more", count=language.number(more)) * (
        more > 0
    )


def _daemon(report: dict[str, Any], language: Language) -> str:
    daemon, say = report["daemon"], language.word
    if daemon["state"] == "stopped":
        return language.say("not running")
    doing = daemon["paused"] or daemon["activity"]
    return f"{say(daemon['state'])}{f', {say(doing)}' if doing else ''} ({report['owner']})"


def _disk(disk: dict[str, Any], language: Language) -> str:
    say, free, days = language.say, size(disk["free_bytes"], language), disk["days_left"]
    if days is None:
        return say("{free} free; days left are unknown until there is a week of scenes", free=free)
    about = say("about {days}", days=counted(days, "day", language))
    facts = {"left": say("over 10 years") if days > 3652 else about, "free": free}
    return say(
        "{free} free; {left} left at {growth} a day",
        **facts,
        growth=size(disk["growth_bytes_per_day"], language),
    )


def _fetch(fetch: dict[str, Any], language: Language) -> str:
    say, files = (
        language.say,
        f"{counted(fetch['files'], 'file', language)}, {size(fetch['bytes'], language)}",
    )
    text = say("{time} brought {files}", time=fetch["finished"], files=files)
    if fetch["error"]:
        text += say(", and failed")
        text += say("; the last good one was {time}", time=fetch["succeeded"]) * bool(
            fetch["succeeded"]
        )
    return text


def _alerts(report: dict[str, Any], language: Language) -> str:
    say, receivers = language.say, report["receivers"]
    if not receivers:
        return say("no receivers")
    parts = [
        say("{count} undelivered to {name}", count=language.number(each["undelivered"]), name=name)
        + say(", next attempt at {time}", time=each["next_attempt"]) * bool(each["next_attempt"])
        for name, each in receivers.items()
        if each["undelivered"]
    ]
    if unsent := report["backfill_alerts"]:
        backfill = say("{count} of a backfill not sent", count=language.number(unsent))
        return "; ".join([*(parts or [say("none waiting")]), backfill])
    return "; ".join(parts) or say("all delivered")


def station_rows(report: dict[str, Any], language: Language = ENGLISH) -> Iterator[Row]:
    say, backlog = language.say, report["backlog"]
    unread = say("{files} to read", files=counted(backlog["files"], "file", language))
    yield say("Daemon"), _daemon(report, language)
    yield say("Inbox"), report["inbox"]
    yield (
        say("Backlog"),
        unread if backlog["exact"] else say("at least {unread} (a large inbox)", unread=unread),
    )
    files = (
        f"{language.number(n)} {language.word(state)}" for state, n in report["scenes"].items() if n
    )
    yield say("Files"), ", ".join(files) or say("none yet")
    yield say("Alerts"), _alerts(report, language)
    if fetch := report["fetch"]:
        yield say("Fetch"), _fetch(fetch, language)
    yield say("Disk"), _disk(report["disk"], language)


def failing_task(work: dict[str, Any]) -> str:
    return f"{work['product']} {work['period']}: {work['cause']}"


def _satellite_rows(stream: dict[str, Any], language: Language) -> Iterator[Row]:
    say, number, by_state = language.say, language.number, defaultdict[str, list[str]](list)
    for platform, state in stream["satellites"].items():
        by_state[language.word(state)].append(platform)
    if stream["newest"] and len(stream["satellites"]) > 1:
        groups = (f"{', '.join(platforms)} {state}" for state, platforms in by_state.items())
        yield say("satellites"), "; ".join(groups)
    for platform, line in stream["overlap"].items():
        text = say(
            "green cane that is {theirs} to {against} is {own} to {platform}, over {days}",
            theirs=number(_GREEN_NDVI * line["gain"] + line["offset"], 2),
            own=number(_GREEN_NDVI, 2),
            platform=platform,
            against=line["against"],
            days=counted(line["days"], "day", language),
        )
        figures = {key: f"{line[key]:.3f}" for key in ("gain", "offset")}
        remedy = say("; gain {gain} and offset {offset} would correct that", **figures)
        yield (
            say("NDVI compared"),
            text + (say("; a correction is set") if line["applied"] else remedy),
        )


def per_cent(harvest: dict[str, Any], language: Language) -> str:
    """Takes it from the hectares, since a share that is rounded twice can be off by one."""
    return f"{language.number(100 * _hectares_cut(harvest) / (harvest['crop_ha'] or 1))}%"


def _hectares_cut(harvest: dict[str, Any]) -> float:
    return harvest["harvested_ha"].get("fields", harvest["harvested_ha"].get("daily", 0))


def _arrival_rows(stream: dict[str, Any], language: Language) -> Iterator[Row]:
    say, in_order = language.say, sorted(stream["newest"].items(), key=lambda pair: pair[1])
    newest = ", ".join(f"{platform} {language.day(day)}" for platform, day in in_order)
    if behind := stream["days_behind"]:
        newest += say(" ({days} ago)", days=counted(behind, "day", language))
    yield say("newest"), newest or say("none yet")
    if not (newest or stream["retired"]):
        yield (
            say("next step"),
            say("put scenes in the inbox, or run `canewatch fetch --since DATE`"),
        )
    yield from _satellite_rows(stream, language)
    if stream["retired"]:
        yield say("retired"), say("it takes no more scenes")
    if stream["outage"]:
        yield say("outage"), say("scenes have stopped coming")
    if missing := stream["missing_days"]:
        days = say(
            "no scene at all on {days} of the last 30", days=counted(len(missing), "day", language)
        )
        yield say("missing"), f"{days}: {', '.join(spans(missing, language))}"
    if count := stream["without_cloud_flags"]:
        scenes = counted(count, "recent daily scene", language)
        yield say("unflagged"), say("{scenes} without cloud flags", scenes=scenes)


def _result_rows(stream: dict[str, Any], language: Language) -> Iterator[Row]:
    say, number = language.say, language.number
    if begins := stream["season_begins"]:
        yield say("season"), say("has not begun; it does on {day}", day=language.day(begins))
    if harvest := stream["harvest"]:
        text = say(
            "{cut} of {area} ha ({share}) in season {season}",
            cut=number(_hectares_cut(harvest)),
            area=number(harvest["crop_ha"]),
            share=per_cent(harvest, language),
            season=harvest["season"],
        )
        of_all = say("; that is of all land, as the stream has no mask or fields")
        yield say("harvest"), text + of_all * harvest["of_all_land"]
    if season := stream["unflagged_season"]:
        text = say(
            "no cloud flags in {part} of the season's {scenes}, so clouds may pass for cuts",
            part=number(season["without_cloud_flags"]),
            scenes=counted(season["scenes"], "scene", language),
        )
        yield say("caution"), text
    if observed := stream["observed"]:
        shares = (f"{language.day(day)} {number(100 * share)}%" for day, share in observed.items())
        yield (
            say("seen clear"),
            say("share of the grid, in the period from {shares}", shares=", ".join(shares)),
        )


def _work_rows(stream: dict[str, Any], language: Language) -> Iterator[Row]:
    say = language.say
    if stale := stream["stale"]:
        yield (
            say("to do"),
            say("{results} still to compute", results=counted(stale, "result", language)),
        )
    for work in stream["failing"][:_LISTED]:
        yield (
            say("failing"),
            f"{failing_task(work)} ({counted(work['attempts'], 'attempt', language)})",
        )
    if more := left_out(len(stream["failing"]), _LISTED, language):
        yield say("failing"), more
    if frozen := stream["frozen_seasons"]:
        yield say("frozen"), ", ".join(map(str, frozen))
    if count := stream["late_scenes"]:
        scenes = counted(count, "scene", language)
        yield (
            say("late"),
            say("{scenes} kept; they can only raise ndvi_max until a thaw", scenes=scenes),
        )
    if lost := stream["lost"]:
        yield say("lost"), say("frozen and damaged: {names}", names=first_few(lost, language))
    if damaged := stream["damaged"]:
        yield say("damaged"), say("deliver again: {names}", names=first_few(damaged, language))
    for advice in stream["advice"]:
        yield say("advice"), advice


def stream_rows(stream: dict[str, Any], language: Language = ENGLISH) -> Iterator[Row]:
    for rows in (_arrival_rows, _result_rows, _work_rows):
        yield from rows(stream, language)


def left_out(count: int, shown: int, language: Language = ENGLISH) -> str:
    """Says that a list was cut short, or returns nothing if it was not."""
    template = "and {count} more; see `canewatch status --json`"
    return language.say(template, count=language.number(count - shown)) * (count > shown)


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
    for state in ("rejected", "waiting", "ignored"):
        rows, more = file_rows(report, state)
        for text in filter(None, [*(f"{files}: {reason}" for files, reason in rows), more]):
            yield f"{state.title():<9} {text}"


def file_rows(
    report: dict[str, Any], state: str, language: Language = ENGLISH
) -> tuple[list[Row], str]:
    """Returns some files with their reasons, and a word on the others.

    Ignored files go by reason, so that many sidecars do not hide a misnamed scene.
    """
    if state != "ignored":
        rows = [(entry["file"], entry["reason"]) for entry in report[state][:_LISTED]]
        return rows, left_out(report["scenes"][state], len(rows), language)
    files, counts = defaultdict[str, list[str]](list), report["ignored_by_reason"]
    for entry in report["ignored"]:
        files[entry["reason"]].append(entry["file"])
    reasons = list(files)[:_LISTED]
    rows = [(first_few(files[reason], language, counts.get(reason)), reason) for reason in reasons]
    shown = sum(counts.get(reason, 0) for reason in reasons)
    return rows, left_out(report["scenes"][state], shown, language)
