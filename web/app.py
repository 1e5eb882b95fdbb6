"""The Flask application: every address that is served, and every refusal."""

import hmac
import socket
import tempfile
import threading
from collections.abc import Mapping
from http import HTTPStatus
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, redirect, request
from werkzeug.exceptions import HTTPException

from ..config.language import LANGUAGES, Language
from ..config.network import Http
from ..config.station import Station
from ..daemon.monitoring.status.report import daemon_status, inbox_error, station_status
from ..daemon.process.log import log
from ..daemon.products.fields import board_file, file_path
from ..daemon.products.site import Site
from ..daemon.products.zones import ndvi_path, workbook_of
from ..store.exports.area_table import newest_progress
from ..store.exports.spreadsheet import XLSX
from ..store.exports.zone_files import progress_csv
from ..store.files import read_if_present
from .board_page import board_json, board_page
from .field_page import field_page
from .metrics import CONTENT_TYPE, metrics
from .region_page import RegionView, region_page
from .rendering import POLICY, Page, html_page
from .seasons import link_in_season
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


def _download(name: str, content: bytes | None) -> Response:
    if not content:
        abort(HTTPStatus.NOT_FOUND)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, mimetype=_DOWNLOADS[name.rpartition(".")[2]])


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


def _has_password(password: str) -> bool:
    given = (request.authorization and request.authorization.get("password")) or ""
    return hmac.compare_digest(given.encode(), password.encode())


def create_app(station: Station, sites: Mapping[str, Site], http: Http) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    own_names = {name.lower() for name in ("localhost", socket.gethostname(), *http.names)}
    password = http.password and http.password.reveal("http.password")

    def language() -> Language:
        return LANGUAGES.get(request.args.get("lang", ""), Language(station.language))

    @app.before_request
    def refuse() -> Response | None:
        if request.method not in ("GET", "HEAD"):
            abort(HTTPStatus.METHOD_NOT_ALLOWED)
        if request.path == "/healthz":
            return None
        if not _is_own_host(request.headers.get("Host", "localhost"), own_names):
            return _text(_UNKNOWN_NAME, HTTPStatus.MISDIRECTED_REQUEST)
        if password and not _has_password(password):
            refusal = _text(language().say("Unauthorized"), HTTPStatus.UNAUTHORIZED)
            refusal.headers["WWW-Authenticate"] = 'Basic realm="canewatch", charset="UTF-8"'
            return refusal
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
        if status == HTTPStatus.NOT_FOUND and "text/html" in request.headers.get("Accept", ""):
            body, headers = html_page("not_found.html", language=language())
            return Response(body, status, headers, "text/html")
        return _text(language().word(status.phrase), status)

    @app.get("/")
    def status() -> Page:
        return page(station, language())

    _add_station_routes(app, station)
    if with_fields := {name: site for name, site in sites.items() if site.land.fields}:
        _add_planner_routes(app, with_fields)
    if with_zones := {name: site for name, site in sites.items() if site.land.zones}:
        _add_region_routes(app, with_zones)
    return app


def _add_station_routes(app: Flask, station: Station) -> None:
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
    translating = threading.Lock()  # A large workbook takes seconds, and much memory.

    @app.get("/fields")
    def board() -> Page:
        return board_page(View.of(sites, request.args))

    @app.get("/fields.json")
    def rows() -> Response:
        return Response(board_json(View.of(sites, request.args)), mimetype="application/json")

    @app.get("/field")
    def field() -> Page:
        return field_page(View.of(sites, request.args))

    @app.get("/season")
    def season() -> Any:
        return redirect(link_in_season(View.of(sites, request.args)))

    @app.get(f"/fields.<any({', '.join(_DOWNLOADS)}):suffix>")
    def download(suffix: str) -> Response:
        view = View.of(sites, request.args)
        if view.board and view.language != view.site.language and suffix != "csv":
            with translating, tempfile.TemporaryDirectory() as scratch:
                content = board_file(view.site, view.board, suffix, view.language, Path(scratch))
        else:
            content = read_if_present(view.site.folder / file_path(view.season, suffix))
        return _download(f"fields-{view.season}.{suffix}", content)


def _add_region_routes(app: Flask, sites: Mapping[str, Site]) -> None:
    @app.get("/region")
    def region() -> Page:
        return region_page(RegionView.of(sites, request.args))

    @app.get("/region.xlsx")
    def report() -> Response:
        if not (found := (view := RegionView.of(sites, request.args)).region):
            abort(HTTPStatus.NOT_FOUND)
        content = workbook_of(view.site, found, view.language)
        return _download(f"report-{found.sums.season}.xlsx", content)

    @app.get("/progress.csv")
    def progress() -> Response:
        if not (found := RegionView.of(sites, request.args).region):
            abort(HTTPStatus.NOT_FOUND)
        return _download(f"progress-{found.sums.season}.csv", progress_csv(found))

    @app.get("/ndvi-<int(max=9999):year>.csv")
    def ndvi(year: int) -> Response:
        folder = RegionView.of(sites, request.args).site.folder
        return _download(f"ndvi-{year}.csv", read_if_present(folder / ndvi_path(year)))
