"""Finds the problems in a status, and says how grave each is and when it becomes an alert."""

import math
from collections.abc import Iterator
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

from ....config.language import ENGLISH, Language
from ....store.heartbeat import Activity
from .text import counted, duration, failing_task

_DISK_WARNING_DAYS, _DISK_CRITICAL_DAYS = 30, 3
_LASTING_ATTEMPTS = 3
_NOTABLE_WAIT_SECONDS = 5
_FIVE_MINUTES, _AN_HOUR, _HALF_A_DAY = 300, 3600, 43_200


class Health(IntEnum):
    """The exit codes that monitoring systems expect."""

    OK = 0
    WARNING = 1
    CRITICAL = 2


WARNING, CRITICAL = Health.WARNING, Health.CRITICAL


class Finding(NamedTuple):
    """A problem. One with a `topic` becomes an alert once it has lasted `patience` seconds."""

    health: Health
    reason: str  # It says what is wrong, and then how to mend it.
    topic: str | None = None
    delay_seconds: float = 0
    stream: str | None = None
    listed_under: str | None = None  # the key of the status that names its files


def _disk_findings(disk: dict[str, Any], language: Language) -> Iterator[Finding]:
    say = language.say
    remedy = say("free some space, or lower keep_days")
    if disk["full"]:
        yield Finding(CRITICAL, f"{say('the disk is full')}; {remedy}", "disk", _AN_HOUR)
    elif (days := disk["days_left"]) is not None and days < _DISK_WARNING_DAYS:
        health = CRITICAL if days < _DISK_CRITICAL_DAYS else WARNING
        reason = say("the disk is full in about {days}", days=counted(days, "day", language))
        yield Finding(
            health, f"{reason}; {remedy}", "disk", _AN_HOUR if health == CRITICAL else math.inf
        )


def _daemon_findings(daemon: dict[str, Any], language: Language) -> Iterator[Finding]:
    say, state, quiet = language.say, daemon["state"], daemon["quiet_seconds"]
    facts = daemon | {"time": duration(quiet or 0, language)}
    if daemon["failure"]:
        reason = (
            "the daemon's work fails ({failure}); mend that, or report the traceback in the log"
        )
        yield Finding(CRITICAL, say(reason, **facts), "work", _FIVE_MINUTES)
    elif state == "stopped":
        yield Finding(CRITICAL, say("the daemon is not running; start it with `canewatch run`"))
    elif state == "busy":
        reason = say("no daemon reports yet: it is starting, or another command runs")
        yield Finding(WARNING, reason)
    elif state == "paused":
        # A used-up quota shows only here, and not in the free space.
        health = CRITICAL if "disk is full" in daemon["paused"] else WARNING
        yield Finding(health, say("the daemon is paused: {paused}", **facts))
    elif daemon["activity"] == Activity.WAITING and quiet >= _NOTABLE_WAIT_SECONDS:
        reason = say("the daemon has waited {time} for {waits_for}; end that if it hangs", **facts)
        yield Finding(CRITICAL if state == "stuck" else WARNING, reason, "lock", _AN_HOUR)
    elif state == "stuck":
        reason = say("the daemon has been stuck for {time} ({activity}); restart it", **facts)
        yield Finding(CRITICAL, reason)
    if daemon["reload_error"]:
        reason = say("the old settings go on; mend this and reload again: {reload_error}", **facts)
        yield Finding(WARNING, reason, "reload", _AN_HOUR)
    if daemon["records_error"]:
        reason = say("the old records go on; mend this: {records_error}", **facts)
        yield Finding(WARNING, reason, "records", _AN_HOUR)


def _file_findings(report: dict[str, Any], language: Language) -> Iterator[Finding]:
    say = language.say
    if cause := report["inbox_error"]:
        reason = say("nothing can arrive; make, mount or open up the inbox {cause}", cause=cause)
        yield Finding(CRITICAL, reason, "inbox", _AN_HOUR)
    if failed := report["disk_faults"]:
        facts = failed | {"files": counted(failed["files"], "file", language)}
        reason = say("{files} cannot be taken in; check the disk: {file}: {reason}", **facts)
        yield Finding(CRITICAL, reason, "files", _FIVE_MINUTES)
    if rejected := report["scenes"]["rejected"]:
        files = counted(rejected, "file", language)
        reason = say("{files} rejected; replace or remove each", files=files)
        yield Finding(WARNING, reason, listed_under="rejected")
    if error := (report["fetch"] or {}).get("error"):
        reason = say("the last fetch failed: {error}", error=error)
        yield Finding(WARNING, reason, "fetch", _HALF_A_DAY)


