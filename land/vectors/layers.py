"""Reads the layers of a vector file, a folder or an archive."""

import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from ...config.errors import AmbiguousFile, UserError
from ...config.land import EVERY
from ...config.text import decode_text
from ...processors.grid import LONLAT
from ...readers.archives import Unpacker, UnpackLimit, is_archive
from ...readers.scene import NotTaken
from .. import VECTOR_SUFFIXES
from . import shapefiles
from .kml import Placemark, farm_names, read_kml

FOLDER = "(folder)"  # This column says which folder or layer each feature came from.
_SINGLE_LAYERED = (".geojson", ".json", ".shp")
_GEOJSON_SHAPE = re.compile(rb'"geometry"\s*:\s*\{', re.IGNORECASE)


@dataclass(frozen=True)
class VectorLayer:
    name: str
    crs: str | None
    shapes: NDArray[Any]
    columns: dict[str, NDArray[Any]]
    is_cad: bool = False  # A drawing's layers hold unlike things, despite equal columns.


def read_layers(path: Path, asked: Sequence[str], key: str) -> list[VectorLayer]:
    """Returns the layers that are asked for, or all of them."""
    names, found = list[str](), list[VectorLayer]()
    wanted = () if EVERY in asked else asked
    with _datasets(path) as datasets:
        for dataset, name in datasets.items():
            try:
                if dataset.suffix.lower() == ".kml":
                    marks, links = read_kml(dataset)
                    found += _kml_layer(dataset, name, marks, wanted, names)
                    if links >= len(datasets) and not asked:  # Else they lead to the other members.
                        cause = "links to other files, which are not followed. Save all in one file"
                        raise AmbiguousFile(f"{path} {cause}, or take it as it is", layer=EVERY)
                    continue
                for layer in _layer_names(dataset, is_asked=bool(wanted) and dataset == path):
                    names.append(own := layer or name)
                    if dataset.suffix.lower() == ".dxf":
                        drawn = _cad_layers(_read(dataset, layer))
                        names += (each.name for each in drawn)
                        found += (e for e in drawn if not wanted or {own, e.name} & set(wanted))
                    elif not wanted or own in wanted:
                        found.append(replace(_read(dataset, layer), name=own))
            except AmbiguousFile:
                raise
            except UserError as error:  # It may name our temporary folder.
                told = path if dataset == path else f"{path}: {dataset.name}"
                raise UserError(str(error).replace(str(dataset), str(told))) from None
    if absent := [name for name in wanted if name not in names]:
        choices = ", ".join(names)[:600]
        raise UserError(f'{key}.layer: {path} has no layer "{absent[0]}"; its layers are {choices}')
    return found


def _cad_layers(drawing: VectorLayer) -> list[VectorLayer]:
    """Splits a drawing, which GDAL gives as one layer, by its column of layer names."""
    names = drawing.columns["Layer"]
    return [
        VectorLayer(name, drawing.crs, drawing.shapes[own], columns, is_cad=True)
        for name in dict.fromkeys(names)
        for own in [names == name]
        for columns in [{title: values[own] for title, values in drawing.columns.items()}]
    ]


@contextmanager
def _datasets(path: Path) -> Iterator[dict[Path, str]]:
    """Yields the file, or every map in a folder or an archive, each with a name."""
    if path.is_dir() and path.suffix.lower() != ".gdb":
        yield _maps(path, {each: each for each in sorted(path.rglob("[!.]*"))})
    elif is_archive(path) or path.suffix.lower() == ".kmz":
        with tempfile.TemporaryDirectory(prefix="canewatch-") as folder:
            yield _maps(path, _unpacked(path, Unpacker(Path(folder), UnpackLimit().megabytes)))
    else:
        yield {path: path.stem}


def _unpacked(archive: Path, unpacker: Unpacker, depth: int = 2) -> dict[Path, Path]:
    """Unpacks an archive, and maps each member's path to the one it would have beside it."""
    try:
        members = unpacker.unpack(archive, lambda named: not named.name.startswith("."))
    except NotTaken as refusal:
        raise UserError(f"{archive}: {refusal}") from None
    found = {}
    for member in members:
        if member.named.parent.suffix.lower() == ".gdb":  # GDAL knows it by its folder's name.
            link = member.path.parent.with_suffix(".gdb")
            if not link.exists():
                link.symlink_to(member.path.parent)
            found[link] = member.named.parent
        elif depth > 1 and (is_archive(member.path) or member.path.suffix.lower() == ".kmz"):
            inner = _unpacked(member.path, unpacker.within(member), depth - 1)
            found |= {
                path: member.named.with_suffix("") / named.name for path, named in inner.items()
            }
        else:
            found[member.path] = member.named
    return found


