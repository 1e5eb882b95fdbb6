"""The Flask application: every address that is served, and every refusal."""

import socket
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from ..config.station import Station
from ..daemon.monitoring.status.report import daemon_status, inbox_error, station_status
from ..daemon.process.log import log
from ..daemon.products.fields import file_path
from ..daemon.products.site import Site
from ..store.exports.area_table import newest_progress
from ..store.exports.spreadsheet import XLSX
from ..store.files import read_if_present
from .board_page import board_page
from .field_page import field_page
from .metrics import CONTENT_TYPE, metrics
from .rendering import POLICY, Page
from .station_page import harvest_map, page
from .view import View

_HEADERS = {"Allow": "GET, HEAD", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_DOWNLOADS = {"xlsx": XLSX, "csv": "text/csv", "gpkg": "application/geopackage+sqlite3"}
_UNKNOWN_NAME = (
    "This station does not go by that name. List it in its station file, under [http]: "
    'names = ["station.example.org"]'
)


def _text(line: str, status: int) -> Response:
    return Response(f"{line}\n", status, mimetype="text/plain")


def _is_own_host(host: str, names: set[str]) -> bool:
    """Returns whether a Host header holds one of the names, or an IP address.

    A foreign page can point its own name at this machine (DNS rebinding), and a browser would then
    let it read the answers. It cannot do that with a bare address.
    """
    try:
        name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
        return name in names or bool(ip_address(name))
    except ValueError:
        return False


def create_app(station: Station, sites: Mapping[str, Site], names: Iterable[str]) -> Flask:
    """Returns the application. It answers to `names`, as well as to the machine's own."""
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    own_names = {name.lower() for name in ("localhost", socket.gethostname(), *names)}

    @app.before_request
    def refuse() -> Response | None:
        if request.method not in ("GET", "HEAD"):
            abort(HTTPStatus.METHOD_NOT_ALLOWED)
        host = request.headers.get("Host", "localhost")
        if request.path != "/healthz" and not _is_own_host(host, own_names):
            return _text(_UNKNOWN_NAME, HTTPStatus.MISDIRECTED_REQUEST)
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    @app.errorhandler(Exception)
    def fail(error: Exception) -> Response:
        """Answers with the status's name alone, and repeats nothing from the request."""
        if isinstance(error, HTTPException) and error.code:
            status = HTTPStatus(error.code)
        else:
            log.exception("request failed", action="run `canewatch status` to see why")
            status = HTTPStatus.INTERNAL_SERVER_ERROR
        return _text(status.phrase, status)

    _add_station_routes(app, station)
    if with_fields := {name: site for name, site in sites.items() if site.land.fields}:
        _add_planner_routes(app, with_fields)
    return app


def _add_station_routes(app: Flask, station: Station) -> None:
    @app.get("/")
    def status() -> Page:
        return page(station)

    @app.get("/healthz")
    def health() -> Response:
        state = daemon_status(station)["state"]
        if state == "alive" and inbox_error(station.inbox):
            state = "no inbox"
        return _text(state, HTTPStatus.OK if state == "alive" else HTTPStatus.SERVICE_UNAVAILABLE)

    @app.get("/metrics")
    def gauges() -> Response:
        return Response(metrics(station_status(station)), content_type=CONTENT_TYPE)

    @app.get("/maps/<name>.png")
    def picture(name: str) -> Response:
        progress = newest_progress(station.data / name) if name in station.streams else None
        if not (drawn := progress and harvest_map(progress)):
            abort(HTTPStatus.NOT_FOUND)
        return Response(drawn.png, mimetype="image/png")


def _add_planner_routes(app: Flask, sites: Mapping[str, Site]) -> None:
    @app.get("/fields")
    def board() -> Page:
        return board_page(View.of(sites, request.args))

    @app.get("/field")
    def field() -> Page:
        return field_page(View.of(sites, request.args))

    @app.get(f"/fields.<any({', '.join(_DOWNLOADS)}):suffix>")
    def download(suffix: str) -> Response:
        view = View.of(sites, request.args)
        if not (content := read_if_present(view.site.folder / file_path(view.season, suffix))):
            abort(HTTPStatus.NOT_FOUND)
        headers = {"Content-Disposition": f'attachment; filename="fields-{view.season}.{suffix}"'}
        return Response(content, headers=headers, mimetype=_DOWNLOADS[suffix])
