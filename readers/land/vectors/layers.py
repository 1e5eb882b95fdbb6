"""The layers of a vector file, in whatever container and encoding it came."""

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

from ....config.errors import UserError
from ....config.text import read_text
from ....processors.grid import LONLAT
from ...archives import Room, Unpacker
from ...packings import is_archive
from ...scene import NotTaken, Remark
from .. import VECTOR_SUFFIXES
from . import shapefiles
from .kml import Placemark, farm_names, read_kml

FOLDER = "(folder)"  # the column that says which folder or layer each feature came from
_UNFOLLOWED = Remark("its links to other files are not followed", "save all in one file")
_SINGLE_LAYERED = (".geojson", ".json", ".shp")


@dataclass(frozen=True)
class VectorLayer:
    name: str
    crs: str | None
    shapes: NDArray[Any]
    columns: dict[str, NDArray[Any]]


def read_layers(path: Path, wanted: Sequence[str], remarks: list[Remark]) -> list[VectorLayer]:
    """Those that are `wanted`, or all. ValueError says which of those is not there."""
    names, found = list[str](), list[VectorLayer]()
    with _datasets(path, remarks) as datasets:
        for dataset, name in datasets.items():
            try:
                if dataset.suffix.lower() == ".kml":
                    marks, links = read_kml(dataset)
                    found += _kml_layer(dataset, name, marks, wanted, names)
                    remarks += [_UNFOLLOWED] * (links >= len(datasets))  # else they lead to those
                    continue
                for layer in _layer_names(dataset, is_asked=bool(wanted) and dataset == path):
                    names.append(layer or name)
                    if not wanted or names[-1] in wanted:
                        found.append(replace(_read(dataset, layer), name=names[-1]))
            except UserError as error:  # which may speak of our temporary folder
                told = path if dataset == path else f"{path}: {dataset.name}"
                raise UserError(str(error).replace(str(dataset), str(told))) from None
    if absent := [name for name in wanted if name not in names]:
        raise ValueError(f'has no layer "{absent[0]}"; its layers are {", ".join(names)[:600]}')
    return found


@contextmanager
def _datasets(path: Path, remarks: list[Remark]) -> Iterator[dict[Path, str]]:
    """Each with a name. Of a folder or an archive, all that are in its best format."""
    if path.is_dir() and path.suffix.lower() != ".gdb":
        yield _best(path, {each: each for each in sorted(path.rglob("[!.]*"))}, remarks)
    elif is_archive(path) or path.suffix.lower() == ".kmz":
        with tempfile.TemporaryDirectory(prefix="canewatch-") as folder:
            yield _best(path, _unpacked(path, Unpacker(Path(folder), Room().megabytes)), remarks)
    else:
        yield {path: path.stem}


def _unpacked(archive: Path, unpacker: Unpacker, depth: int = 2) -> dict[Path, Path]:
    """By where each lies, where it would lie beside the archive."""
    try:
        members = unpacker.unpack(archive, lambda named: not named.name.startswith("."))
    except NotTaken as refusal:
        raise UserError(f"{archive}: {refusal}") from None
    found = {}
    for member in members:
        if member.named.parent.suffix.lower() == ".gdb":  # GDAL knows it by its folder's name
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


def _best(path: Path, files: dict[Path, Path], remarks: list[Remark]) -> dict[Path, str]:
    by_suffix = (
        {file: named for file, named in files.items() if file.suffix.lower() == suffix}
        for suffix in VECTOR_SUFFIXES
    )
    chosen, *others = [each for each in by_suffix if each] or [{}]
    if not chosen:
        raise UserError(
            f"{path}: holds no vector file, such as a shapefile; unpack it, and name one"
        )
    stems = [named.stem for named in chosen.values()]
    if unread := [n.name for each in others for n in each.values() if n.stem not in stems]:
        text = f"left out, being in another format: {', '.join(unread)[:200]}"
        remarks.append(Remark(text, "if they belong, save them all in one format"))
    is_told_apart = len(set(stems)) == len(stems)
    return {
        file: named.stem if is_told_apart else named.parent.name for file, named in chosen.items()
    }


def _kml_layer(
    path: Path, own_name: str, marks: list[Placemark], wanted: Sequence[str], names: list[str]
) -> list[VectorLayer]:
    """All of its folders are one layer, and any of them can be asked for."""
    names += dict.fromkeys([own_name, *(name for mark in marks for name in mark.folders if name)])
    marks = [mark for mark in marks if not wanted or {own_name, *mark.folders} & set(wanted)]
    farms = farm_names({mark.folders for mark in marks if shapely.area(mark.shape) > 0})
    if list(farms.values()) in ([path.stem], [path.name]):  # as converters name their one folder
        farms = {}
    rows = [mark.facts | {FOLDER: farms.get(mark.folders, "")} for mark in marks]
    titles = dict.fromkeys(title for row in rows for title, text in row.items() if text)
    columns = {title: np.array([row.get(title) for row in rows], object) for title in titles}
    shapes = np.array([mark.shape for mark in marks], object)
    return [VectorLayer(own_name, LONLAT, shapes, columns)] if marks else []


def _layer_names(path: Path, *, is_asked: bool) -> list[str | None]:
    """Listing them costs a GeoJSON a whole reading."""
    if path.suffix.lower() in _SINGLE_LAYERED and not is_asked:
        return [None]
    with _explaining(path):
        return [name for name, kind in pyogrio.list_layers(path) if kind]


def _read(path: Path, layer: str | None) -> VectorLayer:
    suffix, source, encoding = path.suffix.lower(), path, None
    if suffix == ".shp":
        shapefiles.require_complete(path)
        encoding = shapefiles.true_encoding(path)
    elif suffix in (".geojson", ".json") and _is_not_utf8(path):
        source = read_text(path).encode()
    with _explaining(path):
        meta, _, shapes, values = pyogrio.raw.read(
            source, layer=layer, encoding=encoding, force_2d=True, datetime_as_string=True
        )
        shapes = shapely.from_wkb([] if shapes is None else shapes, on_invalid="fix")
    columns = dict(zip(meta["fields"], values, strict=True))
    if encoding == shapefiles.BYTES:
        columns = shapefiles.decoded(columns)
    return VectorLayer("", meta["crs"], np.asarray(shapes, object), columns)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except IndexError:  # pyogrio's word for a file that ends before its first layer
        raise UserError(f"{path}: holds no layer; is it all there?") from None
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError) as error:
        raise UserError(f"{path}: cannot be read as a vector file: {error}") from None


def _is_not_utf8(path: Path) -> bool:
    try:
        return "\0" in path.read_bytes().decode()
    except UnicodeDecodeError:
        return True
