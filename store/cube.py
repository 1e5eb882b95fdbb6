"""A stream's Zarr cube. A chunk is one block of one day, period or season.

Time axes start at a fixed origin and end at the newest scene, so a slot never moves, and an
empty one has no file.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.stream import Stream
from ..processors.grid import Grid, Window, parse_crs
from ..processors.periods import day_of, year_of
from . import chunks
from .files import read_if_present
from .ledger.database import refuse_newer
from .variables import Group, Variable

CUBE_FORMAT = 2
CUBE_FOLDER = "cube.zarr"
_UNIX_EPOCH = day_of(1970, 1)
_LAST_YEAR = 2150
_YEAR_AXES = {"harvest": "season", "harmonics": "year"}


class Output(NamedTuple):
    """A file that a product makes, with its path from the stream's folder."""

    path: str
    content: bytes | Path  # or a scratch file that holds it, which is then used up
    valid_cells: int = 0


class Description(NamedTuple):
    """What a stored cube says of itself."""

    period: str
    grid: Grid
    chunk_shape: tuple[int, ...]


def describe(stream_folder: Path) -> Description | None:
    """Returns None if the metadata are missing or damaged, which is for `verify` to report."""
    try:
        root = json.loads((path := stream_folder / CUBE_FOLDER / "zarr.json").read_bytes())
        refuse_newer(path, root["attributes"]["canewatch_format"], CUBE_FORMAT)
        documents = root["consolidated_metadata"]["metadata"]
        array, place = documents["daily/ndvi"], documents["daily/spatial_ref"]["attributes"]
        x0, dx, _, y0, _, dy = map(float, place["GeoTransform"].split())
        _, height, width = array["shape"]
        grid = Grid(
            crs=place["spatial_ref"], x0=x0, y0=y0, dx=dx, dy=dy, height=height, width=width
        )
        chunk_shape = tuple(array["chunk_grid"]["configuration"]["chunk_shape"][1:])
        return Description(root["attributes"]["period"], grid, chunk_shape)
    except (OSError, ValueError, TypeError, LookupError):
        return None


