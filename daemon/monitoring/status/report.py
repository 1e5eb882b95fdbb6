"""The status as one document, which is what `status --json` prints."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ....config.station import Station
from ....store import locks
from ....store.heartbeat import WAITING, read_heartbeat
from ....store.ledger import Ledger, known_flaw
from ....store.ledger.files import State
from ...intake.inbox import DISK_FAILED, printable, signature_of
from .disk import disk_status, is_full
from .fetching import last_fetch
from .streams import stream_status
from .verdict import verdict

_FILES_LISTED = 100
_INBOX_ENTRIES_WALKED = 5000
# On top of the time that reading one file may take.
_STUCK_AFTER_SECONDS = 300


def daemon_status(station: Station) -> dict[str, Any]:
    """`state` is stopped, busy (as in a rebuild), paused, stuck, failing or alive."""
    blank = dict.fromkeys(
        ("activity", "paused", "quiet_seconds", "waits_for", "failure", "reload_error", "backlog")
    )
    if not (owner := locks.owner(station.data)):
        return {"state": "stopped", "owner": None, **blank}
    if not (beat := read_heartbeat(station.data)):
        return {"state": "busy", "owner": owner, **blank}
    quiet = max(time.monotonic() - beat.monotonic, 0)
    is_silent = quiet > station.limits.reader_seconds + _STUCK_AFTER_SECONDS
    # A full disk keeps the daemon from writing why it has paused.
    paused = beat.paused or ("the disk is full" if is_silent and is_full(station) else None)
    working = "failing" if beat.failure or beat.set_aside else "alive"
    return {
        "state": "paused" if paused else "stuck" if is_silent else working,
        "owner": owner,
        "activity": beat.activity,
        "paused": paused,
        "quiet_seconds": round(quiet, 1),
        "waits_for": locks.last_writer(station.data) if beat.activity == WAITING else None,
        "failure": beat.failure,
        "reload_error": beat.reload_error,
        "backlog": beat.backlog,
    }


def _entries(inbox: Path) -> Iterator[os.DirEntry[str]]:
    """Folders go by name, the last first, since a dated inbox has its news there."""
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
    count, newest = ledger.files.with_reason(State.WAITING, DISK_FAILED)
    return newest and {"files": count, "file": newest.name, "reason": newest.reason}


def _receivers(ledger: Ledger) -> dict[str, Any]:
    book = ledger.fact("addresses") or {"marks": {}}
    return {
        name: {
            "undelivered": count,
            "error": progress.error if progress.failures else None,
            "refused": len(book.get("refused", {}).get(book["marks"].get(name), ())),
        }
        for name, count in ledger.alerts.undelivered().items()
        for progress in [ledger.alerts.progress(name)]
    }


def station_status(station: Station, *, every_rejection: bool = False) -> dict[str, Any]:
    daemon = daemon_status(station)
    owner, backlog = daemon.pop("owner"), daemon.pop("backlog")
    limits = dict.fromkeys((State.REJECTED, State.WAITING, State.IGNORED), _FILES_LISTED)
    if every_rejection:
        limits[State.REJECTED] = -1
    with Ledger(station.data) as ledger:
        report = {
            "running": bool(owner),
            "owner": owner,
            "daemon": daemon,
            "backlog": {"files": backlog, "exact": True}
            if daemon["state"] in ("alive", "failing") and not daemon["waits_for"]
            else _unread_files(station.inbox, ledger),
            "inbox_error": inbox_error(station.inbox),
            "ledger_error": known_flaw(station.data),
            "disk_faults": _disk_faults(ledger),
            "scenes": ledger.files.counts(),
            **{
                state.value: [
                    {"file": record.name, "reason": record.reason}
                    for record in ledger.files.in_state(state, limit)
                ]
                for state, limit in limits.items()
            },
            "receivers": _receivers(ledger),
            "fetch": last_fetch(station.data),
            "disk": disk_status(station, ledger),
            "streams": {name: stream_status(station, ledger, name) for name in station.streams},
        }
    return verdict(report) | report
