"""Every address that is served. They come from the station file, never from a request."""

from collections.abc import Mapping
from functools import partial
from http import HTTPStatus

from ....config.station import Station
from ....store.exports.progress import newest_progress
from ...products.site import Site
from ..status.report import daemon_status, inbox_error, station_status
from .harvest_map import harvest_map
from .metrics import CONTENT_TYPE, metrics
from .page import map_address, page
from .planner import planner_routes
from .server import NotFound, Query, Response, Routes


def _health(station: Station) -> Response:
    state = daemon_status(station)["state"]
    if state == "alive" and inbox_error(station.inbox):
        state = "no inbox"
    status = HTTPStatus.OK if state == "alive" else HTTPStatus.SERVICE_UNAVAILABLE
    return Response(f"{state}\n".encode(), status=status)


def _map(station: Station, name: str, _: Query) -> Response:
    progress = newest_progress(station.data / name)
    if not (picture := progress and harvest_map(progress)):
        raise NotFound
    return Response(picture.png, "image/png")


def routes(station: Station, sites: Mapping[str, Site]) -> Routes:
    return {
        "/": lambda _: page(station),
        "/healthz": lambda _: _health(station),
        "/metrics": lambda _: Response(metrics(station_status(station)), CONTENT_TYPE),
        **{f"/{map_address(name)}": partial(_map, station, name) for name in station.streams},
        **planner_routes(sites),
    }
