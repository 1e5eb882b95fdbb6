"""Writes the log: one structured line for each event, on standard error."""

import errno
import logging
import os
import sys
import threading
from collections.abc import MutableMapping
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import structlog

LogFormat = Literal["plain", "json"]
log = structlog.get_logger()
detail = structlog.get_logger(is_detail=True)  # which plain logs leave out, unless asked

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MOST_HELD_BYTES = 2**20
_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
_COLOURS = {"debug": 2, "info": 32, "warning": 33, "error": 31, "critical": 31}


class _StandardError:
    """Writes without ever raising. Lines that meet a full disk are held until it has room."""

    def __init__(self) -> None:
        self._held, self._lock = bytearray(), threading.RLock()

    def write(self, text: str) -> None:
        with self._lock, suppress(OSError):
            if sys.stderr is not sys.__stderr__:  # a progress bar replaces it while it is shown
                sys.stderr.write(f"{text}\n")
                sys.stderr.flush()
                return
            if len(self._held) < _MOST_HELD_BYTES:
                self._held += f"{text}\n".encode(sys.stderr.encoding, "backslashreplace")
            self.flush()

    debug = info = warning = error = exception = critical = write

    def flush(self) -> None:
        with self._lock:
            try:
                while self._held:  # unbuffered, so as to know just how much went out
                    del self._held[: os.write(2, bytes(self._held))]
            except OSError as error:
                if error.errno in NO_ROOM:
                    raise OSError(error.errno, error.strerror, "the log") from None
                self._held.clear()  # nobody is listening


_standard_error = _StandardError()


def flush_log() -> None:
    """Writes the held lines, and raises if the log's disk is still full."""
    _standard_error.flush()


def silence(*libraries: str) -> None:
    """Discards what these libraries write through the standard `logging` module."""
    for logger in map(logging.getLogger, libraries):
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
        logger.setLevel(logging.CRITICAL)


def _quoted(value: object) -> str:
    """Returns a value as text on one line, since a file's name may hold any character."""
    text = str(value)
    return text if text.isprintable() and text and " " not in text else repr(text)


def _message(event: MutableMapping[str, Any]) -> str:
    head, trace = event.pop("event"), event.pop("exception", None)
    line = " ".join([head, *(f"{key}={_quoted(value)}" for key, value in event.items())])
    return f"{line}\n{trace}" if trace else line


def _render(style: LogFormat, journal: bool, _: Any, __: str, event: Any) -> str:
    level = event["level"]
    if style == "json":
        text = str(structlog.processors.JSONRenderer()(None, level, event))
    else:
        when, label = event.pop("timestamp"), f"{event.pop('level'):<7}"
        if sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
            label = f"\x1b[{_COLOURS[level]}m{label}\x1b[0m"
        # The journal keeps the time and the level itself.
        text = _message(event) if journal else f"{when} {label} {_message(event)}"
    if journal:
        return "\n".join(f"<{_PRIORITIES[level]}>{line}" for line in text.split("\n"))
    return text


def _filter_detail(with_detail: bool, _: Any, __: str, event: Any) -> Any:
    if event.pop("is_detail", False) and not with_detail:
        raise structlog.DropEvent
    return event


def _goes_to_the_journal() -> bool:
    """Compares the descriptor, since JOURNAL_STREAM is inherited even after a redirection."""
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def configure_log(
    style: LogFormat = "plain", level: int = logging.INFO, *, verbose: bool = False
) -> None:
    structlog.configure(
        processors=[
            partial(_filter_detail, verbose or style == "json"),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ", utc=True),
            structlog.processors.format_exc_info,
            partial(_render, style, _goes_to_the_journal()),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _standard_error,
    )
