"""Joins a vector file's layers into one table of features, and chooses those that are crop.

Remarks report the features that were merged, and those that count for nothing.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...config.errors import AmbiguousFile, UserError
from ...config.land import EVERY, CropFile
from ...config.language import ENGLISH
from ...config.text import loosely, words_of
from ...processors.grid import LONLAT, Grid, parse_crs, same_crs
from ...readers.scene import Remark
from .. import UNREAD_VECTORS
from ..polygons import hectares_of, repaired, reproject_shapes
from .layers import FOLDER, VectorLayer, read_layers

_LISTED = 8
# A line whose ends are this near, as a share of its length, is an outline; up to the second, it
# may be one that lacks its last side.
_CLOSED_GAP, _OPEN_GAP = 0.05, 0.4

_USE_COLUMNS = {"class", "classe", "uso", "cultura", "crop", "cover", "landuse", "landcover"}
_USE_COLUMNS |= {"usosolo", "usodosolo", "usoterra", "usodaterra", "usoatual", "tipouso"}
# A mask may be a class raster turned into polygons. In a file of fields these number the fields.
_RASTER_COLUMNS = {"dn", "gridcode", "value"}
_CANE = {"cana", "cane", "sugarcane", "20"}

OFF_THE_GRID = "none if that is meant; else a new stream needs a wider grid"


@dataclass(frozen=True)
class Features:
    path: Path
    crs: str
    shapes: NDArray[Any]
    columns: dict[str, NDArray[Any]]
    remarks: list[Remark] = field(default_factory=list)

    def column_like(self, wanted: str) -> str | None:
        """Returns the column of this name, ignoring case and accents, which files often lose."""
        alike = (column for column in self.columns if words_of(column) == words_of(wanted))
        return wanted if wanted in self.columns else next(alike, None)

    def texts(self, column: str, key: str) -> list[str]:
        """Returns a column as text. `key` is the setting that named it."""
        if (found := self.column_like(column)) is None:
            choices = ", ".join(self.columns) or "none"
            raise UserError(f'{key}: {self.path} has no field "{column}"; its fields are {choices}')
        return [_text(value) for value in self.columns[found]]

    @cached_property
    def polygons(self) -> NDArray[Any]:
        """Returns valid polygons in the file's CRS.

        A feature that has no area gives an empty one.
        """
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
        yield Remark("they lie about longitude {:.2f}, latitude {:.2f}".format(*self.middle()))
        yield from self.remarks
        if others := len(has_area) - count:
            yield Remark(f"features that enclose no ground, and are left out: {others:,}")

    def middle(self) -> tuple[float, float]:
        """Returns the longitude and latitude around which the polygons lie."""
        points = shapely.point_on_surface(self.polygons[~shapely.is_empty(self.polygons)])
        lon, lat = np.sort(shapely.get_coordinates(reproject_shapes(points, self.crs, LONLAT)).T)
        return float(lon[len(lon) // 2]), float(lat[len(lat) // 2])


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(name or '""' for name in names[:_LISTED])
    return shown + " and others" * (len(names) > _LISTED)


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def read_features(
    path: Path, layer: Sequence[str] = (), crs: str | None = None, key: str = ""
) -> Features:
    """Returns a file's features. Without a `layer`, all of the file must be one map.

    `key` is the station file's table that names the file, for messages.
    """
    remarks: list[Remark] = []
    if advice := UNREAD_VECTORS.get(path.suffix.lower()):
        raise UserError(f"{path}: {advice}")
    layers = [each for each in read_layers(path, layer, key) if len(each.shapes)]
    if not layers:
        raise UserError(f"{path}: holds no features")
    systems = [crs or each.crs or LONLAT for each in layers]
    for each, system in zip(layers, systems, strict=True):
        _check_degrees(path, each, system, key)
    if not (crs or all(each.crs for each in layers)):
        remarks.append(Remark("it names no CRS, and is taken to be in degrees"))
    layers = [
        _reprojected(each, system, systems[0]) for each, system in zip(layers, systems, strict=True)
    ]
    gaps = [_gaps(each.shapes) for each in layers]
    if closed := sum(np.count_nonzero(each <= _CLOSED_GAP) for each in gaps):
        remarks.append(Remark(f"closed lines are taken for polygons: {closed:,}"))
    layers = [_enclosed(each, gap <= _CLOSED_GAP) for each, gap in zip(layers, gaps, strict=True)]
    if not layer:
        layers = _layers_of_one_map(path, layers, systems[0], remarks)
    shapes, columns = _joined(layers)
    if not layer and (unclosed := np.flatnonzero(_gaps(shapes) <= _OPEN_GAP) + 1).size:
        raise AmbiguousFile(
            f"{path} has lines that go around some ground but do not close, such as feature "
            f"{unclosed[0]:,}. Close them if they are outlines, or take the file without them",
            layer=EVERY,
        )
    return Features(path, systems[0], shapes, columns, remarks)


def _check_degrees(path: Path, layer: VectorLayer, crs: str, key: str) -> None:
    west, south, east, north = np.abs(shapely.total_bounds(layer.shapes))
    if parse_crs(crs).is_geographic and (max(west, east) > 360 or max(south, north) > 90):
        mend = f'give {key}.crs, like "EPSG:31982", or ' if key else ""
        raise UserError(f"{path}: its coordinates are not degrees; {mend}save it with its CRS")


def _reprojected(layer: VectorLayer, crs: str, target: str) -> VectorLayer:
    shapes = layer.shapes if same_crs(crs, target) else reproject_shapes(layer.shapes, crs, target)
    return replace(layer, crs=target, shapes=shapes)


def _layers_of_one_map(
    path: Path, layers: list[VectorLayer], crs: str, remarks: list[Remark]
) -> list[VectorLayer]:
    """Returns the layers with polygons, if they have the same columns and lie side by side."""
    areas = [each for each in layers if (shapely.area(each.shapes) > 0).any()] or layers
    if others := [each.name for each in layers if not any(each is kept for kept in areas)]:
        remarks.append(Remark(f"layers without polygons, which are left out: {listed(others)}"))
    kinds = {frozenset(map(str.lower, each.columns)) - {FOLDER} for each in areas}
    if len(areas) == 1:
        return areas
    if any(each.is_cad for each in areas):
        problem = "are a drawing's, and may be woods or roads"
    elif len(kinds) > 1:
        problem = "have different columns"
    elif _overlap(areas, crs):
        problem = "overlap"
    else:
        return areas
    names = listed([each.name for each in areas])
    cause = f"the layers of {path} {problem}: {names}. Keep or name only those that are meant"
    raise AmbiguousFile(cause, layer=areas[0].name)


def _overlap(layers: list[VectorLayer], crs: str) -> bool:
    """Returns whether most of any layer lies on the others, as one year's map does on the next."""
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


