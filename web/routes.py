"""Every address that is served. They come from the station file, never from a request.

The planner's pages: a season's board, and a page for each field.
"""

from collections.abc import Mapping
from functools import partial
from http import HTTPStatus

from ..config.station import Station
from ..daemon.monitoring.status.report import daemon_status, inbox_error, station_status
from ..daemon.products.fields import file_path
from ..daemon.products.site import Site
from ..store.exports.area_table import newest_progress
from ..store.exports.spreadsheet import XLSX
from ..store.files import read_if_present
from .board_page import board_page
from .field_page import field_page
from .metrics import CONTENT_TYPE, metrics
from .server import NotFound, Query, Response, Routes
from .station_page import harvest_map, map_address, page
from .view import View

_DOWNLOADS = {
    "xlsx": XLSX,
    "csv": "text/csv; charset=utf-8",
    "gpkg": "application/geopackage+sqlite3",
}


def _download(sites: Mapping[str, Site], suffix: str, query: Query) -> Response:
    view = View.of(sites, query)
    if not (content := read_if_present(view.site.folder / file_path(view.season, suffix))):
        raise NotFound
    return Response(content, _DOWNLOADS[suffix], save_as=f"fields-{view.season}.{suffix}")


def planner_routes(sites: Mapping[str, Site]) -> Routes:
    if not (sites := {name: site for name, site in sites.items() if site.land.fields}):
        return {}
    return {
        "/fields": lambda query: board_page(View.of(sites, query)),
        "/field": lambda query: field_page(View.of(sites, query)),
        **{f"/fields.{suffix}": partial(_download, sites, suffix) for suffix in _DOWNLOADS},
    }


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