@dataclass(frozen=True)
class Cube:
    folder: Path  # the stream's
    stream: Stream
    classes: tuple[tuple[int, str], ...] = ()  # of its land cover model

    def origin(self, group: Group) -> int:
        """Returns the day, period or year in slot 0."""
        year = self.stream.first_year
        if group == "composites":
            return year * self.stream.calendar.per_year
        return day_of(year, 1) if group == "daily" else year - 1

    def chunk_path(self, variable: Variable, when: int, block: int) -> str:
        row, col = self.stream.blocks.position(block)
        slot = when - self.origin(variable.group)
        return f"{CUBE_FOLDER}/{variable.group}/{variable.name}/c/{slot}/{row}/{col}"

    def holds(self, variable: Variable, when: int, block: int) -> bool:
        return (self.folder / self.chunk_path(variable, when, block)).exists()

    def holds_any(self, variable: Variable, when: int) -> bool:
        return any(self.holds(variable, when, block) for block in self.stream.blocks.all)

    def times_held(self, variable: Variable) -> set[int]:
        """Returns the days, periods or years that have any chunk."""
        slots = (self.folder / CUBE_FOLDER / variable.group / variable.name).glob("c/[0-9]*/*/*")
        return {int(path.parts[-3]) + self.origin(variable.group) for path in slots}

    def crcs(self, variable: Variable, times: Iterable[int], block: int) -> dict[int, bytes]:
        """Returns the CRC of each chunk that exists for these days or periods."""
        paths = {when: self.folder / self.chunk_path(variable, when, block) for when in times}
        return {when: seal for when, path in paths.items() if (seal := chunks.read_crc(path))}

    def read(self, variable: Variable, when: int, block: int) -> NDArray[Any] | None:
        path = self.folder / self.chunk_path(variable, when, block)
        if (content := read_if_present(path)) is None:
            return None
        shape = self.stream.blocks.window(block).shape
        return chunks.decode(content, path, self._encoding(variable), shape)

    def _encoding(self, variable: Variable) -> chunks.Encoding:
        encoding = chunks.Encoding(variable.dtype, self.stream.blocks.chunk_shape, variable.fill)
        if variable.group == "daily":  # each is read many times, and none is kept for good
            return encoding._replace(shuffle="noshuffle")
        return encoding if variable.scale else encoding._replace(shuffle="shuffle")

    def filled(self, variable: Variable, when: int, block: int) -> NDArray[Any]:
        values = self.read(variable, when, block)
        shape = self.stream.blocks.window(block).shape
        return np.full(shape, variable.fill, variable.dtype) if values is None else values

    def with_halo(self, variable: Variable, when: int, block: int, halo: int) -> NDArray[Any]:
        """Returns a block with a margin of this many cells, which are missing off the grid."""
        blocks = self.stream.blocks
        row, col, height, width = blocks.window(block)
        wide = Window(row - halo, col - halo, height + 2 * halo, width + 2 * halo)
        values = np.full(wide.shape, variable.fill, variable.dtype)
        for near in blocks.around(block):
            there = blocks.window(near)
            values[wide.part_on(there)] = self.filled(variable, when, near)[there.part_on(wide)]
        return values

    def chunk(
        self, variable: Variable, when: int, block: int, values: NDArray[Any]
    ) -> Iterator[Output]:
        """Yields the chunk for these values, or nothing if they are all missing."""
        if valid := int(np.count_nonzero(values != variable.fill)):
            stored = values.astype(variable.dtype, copy=False)
            content = chunks.encode(stored, self._encoding(variable))
            yield Output(self.chunk_path(variable, when, block), content, valid)

    def metadata(self, variables: Sequence[Variable], newest_day: int) -> Iterator[Output]:
        """Yields everything but the pixels. The root comes last, as it is what xarray reads."""
        documents: dict[str, Any] = {}
        groups: set[Group] = {variable.group for variable in variables}
        for group in sorted(groups):
            documents[group] = chunks.group_document({}, None)
            axis, length = self._axis(group, newest_day)
            for name, (values, attributes) in self._coordinates(group).items():
                dimensions = {name: length if name == axis else len(values)} if values.ndim else {}
                encoding = chunks.Encoding(values.dtype.name, values.shape, 0)
                documents[f"{group}/{name}"] = chunks.array_document(
                    dimensions, encoding, attributes
                )
                path = f"{CUBE_FOLDER}/{group}/{name}/c" + "/0" * values.ndim
                yield Output(path, chunks.encode(values, encoding))
            for variable in variables:
                if variable.group == group:
                    documents[f"{group}/{variable.name}"] = self._document(variable, axis, length)
        for name, document in documents.items():
            yield Output(f"{CUBE_FOLDER}/{name}/zarr.json", chunks.as_json(document))
        attributes = {"canewatch_format": CUBE_FORMAT, "period": self.stream.period}
        root = chunks.group_document(attributes, documents)
        yield Output(f"{CUBE_FOLDER}/zarr.json", chunks.as_json(root))

    def _axis(self, group: Group, newest_day: int) -> tuple[str, int]:
        period = self.stream.calendar.period_of(newest_day)
        last = {"daily": newest_day, "composites": period}.get(group, year_of(newest_day))
        return _YEAR_AXES.get(group, "time"), last - self.origin(group) + 1

    def _coordinates(self, group: Group) -> dict[str, tuple[NDArray[Any], dict[str, Any]]]:
        grid, calendar = self.stream.grid, self.stream.calendar
        crs = parse_crs(grid.crs)
        axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
        georeference = {
            **crs.to_cf(),
            "spatial_ref": crs.to_wkt(),
            "GeoTransform": " ".join(map(repr, (grid.x0, grid.dx, 0.0, grid.y0, 0.0, grid.dy))),
        }
        coordinates = {
            "x": (grid.x, axes["X"]),
            "y": (grid.y, axes["Y"]),
            "spatial_ref": (np.zeros((), np.int32), georeference),
        }
        # Written far into the future once; the array's shape says how much of it counts.
        if axis := _YEAR_AXES.get(group):
            years = np.arange(self.origin(group), _LAST_YEAR, dtype=np.int32)
            return coordinates | {axis: (years, {"long_name": "the year in which it starts"})}
        if group == "daily":
            days = np.arange(self.origin(group), day_of(_LAST_YEAR, 1), dtype=np.int32)
        else:
            periods = range(self.origin(group), _LAST_YEAR * calendar.per_year)
            days = np.fromiter(map(calendar.first_day, periods), np.int32)
        units = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
        return coordinates | {"time": (days - _UNIX_EPOCH, units)}

    def _document(self, variable: Variable, axis: str, length: int) -> dict[str, Any]:
        attributes = {
            "long_name": variable.meaning,
            "grid_mapping": "spatial_ref",
            "coordinates": "spatial_ref",
            **variable.attributes,
        }
        if "flag_values" not in attributes:  # there, the fill is a code like the others
            attributes["_FillValue"] = variable.fill
        if variable.scale:
            attributes["scale_factor"] = variable.scale
        height, width = self.stream.grid.shape
        dimensions = {axis: length, "y": height, "x": width}
        return chunks.array_document(dimensions, self._encoding(variable), attributes)
