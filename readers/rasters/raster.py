"""Opens a raster with GDAL, and rejects one that is incomplete or of an absurd size."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError

from ...config.grids import AmbiguousCrs, grid_of_dataset, open_raster
from ...processors.grid import Grid, Window
from ..containers import NOT_SELF_CONTAINED, Container, check_length, container_of
from ..scene import Rejected, Waiting
from ..values import Raw

# These are the endings of the sidecars that GDAL may open.
_AFTER_NAME = (".aux.xml", ".aux", ".hdr", ".msk")
_AFTER_STEM = (".aux", ".hdr", ".tab", ".tfw", ".tifw", ".tiffw", ".wld")
_RAW_SUFFIXES = (".img", ".dat", ".bsq", ".bil", ".bip", ".bin", ".raw", ".envi", "")
_DRIVERS = {Container.TIFF: "GTiff", Container.JPEG2000: "JP2OpenJPEG"}
CRS_ADVICE = "Give that as `crs` in a sources entry for it, or export it in EPSG:4326"
_MOST_CELLS = 5 * 10**10  # This is three times the globe at 250 m.
_MOST_BLOCK_CELLS = 5 * 10**8  # GDAL holds a whole block to read one cell of it.


@dataclass(frozen=True)
class Raster:
    dataset: Any
    grid: Grid
    headers: tuple[Path, ...] = ()  # An ENVI file must be read again if these change.

    @cached_property
    def _mask_flags(self) -> Any:
        """Caches the flags, which rasterio would compute for every band on each access."""
        return self.dataset.mask_flag_enums

    def raw(self, band: int, window: Window) -> Raw:
        """Returns a band's numbers, and where the file says that they are missing."""
        values = self.dataset.read(band, window=window.ranges)
        missing = ~np.isfinite(values)
        if MaskFlags.all_valid not in self._mask_flags[band - 1]:
            missing |= self.dataset.read_masks(band, window=window.ranges) == 0
        return Raw(values, missing)


@contextmanager
def opened(path: Path) -> Iterator[Raster]:
    """Opens a raster that a user has named, in any format that GDAL reads."""
    container_of(path)  # This explains a failed download, which GDAL would only call unknown.
    with _explaining_damage(path, path), open_raster(path) as dataset:
        yield _checked(path, dataset)


@contextmanager
def opened_scene(
    path: Path, crs: str | None = None, extent: Grid | None = None
) -> Iterator[Raster]:
    """Opens a raster from the inbox as GeoTIFF, JPEG 2000 or ENVI, since others can name any file.

    One without georeferencing lies on `extent`, if it has that grid's cells or every n-th of them.
    """
    driver = _DRIVERS.get(container_of(path))
    with _with_sidecars_only(path) as link, _explaining_damage(path, link):
        has_header = any(each.suffix.lower() == ".hdr" for each in link.parent.iterdir())
        if not (driver or has_header or path.suffix.lower() in _RAW_SUFFIXES):
            advice = "fetch it again, or convert it with gdal_translate"
            raise Rejected(f"it is damaged, or neither GeoTIFF nor ENVI; {advice}", *_headers(path))
        with open_raster(link, driver or "ENVI") as dataset:
            if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                raise Rejected(NOT_SELF_CONTAINED, path.with_name(path.name + ".aux.xml"))
            step = extent.height // dataset.height if extent and not dataset.crs else 0
            if extent and step and (step * dataset.height, step * dataset.width) == extent.shape:
                yield Raster(dataset, extent.coarsened(step))
            else:
                yield _checked(path, dataset, crs)


@contextmanager
def _with_sidecars_only(raster: Path) -> Iterator[Path]:
    """Yields a link to the raster in its own folder, since GDAL opens many files beside one."""
    with tempfile.TemporaryDirectory(prefix="canewatch-") as folder:
        for path in {raster, *_sidecars(raster)}:
            Path(folder, path.name).symlink_to(path.absolute())
        yield Path(folder, raster.name)


def _sidecars(raster: Path) -> Iterator[Path]:
    for start, endings in ((raster.name, _AFTER_NAME), (raster.stem, _AFTER_STEM)):
        for ending in (*endings, *map(str.upper, endings)):
            path = raster.with_name(start + ending)
            if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises at a name that is too long)
                continue
            if ending.lower() == ".msk" and container_of(path) is not Container.TIFF:
                raise Rejected(f"its mask {path.name} is not a TIFF file", path)
            yield path


def _headers(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(".hdr"), path.with_name(path.name + ".hdr")


@contextmanager
def _explaining_damage(path: Path, opened_as: Path) -> Iterator[None]:
    headers = _headers(path)
    try:
        yield
    except RasterioError as error:
        if path.suffix.lower() in _RAW_SUFFIXES and not any(map(Path.is_file, headers)):
            raise Waiting(f"its ENVI header {headers[0].name} has not come", *headers) from None
        cause = str(error.__cause__ or error).replace(str(opened_as), str(path))
        raise Rejected(f"the raster is truncated or damaged ({cause})", *headers) from None


def _checked(path: Path, dataset: Any, crs: str | None = None) -> Raster:
    headers = _headers(path)
    _check_size(dataset)
    try:
        check_length(path, dataset)
        grid = grid_of_dataset(dataset, crs)
    except AmbiguousCrs as ambiguity:
        raise Rejected(f"it {ambiguity}. {CRS_ADVICE}") from None
    except ValueError as error:
        sidecars = [path.with_name(path.name + ".aux.xml"), path.with_suffix(".tfw")]
        raise Rejected(f"it {error}", *headers, *sidecars) from None
    return Raster(dataset, grid, headers if dataset.driver == "ENVI" else ())


def _check_size(dataset: Any) -> None:
    height, width = dataset.shape
    block = max((rows * cols for rows, cols in dataset.block_shapes), default=0)
    if height * width > _MOST_CELLS or block > _MOST_BLOCK_CELLS:
        raise Rejected(f"it claims {height:,} x {width:,} cells, in blocks of {block:,}: absurd")
