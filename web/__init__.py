"""The optional read-only HTTP server."""

import errno
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..config.errors import UserError
from ..config.station import Station
from ..daemon.process.log import log
from ..daemon.products.site import Site


@contextmanager
def serving(station: Station, sites: Mapping[str, Site]) -> Iterator[str | None]:
    """Serves in the background if the station file has `[http]`, and gives the page's address."""
    if station.http is None:
        yield None
        return
    from .routes import routes
    from .server import Server

    host, port = station.http.host, station.http.port
    try:
        server = Server(host, port, routes(station, sites), station.http.names)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            message = f"http.port: {port} is in use on {host}; stop what uses it, or choose another"
        else:
            key = "port" if error.errno == errno.EACCES else "host"
            message = f"http.{key}: cannot listen on {host}:{port} ({error.strerror}); change it"
        raise UserError(message) from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        log.info("serving", url=server.url)
        try:
            yield server.url
        finally:
            server.shutdown()
