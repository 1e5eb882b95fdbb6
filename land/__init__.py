"""Where the crop is: masks, zones, fields and their polygons."""

from pathlib import Path

# In the order in which they are preferred, where an archive holds one map in several formats.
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
    """By its name. Here, since the libraries that read one take long to load."""
    if path.is_dir():
        return path.suffix.lower() == ".gdb" or any(path.rglob("*.[sS][hH][pP]"))
    return path.suffix.lower() in (*VECTOR_SUFFIXES, *_PACKED, *UNREAD_VECTORS)
