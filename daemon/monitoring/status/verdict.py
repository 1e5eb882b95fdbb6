"""Finds the problems in a status, and says how grave each is and when it becomes an alert."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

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


def _disk_findings(disk: dict[str, Any]) -> Iterator[Finding]:
    remedy = "free some space, or lower keep_days"
    if disk["full"]:
        yield Finding(CRITICAL, f"the disk is full; {remedy}", "disk", _AN_HOUR)
    elif (days := disk["days_left"]) is not None and days < _DISK_WARNING_DAYS:
        health = CRITICAL if days < _DISK_CRITICAL_DAYS else WARNING
        reason = f"the disk is full in about {counted(days, 'day')}; {remedy}"
        yield Finding(health, reason, "disk", _AN_HOUR if health == CRITICAL else math.inf)


def _daemon_findings(daemon: dict[str, Any]) -> Iterator[Finding]:
    state, quiet = daemon["state"], daemon["quiet_seconds"]
    if cause := daemon["failure"]:
        reason = f"the daemon's work fails ({cause}); mend that, or report the traceback in the log"
        yield Finding(CRITICAL, reason, "work", _FIVE_MINUTES)
    elif state == "stopped":
        yield Finding(CRITICAL, "the daemon is not running; start it with `canewatch run`")
    elif state == "busy":
        yield Finding(WARNING, "no daemon reports yet: it is starting, or another command runs")
    elif state == "paused":
        # A used-up quota shows only here, and not in the free space.
        health = CRITICAL if "disk is full" in daemon["paused"] else WARNING
        yield Finding(health, f"the daemon is paused: {daemon['paused']}")
    elif daemon["activity"] == Activity.WAITING and quiet >= _NOTABLE_WAIT_SECONDS:
        wait = f"{duration(quiet)} for {daemon['waits_for']}"
        reason = f"the daemon has waited {wait}; end that if it hangs"
        yield Finding(CRITICAL if state == "stuck" else WARNING, reason, "lock", _AN_HOUR)
    elif state == "stuck":
        since = f"{duration(quiet)} ({daemon['activity']})"
        yield Finding(CRITICAL, f"the daemon has been stuck for {since}; restart it")
    if cause := daemon["reload_error"]:
        reason = f"the old settings go on; mend this and reload again: {cause}"
        yield Finding(WARNING, reason, "reload", _AN_HOUR)
    if cause := daemon["records_error"]:
        reason = f"the old records go on; mend this: {cause}"
        yield Finding(WARNING, reason, "records", _AN_HOUR)


def _file_findings(report: dict[str, Any]) -> Iterator[Finding]:
    if cause := report["inbox_error"]:
        reason = f"nothing can arrive; make, mount or open up the inbox {cause}"
        yield Finding(CRITICAL, reason, "inbox", _AN_HOUR)
    if failed := report["disk_faults"]:
        files = f"{counted(failed['files'], 'file')} cannot be taken in"
        reason = f"{files}; check the disk: {failed['file']}: {failed['reason']}"
        yield Finding(CRITICAL, reason, "files", _FIVE_MINUTES)
    if rejected := report["scenes"]["rejected"]:
        yield Finding(WARNING, f"{counted(rejected, 'file')} rejected; replace or remove each")


def _stream_findings(name: str, stream: dict[str, Any]) -> Iterator[Finding]:
    if failing := stream["failing"]:
        is_lasting = max(each["attempts"] for each in failing) >= _LASTING_ATTEMPTS
        tasks = counted(sum(each["cells"] for each in failing), "cell")
        reason = f"{tasks} of {name} cannot be computed; mend this, and it goes on by itself: "
        reason += failing_task(failing[0])
        health, delay_seconds = (CRITICAL, 0) if is_lasting else (WARNING, _FIVE_MINUTES)
        yield Finding(health, reason, f"failing {name}", delay_seconds, name)
    if lost := stream["lost"]:
        remedy = "copy them from a backup, or run `canewatch thaw SEASON`"
        reason = f"frozen results of {name} are damaged, such as {lost[0]}; {remedy}"
        yield Finding(WARNING, reason, f"lost {name}", 0, name)
    if stream["damaged"]:
        files = counted(len(stream["damaged"]), "file")
        reason = f"stored scenes of {name} are damaged; deliver {files} again"
        yield Finding(WARNING, reason, f"damaged {name}", _AN_HOUR, name)
    if count := stream["late_scenes"]:
        season = next(iter(stream["late_seasons"]), "SEASON")
        remedy = f"`canewatch thaw {season} --stream {name}` lets them count"
        yield Finding(
            WARNING, f"{counted(count, 'scene')} of {name} came for a frozen season; {remedy}"
        )
    if stream["outage"]:
        yield Finding(WARNING, f"scenes of {name} have stopped coming; check what delivers them")
    for platform in stream["fallen_silent"]:
        since = f"since {stream['newest'][platform]}, while others go on"
        remedy = (
            "check what delivers it. If it has ended, leave it listed: this passes in two weeks"
        )
        yield Finding(WARNING, f"{platform} has been silent in {name} {since}; {remedy}")
    if cause := stream["unusable"]:
        reason = f"the scenes of {name} are of no use: {cause}"
        yield Finding(WARNING, reason, f"unusable {name}", _HALF_A_DAY, name)
    if cause := stream["starved"]:
        remedy = "check its grid and sources with `canewatch inspect FILE`"
        yield Finding(
            WARNING,
            f"{name} has had no scene, {cause}; {remedy}",
            f"starved {name}",
            _AN_HOUR,
            name,
        )


def _receiver_findings(name: str, receiver: dict[str, Any]) -> Iterator[Finding]:
    if receiver["undelivered"] and receiver["error"] is not None:
        alerts = counted(receiver["undelivered"], "alert")
        remedy = "try it with `canewatch alerts --test`"
        reason = f"{alerts} cannot reach {name}: {receiver['error']}; {remedy}"
        yield Finding(WARNING, reason, f"receiver {name}", _AN_HOUR)
    if refused := receiver["refused"]:
        remedy = "mend it for those whose ids are in the log"
        reason = f"{name} refuses {counted(refused, 'alert')} and takes the others; {remedy}"
        yield Finding(WARNING, reason, f"refusals {name}", _AN_HOUR)


def findings(report: dict[str, Any]) -> Iterator[Finding]:
    if flaw := report["ledger_error"]:
        yield Finding(CRITICAL, flaw)
    yield from _disk_findings(report["disk"])
    yield from _daemon_findings(report["daemon"])
    yield from _file_findings(report)
    if error := (report["fetch"] or {}).get("error"):
        yield Finding(WARNING, f"the last fetch failed: {error}", "fetch", _HALF_A_DAY)
    for name, stream in report["streams"].items():
        yield from _stream_findings(name, stream)
    for name, receiver in report["receivers"].items():
        yield from _receiver_findings(name, receiver)


def verdict(report: dict[str, Any]) -> dict[str, Any]:
    """Returns the station's health and its problems, with the gravest first."""
    found = sorted(findings(report), key=lambda finding: -finding.health)
    return {
        "health": (found[0].health if found else Health.OK).name.lower(),
        "problems": [{"health": each.health.name.lower(), "reason": each.reason} for each in found],
    }
