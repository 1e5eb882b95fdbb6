"""Every address that is served. They come from the station file, never from a request."""

from functools import partial
from http import HTTPStatus

from ....config.station import Station
from ....store.exports.progress import newest_progress
from ..status.report import daemon_status, inbox_error, station_status
from .harvest_map import harvest_map
from .metrics import CONTENT_TYPE, metrics
from .page import STYLE_HASH, map_address, page
from .server import POLICY, Response, Routes, refusal


def _health(station: Station) -> Response:
    state = daemon_status(station)["state"]
    if state == "alive" and inbox_error(station.inbox):
        state = "no inbox"
    status = HTTPStatus.OK if state == "alive" else HTTPStatus.SERVICE_UNAVAILABLE
    return Response(f"{state}\n".encode(), status=status)


def _page(station: Station) -> Response:
    policy = f"{POLICY}; img-src 'self' data:; style-src '{STYLE_HASH}'"
    return Response(page(station), "text/html; charset=utf-8", policy=policy)


def _map(station: Station, name: str) -> Response:
    progress = newest_progress(station.data / name)
    picture = progress and harvest_map(progress)
    return Response(picture.png, "image/png") if picture else refusal(HTTPStatus.NOT_FOUND)


def routes(station: Station) -> Routes:
    return {
        "/": partial(_page, station),
        "/healthz": partial(_health, station),
        "/metrics": lambda: Response(metrics(station_status(station)), CONTENT_TYPE),
        **{f"/{map_address(name)}": partial(_map, station, name) for name in station.streams},
    }
