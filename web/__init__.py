"""The optional, read-only web pages: the station's status, the board, and each field."""

import errno
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..config.errors import UserError
from ..config.station import Station
from ..daemon.process.log import log
from ..daemon.products.site import Site


@contextmanager
def serving(station: Station, sites: Mapping[str, Site]) -> Iterator[str | None]:
    """Serves in the background if the station file has `[http]`, and yields the page's address."""
    if station.http is None:
        yield None
        return
    from .app import create_app
    from .server import running

    host, port = station.http.host, station.http.port
    app = create_app(station, sites, station.http)
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as listener:
        _bind(listener, host, port)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        with running(app, listener):
            log.info("serving", url=url)
            yield url


def _bind(listener: socket.socket, host: str, port: int) -> None:
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    try:
        listener.bind((host, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            message = f"http.port: {port} is in use on {host}; stop what uses it, or choose another"
        else:
            key = "port" if error.errno == errno.EACCES else "host"
            message = f"http.{key}: cannot listen on {host}:{port} ({error.strerror}); change it"
        raise UserError(message) from None
