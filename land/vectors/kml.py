"""Reads a KML file's placemarks, with all the folders that they lie in.

This is written by hand because GDAL keeps only the innermost folder's name, and a farm is often an
outer folder.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely

from ...config.errors import UserError
from ...config.text import decode_text

XML_ID = "(id)"  # This column holds each placemark's `id` attribute.


class Placemark(NamedTuple):
    folders: tuple[str, ...]  # They begin with the document.
    facts: dict[str, str]
    shape: Any


def read_kml(path: Path) -> tuple[list[Placemark], int]:
    """Returns a file's placemarks, and how many links to other files it holds."""
    try:
        root = _parsed((decode_text(path.read_bytes()) or "").lstrip())
        return list(_placemarks(root, ())), len(root.findall(".//NetworkLink"))
    except (expat.ExpatError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise UserError(f"{path}: cannot be read as KML: {error}") from None


def _parsed(content: str) -> Element:
    """Parses XML without namespaces, which exporters often forget to declare."""

    def refuse_entities(*_: object) -> None:
        raise ValueError("it defines entities")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, facts: builder.start(tag.rpartition(":")[2], facts)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entities
    parser.buffer_text = True
    parser.Parse(content, True)
    return builder.close()


def _placemarks(parent: Element, folders: tuple[str, ...]) -> Iterator[Placemark]:
    for child in parent:
        if child.tag in ("Document", "Folder"):
            name = child.findtext("name", "").strip()
            yield from _placemarks(child, (*folders, name or child.tag * bool(folders)))
        elif child.tag == "Placemark":
            facts = {"Name": child.findtext("name", ""), XML_ID: child.get("id", "")}
            facts["description"] = child.findtext("description", "")
            facts |= {
                each.get("name", ""): each.findtext("value", "") for each in child.iter("Data")
            }
            facts |= {each.get("name", ""): each.text or "" for each in child.iter("SimpleData")}
            yield Placemark(folders, facts, _shape(child))


def _shape(placemark: Element) -> Any:
    parts = []
    for polygon in placemark.iter("Polygon"):
        outer, inner = (
            polygon.findall(f"{side}BoundaryIs//coordinates") for side in ("outer", "inner")
        )
        rings = [ring for ring in map(_points, outer + inner) if len(ring) >= 3]
        parts += [shapely.Polygon(rings[0], rings[1:])] if rings and outer else []
    if not parts:
        for points in map(_points, placemark.iter("coordinates")):
            kind = shapely.LineString if len(points) > 1 else shapely.Point
            parts += [kind(points)] if len(points) else []
    if len(parts) < 2:
        return next(iter(parts), None)
    is_polygonal = isinstance(parts[0], shapely.Polygon)
    return shapely.MultiPolygon(parts) if is_polygonal else shapely.GeometryCollection(parts)


def _points(coordinates: Element) -> Any:
    tuples = ",".join(map(str.strip, (coordinates.text or "").split(","))).split()
    return np.array([each.split(",")[:2] for each in tuples], np.float64).reshape(len(tuples), 2)


def farm_names(folders: set[tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Names each folder path by its last folder or, if those repeat, by the part that differs."""
    innermost = {each: "".join(each[1:][-1:]) for each in folders}
    if len(set(innermost.values())) == len(folders):
        return innermost
    ways = {each: list(each) for each in folders}
    for end in (0, -1):
        while all(ways.values()) and len({way[end] for way in ways.values()}) == 1:
            ways = {each: way[1:] if end == 0 else way[:-1] for each, way in ways.items()}
    return {each: " / ".join(way) for each, way in ways.items()}
