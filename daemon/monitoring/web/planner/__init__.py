"""The planner's pages: a season's board, and a page for each field."""

from collections.abc import Mapping
from functools import partial

from .....store.exports.spreadsheet import XLSX
from .....store.files import read_if_present
from ....products.fields.files import file_path
from ....products.site import Site
from ..server import NotFound, Query, Response, Routes
from .board_page import board_page
from .field_page import field_page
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