def _maps(path: Path, files: dict[Path, Path]) -> dict[Path, str]:
    """Names the maps among these files.

    One that is there in several formats is read in the best.
    """
    chosen: dict[Path, Path] = {}
    for suffix in VECTOR_SUFFIXES:
        taken = {named.stem for named in chosen.values()}
        chosen |= {
            file: named
            for file, named in files.items()
            if file.suffix.lower() == suffix and named.stem not in taken
            if not (taken and suffix == ".json")  # Beside a map, it is that map's metadata.
        }
    if not chosen:
        raise UserError(
            f"{path}: holds no vector file, such as a shapefile; unpack it, and name one"
        )
    stems = [named.stem for named in chosen.values()]
    is_told_apart = len(set(stems)) == len(stems)
    return {
        file: named.stem if is_told_apart else named.parent.name for file, named in chosen.items()
    }


def _kml_layer(
    path: Path, own_name: str, marks: list[Placemark], wanted: Sequence[str], names: list[str]
) -> list[VectorLayer]:
    """Returns the placemarks of the `wanted` folders, or of all, as one layer."""
    names += dict.fromkeys([own_name, *(name for mark in marks for name in mark.folders if name)])
    marks = [mark for mark in marks if not wanted or {own_name, *mark.folders} & set(wanted)]
    farms = farm_names({mark.folders for mark in marks if shapely.area(mark.shape) > 0})
    if list(farms.values()) in ([path.stem], [path.name]):  # Converters name their one folder so.
        farms = {}
    rows = [mark.facts | {FOLDER: farms.get(mark.folders, "")} for mark in marks]
    titles = dict.fromkeys(title for row in rows for title, text in row.items() if text)
    columns = {title: np.array([row.get(title) for row in rows], object) for title in titles}
    shapes = np.array([mark.shape for mark in marks], object)
    return [VectorLayer(own_name, LONLAT, shapes, columns)] if marks else []


def _layer_names(path: Path, *, is_asked: bool) -> list[str | None]:
    """Lists the layers, unless there can be only one, since listing reads a GeoJSON whole."""
    if path.suffix.lower() in _SINGLE_LAYERED and not is_asked:
        return [None]
    with _explaining(path):
        return [name for name, kind in pyogrio.list_layers(path) if kind]


def _read(path: Path, layer: str | None) -> VectorLayer:
    suffix, source, encoding = path.suffix.lower(), path, None
    if suffix == ".shp":
        shapefiles.require_complete(path)
        encoding = shapefiles.true_encoding(path)
    elif suffix in (".geojson", ".json"):
        raw = path.read_bytes()
        if (text := decode_text(raw)) and (utf8 := text.encode()) != raw:
            source, layer = utf8, None  # GDAL reads only UTF-8, and names a layer after its file.
    with _explaining(path):
        meta, _, shapes, values = pyogrio.raw.read(
            source, layer=layer, encoding=encoding, force_2d=True, datetime_as_string=True
        )
        shapes = shapely.from_wkb([] if shapes is None else shapes, on_invalid="fix")
    if suffix in (".geojson", ".json", ".geojsonl"):
        _require_every_shape(path, source, shapes)
    columns = dict(zip(meta["fields"], values, strict=True))
    if encoding == shapefiles.BYTES:
        columns = shapefiles.decoded(columns)
    return VectorLayer("", meta["crs"], np.asarray(shapes, object), columns)


def _require_every_shape(path: Path, source: Path | bytes, shapes: Any) -> None:
    """Refuses a GeoJSON with a misspelt feature or geometry, which GDAL would silently skip."""
    written = len(
        _GEOJSON_SHAPE.findall(source if isinstance(source, bytes) else path.read_bytes())
    )
    if (read := np.count_nonzero(~shapely.is_missing(shapes))) < written:
        raise UserError(
            f"{path}: only {read:,} of its {written:,} geometries can be read; check that each has "
            'sound coordinates, and types spelt exactly like "Feature" and "Polygon"'
        )


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except IndexError:  # pyogrio raises this if a file ends before its first layer.
        raise UserError(f"{path}: holds no layer; is it all there?") from None
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError) as error:
        raise UserError(f"{path}: cannot be read as a vector file: {error}") from None
