"""The soak's webhook, on loopback. It can be down, or take a message and lose its answer."""

import json
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

MOODS = UP, DOWN, MUTE = "up", "down", "mute"


class Receiver(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.mood, self.posts = UP, Counter[str]()
        self.lines: dict[str, Any] = {}  # by id, in the order in which they first came

    def handle_error(self, *_: Any) -> None:
        """The daemon may be killed while it posts."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        server: Any = self.server
        with suppress(ValueError):
            lines = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
            server.posts[mood := server.mood] += 1
            if mood != DOWN:
                server.lines |= {line["id"]: line for line in lines}
            if mood != MUTE:
                self.send_response(200 if mood == UP else 503)
                self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def receiving() -> Iterator[Receiver]:
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
