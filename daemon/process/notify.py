"""Telling systemd how the daemon is, as sd_notify(3) does. Silent under any other parent."""

import os
import socket
import time
from contextlib import suppress

_PATIENCE_SECONDS = 1


def notify(**fields: object) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):  # a name in the abstract namespace
        address = "\0" + address[1:]
    lines = (f"{key}={' '.join(str(value).splitlines())}" for key, value in fields.items())
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(_PATIENCE_SECONDS)
        manager.sendto("\n".join(lines).encode(errors="replace"), address)


def notify_reloading() -> None:
    notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000, STATUS="reloading")


def watchdog_seconds() -> float | None:
    """How long systemd lets this process go without a sign of life."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid:
        return int(microseconds) / 1e6 or None
    return None