def _gaps(shapes: NDArray[Any]) -> NDArray[np.float64]:
    """Returns how far apart each line's ends are, as a share of its length; NaN for other shapes.

    Outlines come as lines from CAD drawings, and from paths that were walked or drawn.
    """
    gaps = np.full(len(shapes), np.nan)
    for index in np.flatnonzero(
        (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    ):
        lines = _lines(shapes[index])
        apart = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
        gaps[index] = apart.sum() / shapely.length(lines).sum()
    return gaps


def _lines(shape: Any) -> NDArray[Any]:
    return shapely.get_parts(shapely.line_merge(shape))


def _enclosed(layer: VectorLayer, is_closed: NDArray[np.bool_]) -> VectorLayer:
    shapes = layer.shapes.copy()
    for index in np.flatnonzero(is_closed):
        rings = (shapely.get_coordinates(line) for line in _lines(shapes[index]))
        closed = shapely.MultiLineString([[*ring, ring[0]] for ring in rings])
        shapes[index] = shapely.build_area(shapely.node(closed))
    return replace(layer, shapes=shapes)


def _is_of_classes(column: str, *, is_mask: bool) -> bool:
    words = words_of(column)
    is_class_column = is_mask and "".join(words[:1]) in _USE_COLUMNS | _RASTER_COLUMNS
    return is_class_column or "".join(words) in _USE_COLUMNS


def crop_features(features: Features, table: CropFile, key: str, *, is_mask: bool) -> Features:
    """Returns the features of the table's `classes`. Without any, the file must hold only one."""
    likely = [column for column in features.columns if _is_of_classes(column, is_mask=is_mask)]
    if not table.classes:
        _refuse_several_classes(features, likely, key)
    if table.classes in ((), (EVERY,)):
        return features
    wanted = set(map(loosely, table.classes))
    found = {
        column: np.array(
            [loosely(text) in wanted for text in features.texts(column, f"{key}.column")]
        )
        for column in ([table.column] if table.column else features.columns)
    }
    holding = [column for column in found if found[column].any()]
    holding = [column for column in holding if column in likely] or holding
    if not holding:
        raise UserError(
            f"{key}.classes: no feature of {table.path} has any of them; check `column`"
        )
    if len(holding) > 1:
        raise AmbiguousFile(f"{listed(holding)} all hold those classes", column=holding[0])
    chosen = found[holding[0]]
    remark = Remark(
        f"{int((~chosen).sum()):,} features of other classes in {holding[0]} are left out"
    )
    columns = {title: values[chosen] for title, values in features.columns.items()}
    remarks = [*features.remarks, remark]
    return replace(features, shapes=features.shapes[chosen], columns=columns, remarks=remarks)


def _refuse_several_classes(features: Features, columns: list[str], key: str) -> None:
    for column in columns:
        texts = zip(features.texts(column, key), features.hectares, strict=True)
        if len(classes := sorted({text for text, hectares in texts if text and hectares})) > 1:
            cane = [each for each in classes if _CANE.intersection(words_of(each))]
            raise AmbiguousFile(
                f"{features.path} has {len(classes):,} classes in {column}: {listed(classes)}. "
                f'Name those that are crop, or "{EVERY}" for all',
                classes=cane[:1] or classes[:1],
                column=column,
            )


def left_out(
    names: Sequence[str], hectares: NDArray[Any], is_on_grid: NDArray[Any]
) -> Iterator[Remark]:
    if numbers := np.flatnonzero(~is_on_grid & (hectares > 0)).tolist():
        named = listed([names[number] for number in numbers])
        text = f"{len(numbers):,} off the grid, of {hectares[numbers].sum():,.0f} ha: {named}"
        yield Remark(text, OFF_THE_GRID)


def merged(parts: Iterable[list[int]], what: str) -> Iterator[Remark]:
    if several := [each for each in parts if len(each) > 1]:
        made = ENGLISH.count(len(several), what, f"{what}s")
        yield Remark(f"{sum(map(len, several)):,} features share their ids, and make {made}")


def none_on_the_grid(features: Features, grid: Grid, what: str, key: str) -> UserError:
    lon, lat = features.middle()
    grid_lon, grid_lat = grid.lonlat(np.array(grid.height / 2), np.array(grid.width / 2))
    return UserError(
        f"{key}: no {what} of {features.path} lies on the grid; they lie about longitude "
        f"{lon:.2f}, latitude {lat:.2f}, and the grid about {grid_lon:.2f}, {grid_lat:.2f}; "
        "check its CRS, and the order of its coordinates"
    )
