"""What in a status needs someone's attention, and how soon."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

from .words import counted, duration

_DISK_WARNING_DAYS, _DISK_CRITICAL_DAYS = 30, 3


class Health(IntEnum):
    """The exit codes that monitoring systems expect."""

    OK = 0
    WARNING = 1
    CRITICAL = 2


Finding = tuple[Health, str]


def _of_disk(disk: dict[str, Any]) -> Iterator[Finding]:
    mend = "free some space, or lower keep_days"
    if disk["full"]:
        yield Health.CRITICAL, f"the disk is full; {mend}"
    elif (days := disk["days_left"]) is not None and days < _DISK_WARNING_DAYS:
        health = Health.CRITICAL if days < _DISK_CRITICAL_DAYS else Health.WARNING
        yield health, f"the disk is full in about {counted(days, 'day')}; {mend}"


def _of_daemon(daemon: dict[str, Any]) -> Iterator[Finding]:
    match daemon["state"]:
        case "stopped":
            yield Health.CRITICAL, "the daemon is not running; start it with `canewatch run`"
        case "stuck":
            since = f"{duration(daemon['quiet_seconds'])} ({daemon['activity']})"
            yield Health.CRITICAL, f"the daemon has been stuck for {since}; restart it"
        case "paused":
            # A used-up quota shows only here, and not in the free space.
            health = Health.CRITICAL if "disk is full" in daemon["paused"] else Health.WARNING
            yield health, f"the daemon is paused: {daemon['paused']}"
        case "busy":
            yield Health.WARNING, "no daemon reports yet: it is starting, or another command runs"
    if cause := daemon["reload_error"]:
        yield Health.WARNING, f"the old settings go on; mend this and reload again: {cause}"


def _findings(report: dict[str, Any]) -> Iterator[Finding]:
    yield from _of_disk(report["disk"])
    yield from _of_daemon(report["daemon"])
    if cause := report["inbox_error"]:
        yield Health.CRITICAL, f"nothing can arrive; make, mount or open up the inbox {cause}"
    for name, stream in report["streams"].items():
        if stream["outage"]:
            yield Health.WARNING, f"scenes of {name} have stopped coming; check what delivers them"
        if stream["damaged"]:
            files = counted(len(stream["damaged"]), "file")
            yield Health.WARNING, f"stored scenes of {name} are damaged; deliver {files} again"
    for name, receiver in report["receivers"].items():
        if receiver["undelivered"] and receiver["error"] is not None:
            alerts = counted(receiver["undelivered"], "alert")
            yield Health.WARNING, f"{alerts} cannot reach {name}: {receiver['error']}"
    if rejected := report["scenes"]["rejected"]:
        yield Health.WARNING, f"{counted(rejected, 'file')} rejected; replace or remove each"


def verdict(report: dict[str, Any]) -> dict[str, Any]:
    """The gravest problem comes first."""
    found = sorted(_findings(report), key=lambda finding: -finding[0])
    return {
        "health": (found[0][0] if found else Health.OK).name.lower(),
        "problems": [{"health": health.name.lower(), "reason": why} for health, why in found],
    }