def _result_findings(name: str, stream: dict[str, Any], language: Language) -> Iterator[Finding]:
    say = partial(language.say, name=name)
    if failing := stream["failing"]:
        is_lasting = max(each["attempts"] for each in failing) >= _LASTING_ATTEMPTS
        reason = say(
            "{results} of {name} cannot be computed; mend this, and it goes on by itself: {task}",
            results=counted(sum(each["cells"] for each in failing), "result", language),
            task=failing_task(failing[0]),
        )
        health, delay_seconds = (CRITICAL, 0) if is_lasting else (WARNING, _FIVE_MINUTES)
        yield Finding(health, reason, f"failing {name}", delay_seconds, name)
    if lost := stream["lost"]:
        reason = say("frozen results of {name} are damaged, such as {lost}", lost=lost[0])
        remedy = say("copy them from a backup, or run `canewatch thaw SEASON`")
        yield Finding(WARNING, f"{reason}; {remedy}", f"lost {name}", 0, name)
    if stream["damaged"]:
        files = counted(len(stream["damaged"]), "file", language)
        reason = say("stored scenes of {name} are damaged; deliver {files} again", files=files)
        yield Finding(WARNING, reason, f"damaged {name}", _AN_HOUR, name)
    if count := stream["late_scenes"]:
        scenes, season = (
            counted(count, "scene", language),
            next(iter(stream["late_seasons"]), "SEASON"),
        )
        reason = say("{scenes} of {name} came for a frozen season", scenes=scenes)
        remedy = say("`canewatch thaw {season} --stream {name}` lets them count", season=season)
        yield Finding(WARNING, f"{reason}; {remedy}")


def _scene_findings(name: str, stream: dict[str, Any], language: Language) -> Iterator[Finding]:
    say = partial(language.say, name=name)
    if stream["outage"]:
        yield Finding(
            WARNING, say("scenes of {name} have stopped coming; check what delivers them")
        )
    for platform in stream["fallen_silent"]:
        facts = {"platform": platform, "day": language.day(stream["newest"][platform])}
        reason = say(
            "{platform} has been silent in {name} since {day}, while others go on", **facts
        )
        remedy = (
            "check what delivers it. If it has ended, leave it listed: this passes in two weeks"
        )
        yield Finding(WARNING, f"{reason}; {say(remedy)}")
    for platform, count in stream["left_out"].items():
        facts = {"platform": platform, "scenes": counted(count, "scene", language)}
        reason = say("{name} leaves out {scenes} of {platform}, and what they showed", **facts)
        remedy = say("list it in `platforms` again, also if it has ended, or withdraw its files")
        yield Finding(WARNING, f"{reason}; {remedy}")
    if cause := stream["unusable"]:
        reason = say("the scenes of {name} are of no use: {cause}", cause=cause)
        yield Finding(WARNING, reason, f"unusable {name}", _HALF_A_DAY, name)
    if cause := stream["starved"]:
        reason = say("{name} has had no scene, {cause}", cause=cause)
        remedy = say("check its grid and sources with `canewatch inspect FILE`")
        yield Finding(WARNING, f"{reason}; {remedy}", f"starved {name}", _AN_HOUR, name)


def _receiver_findings(name: str, facts: dict[str, Any], language: Language) -> Iterator[Finding]:
    say = partial(language.say, name=name, error=facts["error"])
    if facts["undelivered"] and facts["error"] is not None:
        alerts = counted(facts["undelivered"], "alert", language)
        reason = "{alerts} cannot reach {name}: {error}; try it with `canewatch alerts --test`"
        yield Finding(WARNING, say(reason, alerts=alerts), f"receiver {name}", _AN_HOUR)
    if refused := facts["refused"]:
        alerts = counted(refused, "alert", language)
        reason = say("{name} refuses {alerts} and takes the others", alerts=alerts)
        remedy = say("mend it for those whose ids are in the log")
        yield Finding(WARNING, f"{reason}; {remedy}", f"refusals {name}", _AN_HOUR)


def findings(report: dict[str, Any], language: Language = ENGLISH) -> list[Finding]:
    """Returns the problems, with the gravest first."""
    found = [Finding(CRITICAL, flaw)] if (flaw := report["ledger_error"]) else []
    found += _disk_findings(report["disk"], language)
    found += _daemon_findings(report["daemon"], language)
    found += _file_findings(report, language)
    for name, stream in report["streams"].items():
        found += (
            *_result_findings(name, stream, language),
            *_scene_findings(name, stream, language),
        )
    for name, receiver in report["receivers"].items():
        found += _receiver_findings(name, receiver, language)
    return sorted(found, key=lambda finding: -finding.health)


def verdict(found: list[Finding]) -> dict[str, Any]:
    return {
        "health": (found[0].health if found else Health.OK).name.lower(),
        "problems": [{"health": each.health.name.lower(), "reason": each.reason} for each in found],
    }
