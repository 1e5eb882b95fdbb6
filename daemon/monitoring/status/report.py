"""The station's status as one document, which is what `status --json` prints."""

import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

from ....config.language import ENGLISH, Language
from ....config.station import Station
from ....store import locks
from ....store.files import replace_if_different
from ....store.heartbeat import Activity, read_heartbeat
from ....store.ledger import Ledger, known_flaw
from ....store.ledger.database import Fact
from ....store.ledger.files import Cause, State
from ....store.migrations import readable_ledger
from ....store.scenes import scene_path
from ...intake.inbox import printable, signature_of
from .streams import stream_status
from .verdict import findings, verdict

_MEASURED_DAYS, _FEWEST_DAYS = 32, 7
_FILES_SAMPLED = 61  # A prime does not keep in step with the number of files in a day.
_FILES_LISTED = 100
_INBOX_ENTRIES_WALKED = 5000
_STUCK_AFTER_SECONDS = 300  # This is added to the time that reading one file may take.
_FETCH_FILE = "fetch.json"
_NO_FETCH = {"finished": None, "succeeded": None, "files": 0, "bytes": 0, "error": None}


def _usage(station: Station) -> tuple[int, int]:
    """Returns the free and total bytes of the disk where the data folder is, or will be."""
    usage = shutil.disk_usage(next(p for p in (station.data, *station.data.parents) if p.exists()))
    return usage.free, usage.total


def _room(station: Station, free: int) -> float:
    return max(free - station.min_free_megabytes * 2**20, 0)


def _size(path: Path) -> int:
    with suppress(OSError):  # It may be pruned at this moment.
        return path.stat().st_blocks * 512 + sum(map(_size, path.glob("*")))
    return 0


