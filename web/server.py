"""Runs waitress in the background of the daemon.

The loop is ours because waitress has no call to stop it, and closes only idle connections. A client
that sends or reads a byte now and then could otherwise hold one of the few connections for good.
"""

import logging
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import TcpWSGIServer, create_server
from waitress.task import WSGITask

from ..daemon.process.log import log

_CONNECTION_SECONDS = 20
_MOST_CONNECTIONS = 64
_FINISHING_SECONDS = 2  # A reload or a stop waits this long for the requests in hand.
_SETTINGS: dict[str, Any] = {
    "threads": 8,
    "connection_limit": _MOST_CONNECTIONS + 2,  # waitress counts its listener and its wake-up pipe.
    "backlog": _MOST_CONNECTIONS,
    "max_request_body_size": 2**16,
    "outbuf_overflow": sys.maxsize,  # Pages must not need temporary files, as the disk may be full.
    "log_socket_errors": False,
    "ident": None,
}


class _ToOurLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause, action = record.getMessage(), "report this if it stays"
        log.error("request failed", cause=cause, action=action, exc_info=record.exc_info)


_logger = logging.getLogger("waitress")
_logger.setLevel(logging.ERROR)  # Its warnings say only that the server is busy.
_logger.propagate, _logger.handlers = False, [_ToOurLog()]


class _OnlyRequest(WSGITask):
    """Closes the connection after the response, so that no request starts near the deadline."""

    def execute(self) -> None:
        self.set_close_on_finish()
        super().execute()


class _Connection(HTTPChannel):
    task_class = _OnlyRequest

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.deadline = time.monotonic() + _CONNECTION_SECONDS
        super().__init__(*arguments, **options)


@contextmanager
def running(app: WSGIApplication, listener: socket.socket) -> Iterator[None]:
    """Serves `app` on a bound socket until the block ends."""
    sockets, stopping = dict[int, Any](), threading.Event()
    server = create_server(app, sockets, sockets=[listener], **_SETTINGS)
    assert isinstance(server, TcpWSGIServer)
    server.channel_class = _Connection

    def loop() -> None:
        is_last = False
        while not is_last:
            wasyncore.loop(timeout=1, use_poll=True, map=sockets, count=1)
            is_last, now = stopping.is_set(), time.monotonic()
            for each in list(sockets.values()):
                if isinstance(each, _Connection) and (is_last or now > each.deadline):
                    each.handle_close()

    thread = threading.Thread(target=loop, name="http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=_FINISHING_SECONDS)
        stopping.set()
        server.pull_trigger()
        thread.join()
        server.close()
