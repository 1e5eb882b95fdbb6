"""Reads what users say of the ground: masks, zones, fields, records and rainfall."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

Held = TypeVar("Held")

# If an archive holds one map in several formats, the earliest of these is read.
VECTOR_SUFFIXES = (
    *(".gpkg", ".gdb", ".shp", ".fgb", ".sqlite", ".tab", ".mif", ".geojson", ".kml", ".gml"),
    *(".json", ".geojsonl", ".topojson", ".dxf", ".gpx"),
)
_PACKED = (".kmz", ".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz")
UNREAD_VECTORS = {
    **{each: f"{each} archives are not read; unpack it, or use zip" for each in (".rar", ".7z")},
    **dict.fromkeys((".parquet", ".geoparquet"), "GeoParquet is not read; save it as a GeoPackage"),
    ".dwg": "DWG is not read; save it as DXF",
}


def is_vector(path: Path) -> bool:
    """Returns whether a path is named as a vector file is. It imports no slow library."""
    if path.is_dir():
        return path.suffix.lower() == ".gdb" or any(path.rglob("*.[sS][hH][pP]"))
    return path.suffix.lower() in (*VECTOR_SUFFIXES, *_PACKED, *UNREAD_VECTORS)


def for_season(files: Mapping[int | None, Held], season: int) -> Held:
    """Returns the file of all seasons, or a season's own, or the newest before it, or the first."""
    years = [year for year in files if year is not None]
    return files[max((year for year in years if year <= season), default=min(years, default=None))]
