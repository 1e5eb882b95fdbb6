"""The log: a structured line for each event, on standard error."""

import logging
import sys
from collections.abc import MutableMapping
from typing import Any, Literal

import structlog

LogFormat = Literal["plain", "json"]
log = structlog.get_logger()


def _quoted(value: object) -> str:
    """File names may hold anything, but one event stays one line."""
    text = str(value)
    return text if text.isprintable() and text and " " not in text else repr(text)


def _plain(_: Any, level: str, event: MutableMapping[str, Any]) -> str:
    head = f"{event.pop('timestamp')} {event.pop('level'):<7} {event.pop('event')}"
    trace = event.pop("exception", None)
    line = " ".join([head, *(f"{key}={_quoted(value)}" for key, value in event.items())])
    return f"{line}\n{trace}" if trace else line


def configure_log(style: LogFormat = "plain", level: int = logging.INFO) -> None:
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ", utc=True),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer() if style == "json" else _plain,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        # Looked up for each line, since a progress bar replaces the stream while it is shown.
        logger_factory=lambda *_: structlog.WriteLogger(sys.stderr),
    )
