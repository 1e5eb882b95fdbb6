"""HTTP itself: fixed routes, GET and HEAD only, and no client that can hold anything up."""

import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from ..daemon.process.log import log

_CONNECTION_SECONDS = 20
_MOST_CONNECTIONS = 64
POLICY = "default-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"


class Response(NamedTuple):
    body: bytes
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    policy: str = POLICY
    save_as: str = ""  # a name of our own, never a user's


Query = Mapping[str, str]
Routes = Mapping[str, Callable[[Query], Response]]


_UNKNOWN_NAME = Response(
    b"This station does not go by that name. List it in its station file, under [http]: "
    b'names = ["station.example.org"]\n',
    status=HTTPStatus.MISDIRECTED_REQUEST,
)


class NotFound(Exception):
    pass


def refusal(status: HTTPStatus) -> Response:
    return Response(f"{status.phrase}\n".encode(), status=status)


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, host: str, port: int, routes: Routes, names: Iterable[str] = ()) -> None:
        self._names = {name.lower() for name in ("localhost", socket.gethostname(), *names)}
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes, self._places = routes, threading.BoundedSemaphore(_MOST_CONNECTIONS)
        super().__init__((host, port), _Handler)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def answers_to(self, host: str) -> bool:
        """A foreign page can point its own name at this machine, and a browser would let it read
        the answers. It cannot do that with a bare address."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
            return name in self._names or bool(ip_address(name))
        except ValueError:
            return False

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """A flood is turned away, before it can use up the daemon's threads and files."""
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        # A socket's timeout starts anew with every byte, so it would not end a trickle.
        deadline = threading.Timer(_CONNECTION_SECONDS, _hang_up, [request])
        try:
            deadline.start()
            super().finish_request(request, client_address)
        finally:
            deadline.cancel()
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # else the client has merely gone
            log.exception("request failed", action="report this if it stays")


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        assert isinstance(self.server, Server)
        path, _, query = self.path.partition("?")
        if path != "/healthz" and not self.server.answers_to(self.headers.get("Host", "localhost")):
            self._send(_UNKNOWN_NAME)
            return
        try:
            if not (route := self.server.routes.get(path)):
                raise NotFound
            response = route(dict(parse_qsl(query, keep_blank_values=True)))
        except NotFound:
            response = refusal(HTTPStatus.NOT_FOUND)
        except Exception:
            log.exception("request failed", action="run `canewatch status` to see why")
            response = refusal(HTTPStatus.INTERNAL_SERVER_ERROR)
        self._send(response)

    do_HEAD = do_GET

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        """Unlike the stock one, it repeats nothing from the request."""
        is_method = code == HTTPStatus.NOT_IMPLEMENTED
        self._send(refusal(HTTPStatus.METHOD_NOT_ALLOWED if is_method else HTTPStatus(code)))

    def _send(self, response: Response) -> None:
        self.send_response_only(response.status)
        for name, value in {
            "Date": self.date_time_string(),
            "Allow": "GET, HEAD",
            "Content-Type": response.kind,
            "Content-Length": str(len(response.body)),
            "Content-Security-Policy": response.policy,
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }.items():
            self.send_header(name, value)
        if response.save_as:
            self.send_header("Content-Disposition", f'attachment; filename="{response.save_as}"')
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)
