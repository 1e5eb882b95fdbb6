"""Reads rasters that a user names on the command line: bands in any units, and class maps."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rasterio.errors import RasterioError

from ...config.errors import UserError
from ...processors.cover.model import MOST_CLASSES
from ...processors.cover.overlay import UNCLASSIFIED, ClassMap, footprint
from ...processors.grid import Blocks, Floats, Grid, Window
from ..scene import NotTaken
from .raster import Raster, opened

CLASS_TAG = "CLASS_{}"
_UNDECLARED_FILLS = (-32768, -28672, -9999)
_MOST_CLASS_PIXELS = 10**9
_CLASS_BLOCK = 2048


@contextmanager
def _naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except NotTaken as refusal:
        raise UserError(f"{path}: {refusal}") from None
    except RasterioError as error:
        raise UserError(f"{path}: is truncated or damaged ({error.__cause__ or error})") from None


@dataclass(frozen=True)
class Band:
    path: Path
    raster: Raster
    number: int

    @property
    def description(self) -> str:
        return self.raster.dataset.descriptions[self.number - 1] or ""

    def read(self, window: Window) -> Floats:
        with _naming_file(self.path):
            values, missing = self.raster.raw(self.number, window)
        dataset, index = self.raster.dataset, self.number - 1
        scale = min(dataset.scales[index], 1 / (dataset.scales[index] or 1))  # MODIS states 10000.
        missing |= np.isin(values, _UNDECLARED_FILLS)
        return np.where(missing, np.nan, values.astype(float) * scale + dataset.offsets[index])


@dataclass(frozen=True)
class Image:
    grid: Grid
    bands: Sequence[Band]

    def read(self, window: Window) -> Floats:
        """Returns (band, y, x). A pixel is NaN in all bands if it lacks one, or if all are 0."""
        values = np.array([band.read(window) for band in self.bands])
        values[:, np.isnan(values).any(axis=0) | ~values.any(axis=0)] = np.nan
        return values


@contextmanager
def open_image(paths: Sequence[Path]) -> Iterator[Image]:
    """Opens every band of every file, in order, as one image."""
    with ExitStack() as stack:
        bands: list[Band] = []
        for path in paths:
            with _naming_file(path):
                raster = stack.enter_context(opened(path))
            if bands and not _aligned(raster.grid, bands[0].raster.grid):
                raise UserError(f"{path}: is not on the grid of {paths[0]}; warp it to that grid")
            if not raster.dataset.count:
                raise UserError(f"{path}: holds no bands")
            bands += [Band(path, raster, number) for number in raster.dataset.indexes]
        yield Image(bands[0].raster.grid, bands)


def _aligned(one: Grid, other: Grid) -> bool:
    return one.matches(other) and one.dy * other.dy > 0


def read_class_map(path: Path, scene: Grid, margin: int) -> ClassMap:
    """Returns the part of a class raster that lies on a scene, or within `margin` cells of it."""
    with _naming_file(path), opened(path) as raster:
        if raster.dataset.count != 1:
            raise UserError(f"{path}: has {raster.dataset.count} bands; a class raster has one")
        around = Window(-margin, -margin, scene.height + 2 * margin, scene.width + 2 * margin)
        part = footprint(raster.grid, scene, margin) and footprint(
            scene.crop(around), raster.grid, 1
        )
        if not part:
            raise UserError(f"{path}: does not overlap the scene; check the place and CRS of both")
        if part.height * part.width > _MOST_CLASS_PIXELS:
            raise UserError(f"{path}: over {_MOST_CLASS_PIXELS:,} pixels lie on the scene; crop it")
        blocks = Blocks(raster.grid.crop(part), _CLASS_BLOCK)
        windows = [blocks.window(block) for block in blocks.all]
        in_file = [w._replace(row=w.row + part.row, col=w.col + part.col) for w in windows]
        classes = _classes(path, raster, in_file)
        indices = np.empty(part.shape, np.uint8)
        for window, source in zip(windows, in_file, strict=True):
            values, missing = raster.raw(1, source)
            indices[window.slices] = np.where(
                missing, UNCLASSIFIED, np.searchsorted(classes, values)
            )
        tags = raster.dataset.tags() | raster.dataset.tags(1)
        names = tuple(tags.get(CLASS_TAG.format(value), f"class {value}") for value in classes)
        return ClassMap(blocks.grid, indices, classes, names)


def _classes(path: Path, raster: Raster, windows: list[Window]) -> tuple[int, ...]:
    found: set[float] = set()
    for window in windows:
        values, missing = raster.raw(1, window)
        found.update(np.unique(values[~missing]).tolist())
        if len(found) > MOST_CLASSES or any(value % 1 for value in found):
            raise UserError(
                f"{path}: is not a class raster, which holds up to {MOST_CLASSES} whole numbers; "
                "`canewatch subpixel label` makes one from an image"
            )
    if len(found) < 2:
        raise UserError(f"{path}: has fewer than two classes on the scene")
    return tuple(sorted(map(int, found)))
