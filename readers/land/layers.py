"""A vector file's layers as one table. To GDAL, each folder of a KML is a layer."""

import warnings
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ...config.errors import UserError
from .polygons import Features, read_features

LAYER = "(folder)"  # the column that says where each feature came from


def read_layers(path: Path, layer: str | None, key: str) -> Features:
    """`key` is the setting that can choose one, for layers that are not all of one kind."""
    is_kml = path.suffix.lower() in (".kml", ".kmz")
    names = [] if layer else _polygon_layers(path)
    if len(names) < 2 and not (is_kml and names and names[0] not in (path.stem, path.name)):
        return read_features(path, layer or next(iter(names), None))
    if not is_kml and len({_kind_of(path, name) for name in names}) > 1:
        raise UserError(f"{key}: is needed, since {path} has unlike layers: {', '.join(names)}")
    return read_features(path, union=_union_of(path, names))


def _polygon_layers(path: Path) -> list[str]:
    if path.suffix.lower() in (".geojson", ".json", ".shp"):
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(path)
    except (DataSourceError, DataLayerError, ValueError):
        return []  # reading it will say why
    return [n for n, kind in layers if kind and "Point" not in kind and "LineString" not in kind]


def _kind_of(path: Path, layer: str) -> tuple[object, ...]:
    facts = pyogrio.read_info(path, layer)
    return facts["crs"], *sorted(facts["fields"])


def _union_of(path: Path, names: list[str]) -> bytes:
    """As a virtual layer the file is parsed once, and not once for each of a thousand farms."""
    source = f'<SrcDataSource shared="1">{escape(str(path.absolute()))}</SrcDataSource>'
    layers = "".join(f"<OGRVRTLayer name={quoteattr(n)}>{source}</OGRVRTLayer>" for n in names)
    return (
        '<OGRVRTDataSource><OGRVRTUnionLayer name="all">'
        f"<SourceLayerFieldName>{LAYER}</SourceLayerFieldName>{layers}"
        "</OGRVRTUnionLayer></OGRVRTDataSource>"
    ).encode()
