"""A site is a stream with its folder, cube, mask and zones: all that a product may read."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.language import Language
from ...config.station import Limits, Station
from ...config.stream import Stream
from ...land.masks import Land
from ...land.rainfall import read_rainfall
from ...processors.grid import Floats, cell_metres
from ...processors.layers import Booleans
from ...store.cube import Cube
from ...store.files import scratch_folder
from ...store.scenes import SceneStore
from ...store.variables import CROP_SHARE, Variable, share_of

if TYPE_CHECKING:
    from ...processors.cover import Model


@dataclass(frozen=True)
class Site:
    name: str
    stream: Stream
    data: Path
    cube: Cube
    land: Land
    rainfall: dict[int, Floats]
    model: "Model | None"
    crop_variable: Variable | None
    language: Language

    @cached_property
    def folder(self) -> Path:
        return self.data / self.name

    @cached_property
    def scratch(self) -> Path:
        return scratch_folder(self.data, self.name)

    @cached_property
    def scenes(self) -> SceneStore:
        return SceneStore(self.folder, self.stream.blocks)

    @property
    def title(self) -> str:
        return self.stream.title or self.name

    def overview(self, values: Callable[[int], NDArray[Any]], cells_across: int) -> NDArray[Any]:
        """Subsamples a map, which `values` gives block by block, to at most `cells_across`."""
        blocks = self.stream.blocks
        step, rows = math.ceil(max(blocks.grid.shape) / cells_across), defaultdict(list)
        for block in blocks.all:
            row, col, _, _ = blocks.window(block)
            rows[row].append(values(block)[-row % step :: step, -col % step :: step].copy())
        return np.block(list(rows.values()))


def _crop_class(
    stream: Stream, classes: tuple[tuple[int, str], ...], key: str
) -> tuple[int, str] | None:
    if stream.cover is None or (wanted := stream.cover.crop_class) is None:
        return None
    if found := [each for each in classes if wanted in each]:
        return found[0]
    choices = ", ".join(f'{value} or "{name}"' for value, name in classes)
    raise UserError(f"{key}.cover.crop_class: is not a class of the model; choose from {choices}")


class CoverLand(Land):
    """Limits the mask to the product `crop_share`, so that it changes as scenes arrive."""

    is_fixed = False

    def __init__(self, cube: Cube, key: str, limits: Limits, folder: Path) -> None:
        super().__init__(cube.stream, key, limits, folder)
        self._cube = cube

    def crop(self, season: int, block: int) -> Booleans:
        return super().crop(season, block) & (self._cube.filled(CROP_SHARE, season, block) > 0)

    def followed(self, season: int, block: int) -> Booleans:
        return super().followed(season, block) & (self._cube.filled(CROP_SHARE, season, block) > 0)

    def cover(self, season: int, block: int) -> Floats:
        found = self._cube.filled(CROP_SHARE, season, block).clip(0) * (CROP_SHARE.scale or 1)
        return np.minimum(super().cover(season, block), found)

    @property
    def mask_digest(self) -> str:
        table = self._cube.stream.cover
        return repr((super().mask_digest, table and (table.crop_class, table.min_crop_share)))


def _model_for(stream: Stream, key: str) -> "Model | None":
    if stream.cover is None:
        return None
    from ...store.cover_model import load_model

    model, grid = load_model(stream.cover.model), stream.grid
    if not model.is_reflectance:
        raise UserError(
            f"{key}.cover.model: was not trained on reflectance; train it on a MODIS pair"
        )
    metres = cell_metres(grid)
    if not 2 / 3 < metres / model.cell_metres < 3 / 2:
        raise UserError(
            f"{key}.cover.model: was trained on cells of {model.cell_metres:.0f} m, and the "
            f"stream's are {metres:.0f} m; train one at the stream's resolution"
        )
    return model


def open_site(station: Station, name: str) -> Site:
    stream, key = station.streams[name], f"streams.{name}"
    model = _model_for(stream, key)
    classes = tuple(zip(map(int, model.classes), model.names, strict=True)) if model else ()
    cube, crop = Cube(station.data / name, stream, classes), _crop_class(stream, classes, key)
    rest = key, station.limits, station.data / name
    land = CoverLand(cube, *rest) if crop else Land(stream, *rest)
    rainfall = read_rainfall(stream, f"{key}.harmonics")
    share, language = crop and share_of(*crop), Language(station.language)
    return Site(name, stream, station.data, cube, land, rainfall, model, share, language)


def open_sites(station: Station) -> dict[str, Site]:
    return {name: open_site(station, name) for name in station.streams}