def _estimated_size(folder: Path, paths: list[str]) -> float:
    count = min(len(paths), _FILES_SAMPLED)
    sample = [paths[index * len(paths) // count] for index in range(count)]
    return sum(_size(folder / path) for path in sample) * len(paths) / max(count, 1)


def _daily_growth(station: Station, ledger: Ledger, name: str) -> float | None:
    """Returns the bytes that the stream has lately stored a day, less what pruning will free."""
    days = ledger.scenes.extent(name)[-_MEASURED_DAYS:]
    if len(days) < _FEWEST_DAYS:
        return None
    summary, folder = ledger.summary, station.data / name
    calendar, products = station.streams[name].calendar, ledger.streams.get(name).settings
    scenes = [scene for scene in ledger.scenes.over(name, days) if scene.identity.day in days]
    if summary.has_pruned(name):
        scenes, daily = [scene for scene in scenes if scene.identity.composite_days], []
    else:
        daily = summary.output_paths(name, ["daily"], days)
    by_day = sum(_estimated_size(folder, paths) for paths in ([*map(scene_path, scenes)], daily))
    periods = calendar.periods_over(days)
    by_period = _estimated_size(folder, summary.output_paths(name, products, periods))
    return by_day / len(days) + by_period / (len(periods) * calendar.usual_days)


def _disk_status(station: Station, ledger: Ledger) -> dict[str, Any]:
    """Returns the free space, and how long it lasts if scenes keep coming as they lately did."""
    free, total = _usage(station)
    growth = round(sum(_daily_growth(station, ledger, name) or 0 for name in station.streams))
    return {
        "free_bytes": free,
        "total_bytes": total,
        "full": not _room(station, free),
        "growth_bytes_per_day": growth or None,
        "days_left": int(_room(station, free) / growth) if growth else None,
    }


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def last_fetch(data: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, TypeError):
        return _NO_FETCH | json.loads((data / _FETCH_FILE).read_bytes())
    return None


def note_fetch(data: Path, files: int, size: int, error: str | None) -> None:
    """Records how a run of `canewatch fetch` went."""
    moment = _moment(time.time())
    succeeded = (last_fetch(data) or _NO_FETCH)["succeeded"] if error else moment
    record = dict(zip(_NO_FETCH, (moment, succeeded, files, size, error), strict=True))
    replace_if_different(data / _FETCH_FILE, json.dumps(record).encode(), data / ".fetch")


def daemon_status(station: Station) -> dict[str, Any]:
    """Returns the daemon's `state`: stopped, busy, paused, stuck, failing or alive, and more."""
    blank = dict.fromkeys(
        (
            "activity",
            "paused",
            "quiet_seconds",
            "waits_for",
            "failure",
            "reload_error",
            "records_error",
            "backlog",
        )
    )
    if not (owner := locks.owner(station.data)):
        return {"state": "stopped", "owner": None, **blank}
    if not (beat := read_heartbeat(station.data)):
        return {"state": "busy", "owner": owner, **blank}
    quiet = max(time.monotonic() - beat.monotonic, 0)
    is_silent = quiet > station.limits.reader_seconds + _STUCK_AFTER_SECONDS
    # A full disk keeps the daemon from writing why it has paused.
    is_full = is_silent and not _room(station, _usage(station)[0])
    paused = beat.paused or ("the disk is full" if is_full else None)
    working = "failing" if beat.failure or beat.set_aside else "alive"
    return {
        "state": "paused" if paused else "stuck" if is_silent else working,
        "owner": owner,
        "activity": beat.activity,
        "paused": paused,
        "quiet_seconds": round(quiet, 1),
        "waits_for": locks.last_writer(station.data) if beat.activity == Activity.WAITING else None,
        "failure": beat.failure,
        "reload_error": beat.reload_error,
        "records_error": beat.records_error,
        "backlog": beat.backlog,
    }


def _entries(inbox: Path) -> Iterator[os.DirEntry[str]]:
    """Walks the folders in reverse order of name, so that a dated inbox shows new files first."""
    folders = [str(inbox)]
    while folders:
        found = []
        with suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in entries:
                yield entry
                if entry.is_dir() and not entry.name.startswith("."):
                    found.append(entry.path)
        folders += sorted(found)


def _unread_files(inbox: Path, ledger: Ledger) -> dict[str, Any]:
    entries, prefix = _entries(inbox), len(str(inbox / "_")) - 1
    unread = sum(
        signature_of(Path(entry.path)) != ledger.files.signature(printable(entry.path[prefix:]))
        for entry in islice(entries, _INBOX_ENTRIES_WALKED)
        if not os.path.isdir(entry)  # noqa: PTH112 (unlike the entry's own, it never raises)
    )
    return {"files": unread, "exact": next(entries, None) is None}


def inbox_error(inbox: Path) -> str | None:
    try:
        os.scandir(inbox).close()
    except OSError as error:
        return f"{printable(str(inbox))}: {error.strerror}"
    return None


def _disk_faults(ledger: Ledger) -> dict[str, Any] | None:
    if not (found := ledger.files.with_cause(Cause.DISK_FAULT)):
        return None
    return {"files": len(found), "file": found[0].name, "reason": found[0].reason}


def _receivers(ledger: Ledger) -> dict[str, Any]:
    addresses = ledger.fact(Fact.ADDRESSES) or {"marks": {}}
    return {
        name: {
            "undelivered": count,
            "error": progress.error if progress.failures else None,
            "next_attempt": _moment(progress.next_attempt) if progress.failures else None,
            "refused": len(addresses.get("refused", {}).get(addresses["marks"].get(name), ())),
        }
        for name, count in ledger.alerts.undelivered().items()
        for progress in [ledger.alerts.progress(name)]
    }


def station_status(
    station: Station,
    language: Language = ENGLISH,
    *,
    every_rejection: bool = False,
    file_error: str | None = None,
) -> dict[str, Any]:
    """`file_error` says why the station file could not be read, if `station` is the daemon's."""
    daemon = daemon_status(station)
    daemon["reload_error"] = file_error or daemon["reload_error"]
    owner, backlog = daemon.pop("owner"), daemon.pop("backlog")
    with readable_ledger(station.data) as ledger:
        listed = {
            "rejected": ledger.files.in_state(
                State.REJECTED, -1 if every_rejection else _FILES_LISTED
            ),
            "waiting": ledger.files.in_state(State.WAITING, _FILES_LISTED),
            "ignored": ledger.files.ignored_for_each_reason(_FILES_LISTED),
        }
        report = {
            "running": bool(owner),
            "owner": owner,
            "daemon": daemon,
            "backlog": {"files": backlog, "exact": True}
            if daemon["state"] in ("alive", "failing") and not daemon["waits_for"]
            else _unread_files(station.inbox, ledger),
            "inbox": printable(str(station.inbox)),
            "inbox_error": inbox_error(station.inbox),
            "ledger_error": known_flaw(station.data),
            "disk_faults": _disk_faults(ledger),
            "scenes": ledger.files.counts(),
            **{
                state: [{"file": record.name, "reason": record.reason} for record in records]
                for state, records in listed.items()
            },
            "ignored_by_reason": ledger.files.ignored_counts({r.reason for r in listed["ignored"]}),
            "backfill_alerts": ledger.alerts.backfill_count(),
            "receivers": _receivers(ledger),
            "fetch": last_fetch(station.data),
            "disk": _disk_status(station, ledger),
            "streams": {
                name: stream_status(station, ledger, name, language) for name in station.streams
            },
        }
    return verdict(findings(report, language)) | report
