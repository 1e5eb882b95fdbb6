"""Reports the daemon's liveness to systemd and to `canewatch status`.

The sd_notify(3) protocol is one datagram, so it is written here instead of needing libsystemd.
Nothing is sent if systemd did not start the process.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...store.heartbeat import Activity, Heartbeat, write_heartbeat

_SEND_TIMEOUT_SECONDS = 1
_REPORT_SECONDS = 2


def notify(**fields: object) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):  # a name in the abstract namespace
        address = "\0" + address[1:]
    lines = (f"{key}={' '.join(str(value).splitlines())}" for key, value in fields.items())
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(_SEND_TIMEOUT_SECONDS)
        manager.sendto("\n".join(lines).encode(errors="replace"), address)


def notify_reloading() -> None:
    notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000, STATUS="reloading")


def watchdog_seconds() -> float | None:
    """Returns how long systemd lets this process go without a ping, or None for no limit."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid:
        return int(microseconds) / 1e6 or None
    return None


class HeartbeatReporter:
    def __init__(self) -> None:
        self._latest = Heartbeat(time.monotonic(), Activity.STARTING, 0)
        self._watchdog_seconds = watchdog_seconds()
        self._next_ping, self._status = 0.0, ""

    def beat(self, activity: str, backlog: int = 0, paused: str | None = None) -> None:
        """Records progress. Only the working thread calls it, so a hang trips the watchdog."""
        # Waiting is not progress, though a restart would not end it either.
        is_still_waiting = activity == self._latest.activity == Activity.WAITING
        since = self._latest.monotonic if is_still_waiting else time.monotonic()
        self.note(monotonic=since, activity=activity, backlog=backlog, paused=paused)
        if self._watchdog_seconds and time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + min(self._watchdog_seconds / 4, _REPORT_SECONDS)
            notify(WATCHDOG=1)

    def note(self, **changes: Any) -> None:
        self._latest = replace(self._latest, **changes)

    def report(self) -> None:
        beat = self._latest
        status = f"paused: {beat.paused}" if beat.paused else beat.activity
        status = f"failing: {beat.failure}" if beat.failure else status
        status += f"; set aside: {beat.set_aside:,}" if beat.set_aside else ""
        status += f"; files to read: {beat.backlog:,}" if beat.backlog else ""
        if status != self._status:
            self._status = status
            notify(STATUS=status)

    def ready(self) -> None:
        self._status = ""  # systemd may have been sent another status since
        notify(READY=1)
        self.report()

    def beat_before_start(self, data: Path, activity: str) -> None:
        """Reports long work that comes before the start, which systemd would not wait for."""
        self.beat(activity)
        self.ready()
        write_heartbeat(data, self._latest)

    @contextmanager
    def reporting(self, data: Path) -> Iterator[None]:
        """Repeats the latest beat on a thread. The beat keeps its time, so a hang still shows."""
        done = threading.Event()

        def repeat() -> None:
            write_heartbeat(data, self._latest)
            while not done.wait(_REPORT_SECONDS):
                write_heartbeat(data, self._latest)
                self.report()

        thread = threading.Thread(target=repeat, name="heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(_REPORT_SECONDS)
