"""The optional read-only HTTP server."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...config.station import Station


@contextmanager
def serving(station: Station) -> Iterator[None]:
    yield
