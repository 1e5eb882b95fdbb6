"""STAC documents. Paths are given from the data folder, and written as relative links."""

import json
import posixpath
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from functools import lru_cache
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np
import pystac
import shapely
from pystac.extensions.projection import ProjectionExtension

from ...processors.grid import Grid, parse_crs
from .spreadsheet import XLSX

Links = Iterable[tuple[str, str]]  # a relation and a path

_ASSET_KINDS = {
    ".tif": (pystac.MediaType.COG, "data"),
    ".csv": ("text/csv", "data"),
    ".gpkg": (pystac.MediaType.GEOPACKAGE, "data"),
    ".xlsx": (XLSX, "data"),
    ".png": (pystac.MediaType.PNG, "overview"),
    ".qml": (pystac.MediaType.XML, "style"),
}
_POINTS_ALONG_AN_EDGE = 8


def _href(target: str, source: str) -> str:
    href = quote(posixpath.relpath(f"/{target}", posixpath.dirname(f"/{source}")))
    return href if href.startswith("../") else f"./{href}"


def _encode(document: pystac.STACObject, path: str, links: Links) -> bytes:
    document.clear_links()
    for relation, target in links:
        kind = pystac.MediaType.GEOJSON if relation == "item" else pystac.MediaType.JSON
        document.add_link(pystac.Link(relation, _href(target, path), kind))
    fields = document.to_dict(include_self_link=False, transform_hrefs=False)
    return json.dumps(fields, indent=1).encode() + b"\n"


def _instant(day: int, at: time = time.min) -> datetime:
    return datetime.combine(date.fromordinal(day), at, UTC)


@lru_cache(maxsize=16)
def _footprint(grid: Grid) -> shapely.Polygon:
    """Returns the outline in degrees, or a belt if the grid crosses 180° or leaves the Earth."""
    along = np.linspace(0, 1, _POINTS_ALONG_AN_EDGE, endpoint=False)
    rows = np.concatenate((along, np.ones_like(along), 1 - along, np.zeros_like(along)))
    cols = np.roll(rows, _POINTS_ALONG_AN_EDGE)
    lon, lat = np.round(grid.lonlat(rows * grid.height - 0.5, cols * grid.width - 0.5), 6)
    if not np.isfinite([lon, lat]).all():
        return shapely.box(-180, -90, 180, 90)
    lon = np.where(lon > 180, lon - 360, lon)
    if np.abs(lon - np.roll(lon, 1)).max() > 180:
        return shapely.box(-180, lat.min(), 180, lat.max())
    outline = shapely.Polygon(np.column_stack((lon, lat)))
    return outline if outline.exterior.is_ccw else outline.reverse()


@lru_cache(maxsize=16)
def _code_or_wkt(crs: str) -> tuple[str | None, str | None]:
    authority = parse_crs(crs).to_authority(min_confidence=100)
    return (":".join(authority), None) if authority else (None, parse_crs(crs).to_wkt())


def item(
    path: str, name: str, stream: str, grid: Grid, days: range, assets: Iterable[str], links: Links
) -> bytes:
    outline, (code, wkt) = _footprint(grid), _code_or_wkt(grid.crs)
    document = pystac.Item(
        name,
        dict(outline.__geo_interface__),
        list(outline.bounds),
        datetime=None,
        properties={},
        start_datetime=_instant(days[0]),
        end_datetime=_instant(days[-1], time(23, 59, 59)),
        collection=stream,
    )
    ProjectionExtension.ext(document, add_if_missing=True).apply(
        code=code,
        wkt2=wkt,
        bbox=list(grid.bounds),
        shape=list(grid.shape),
        transform=[grid.dx, 0, grid.x0, 0, grid.dy, grid.y0],
    )
    for asset in assets:
        file = PurePosixPath(asset)
        media_type, role = _ASSET_KINDS.get(file.suffix, (None, "data"))
        key = file.stem.rpartition(".")[2] + ("_style" if role == "style" else "")
        key += f"_{file.suffix[1:]}" if key in document.assets else ""
        document.add_asset(key, pystac.Asset(_href(asset, path), None, None, media_type, [role]))
    return _encode(document, path, links)


def collection(path: str, name: str, title: str, grid: Grid, first_day: int, links: Links) -> bytes:
    """Returns a stream's collection. Its end is open, so that a new scene does not change it."""
    span: list[list[datetime | None]] = [[_instant(first_day), None]]
    extent = pystac.Extent(
        pystac.SpatialExtent([list(_footprint(grid).bounds)]), pystac.TemporalExtent(span)
    )
    description = f"Composites and harvest maps of {title}"
    return _encode(pystac.Collection(name, description, extent, title), path, links)


def catalogue(path: str, name: str, description: str, links: Links) -> bytes:
    return _encode(pystac.Catalog(name, description), path, links)
