"""A vector file's layers as one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ....config.errors import UserError
from ....config.language import ENGLISH
from ....config.words import words_of
from ....processors.grid import LONLAT, parse_crs, same_crs
from ...scene import Remark
from ..polygons import hectares_of, repaired, reproject_shapes
from .layers import FOLDER, VectorLayer, read_layers

_LISTED = 8


@dataclass(frozen=True)
class Features:
    path: Path
    crs: str
    shapes: NDArray[Any]
    columns: dict[str, NDArray[Any]]
    remarks: list[Remark] = field(default_factory=list)

    def column_like(self, wanted: str) -> str | None:
        """Formats change the case of a column's name, and people leave out its accents."""
        alike = (column for column in self.columns if words_of(column) == words_of(wanted))
        return wanted if wanted in self.columns else next(alike, None)

    def texts(self, column: str, key: str) -> list[str]:
        """A column as text. `key` is the setting that named it."""
        if (found := self.column_like(column)) is None:
            choices = ", ".join(self.columns) or "none"
            raise UserError(f'{key}: {self.path} has no field "{column}"; its fields are {choices}')
        return [_text(value) for value in self.columns[found]]

    @cached_property
    def polygons(self) -> NDArray[Any]:
        """Valid ones, in its own CRS; empty for a feature that has no area."""
        polygons = repaired(self.shapes, self.crs)
        if shapely.is_empty(polygons).all():
            raise UserError(f"{self.path}: holds no polygons")
        return polygons

    @cached_property
    def hectares(self) -> NDArray[np.float64]:
        return hectares_of(self.polygons, self.crs)

    def account(self) -> Iterator[Remark]:
        has_area = ~shapely.is_empty(self.polygons)
        count, folders = int(has_area.sum()), self.columns.get(FOLDER, np.empty(0))
        text = f"{ENGLISH.count(count, 'polygon', 'polygons')} of {self.hectares.sum():,.0f} ha"
        if folders.size and len(names := list(dict.fromkeys(folders[has_area]))) > 1:
            text += f", in {len(names):,} layers or folders: {listed(names)}"
        yield Remark(text)
        yield from self.remarks
        if others := len(has_area) - count:
            is_line = shapely.length(self.shapes[~has_area]) > 0
            action = "if lines outline fields, close them" if is_line.any() else ""
            yield Remark(f"features that are no polygons, and are left out: {others:,}", action)


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(name or '""' for name in names[:_LISTED])
    return shown + " and others" * (len(names) > _LISTED)


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def read_features(
    path: Path,
    layer: Sequence[str] = (),
    crs: str | None = None,
    key: str = "",
    *,
    strict: bool = False,
) -> Features:
    """`key` is the station file's table for it. If `strict`, a doubt about layers is an error."""
    remarks: list[Remark] = []
    if path.suffix.lower() in (".rar", ".7z"):
        raise UserError(f"{path}: {path.suffix} archives are not read; unpack it, or use zip")
    try:
        layers = [each for each in read_layers(path, layer, remarks) if len(each.shapes)]
    except ValueError as error:
        raise UserError(f"{key}.layer: {path} {error}") from None
    if not layers:
        raise UserError(f"{path}: holds no features")
    systems = [crs or each.crs or LONLAT for each in layers]
    for each, system in zip(layers, systems, strict=True):
        _check_degrees(path, each, system, key)
    if not (crs or all(each.crs for each in layers)):
        remarks.append(Remark("it names no CRS, and is taken to be in degrees"))
    layers = [
        _moved(each, system, systems[0]) for each, system in zip(layers, systems, strict=True)
    ]
    if not layer:
        layers = _belonging(path, layers, systems[0], key, remarks, strict)
    shapes, columns = _joined(layers)
    if not (shapely.area(shapes) > 0).any() and (rings := _closed_lines(shapes)) is not None:
        remarks.append(Remark("its closed lines are taken for polygons"))
        shapes = rings
    return Features(path, systems[0], shapes, columns, remarks)


def _check_degrees(path: Path, layer: VectorLayer, crs: str, key: str) -> None:
    west, south, east, north = np.abs(shapely.total_bounds(layer.shapes))
    if parse_crs(crs).is_geographic and (max(west, east) > 360 or max(south, north) > 90):
        mend = f'give {key}.crs, like "EPSG:31982", or ' if key else ""
        raise UserError(f"{path}: its coordinates are not degrees; {mend}save it with its CRS")


def _moved(layer: VectorLayer, crs: str, target: str) -> VectorLayer:
    shapes = layer.shapes if same_crs(crs, target) else reproject_shapes(layer.shapes, crs, target)
    return VectorLayer(layer.name, target, shapes, layer.columns)


def _belonging(
    path: Path, layers: list[VectorLayer], crs: str, key: str, remarks: list[Remark], strict: bool
) -> list[VectorLayer]:
    """Layers are parts of one map if they have the same columns, and lie side by side."""
    areas = [each for each in layers if (shapely.area(each.shapes) > 0).any()] or layers
    if others := [each.name for each in layers if not any(each is kept for kept in areas)]:
        remarks.append(Remark(f"layers without polygons, which are left out: {listed(others)}"))
    kinds = {frozenset(map(str.lower, each.columns)) - {FOLDER} for each in areas}
    if len(areas) == 1 or (len(kinds) == 1 and not _overlap(areas, crs)):
        return areas
    doubt = "overlap" if len(kinds) == 1 else "have different columns"
    names = listed([each.name for each in areas])
    if strict:
        raise UserError(f"{key}.layer: is needed, since the layers of {path} {doubt}: {names}")
    action = f"name one or several as {key}.layer" if key else "save the right ones in a file"
    remarks.append(Remark(f"only the first layer is read, since they {doubt}: {names}", action))
    return areas[:1]


def _overlap(layers: list[VectorLayer], crs: str) -> bool:
    """Whether most of any layer lies on the others, as one year's map does on the next."""
    shapes = repaired(np.concatenate([each.shapes for each in layers]), crs)
    owner = np.repeat(np.arange(len(layers)), [len(each.shapes) for each in layers])
    inner, outer = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), "within")
    covered, areas = np.unique(inner[owner[inner] != owner[outer]]), shapely.area(shapes)
    shared = np.bincount(owner[covered], areas[covered], len(layers))
    return bool((2 * shared > np.bincount(owner, areas)).any())


def _joined(layers: list[VectorLayer]) -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
    if len(layers) == 1:
        return layers[0].shapes, layers[0].columns
    titles = {title.lower(): title for each in reversed(layers) for title in each.columns}
    parts = {title: [] for title in titles | {FOLDER: FOLDER}}
    for each in layers:
        own = {title.lower(): values for title, values in each.columns.items()}
        own.setdefault(FOLDER, np.full(len(each.shapes), each.name, object))
        for title, column in parts.items():
            column.append(own.get(title, np.full(len(each.shapes), None)))
    columns = {titles.get(title, title): np.concatenate(each) for title, each in parts.items()}
    return np.concatenate([each.shapes for each in layers]), columns


def _closed_lines(shapes: NDArray[Any]) -> NDArray[Any] | None:
    """As outlines come from CAD drawings, and from tracks that were walked or drawn."""
    is_ring = shapely.is_closed(shapes) & (shapely.length(shapes) > 0)
    if not is_ring.any():
        return None
    shapes = shapes.copy()
    shapes[is_ring] = shapely.build_area(shapely.node(shapes[is_ring]))
    return shapes
