"""Opens a GeoTIFF, an ENVI file or a NetCDF cube as planes, with the metadata of each."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..candidate import Candidate
from ..containers import Container, container_of
from ..dates import dates_in
from ..values import Plane
from ..values.plane import loss_of
from .netcdf import netcdf_planes
from .raster import Raster, opened_scene


@dataclass(frozen=True)
class Planes:
    all: list[Plane]
    companions: tuple[Path, ...] = ()


@contextmanager
def open_planes(file: Candidate, crs: str | None = None) -> Iterator[Planes]:
    """Opens a file's planes. A `crs` from the station file replaces the file's own."""
    if container_of(file.path) in (Container.HDF5, Container.NETCDF):
        with netcdf_planes(file.path, crs) as planes:
            yield Planes(planes)
    else:
        with opened_scene(file.path, crs) as raster:
            yield Planes(list(_bands(raster)), raster.headers)


def _bands(raster: Raster) -> Iterator[Plane]:
    dataset, loss = raster.dataset, loss_of(raster.dataset)
    facts = (dataset.descriptions, dataset.nodatavals, dataset.scales, dataset.offsets)
    for number, (title, nodata, scale, offset) in enumerate(zip(*facts, strict=True), start=1):
        if dataset.count == 1:  # gdal_translate keeps an HDF dataset's attributes as tags.
            tags = dataset.tags() | dataset.tags(1)
            title = title or tags.get("long_name")
            if scale == 1 and np.issubdtype(dataset.dtypes[0], np.integer):
                scale = float(tags.get("scale_factor", 1))
        plane = Plane(raster.grid, partial(raster.raw, number), number, nodata=nodata, loss=loss)
        yield _titled(replace(plane, scale=scale, offset=offset), (title or "").strip())


def _titled(plane: Plane, text: str) -> Plane:
    """Parses a band's name, like `1_2020_05_08_NDVI`, `NDVI_2020129` or `0_NDVI`."""
    if not (dates := dates_in(text)):
        label, title = (
            match.groups() if (match := re.fullmatch(r"(\d+)_(\D.*)", text)) else ("", text)
        )
        return replace(plane, title=title, label=label, name=text)
    before = re.sub(r"(?<![A-Za-z])(?:A|X|doy)$", "", text[: dates[0].start]).strip("_-. ")
    after = text[dates[-1].stop :].strip("_-. ")
    label, title = (after, before) if after.isdigit() or not after else (before, after)
    label, title = (title, "") if title.isdigit() else (label, title)
    return replace(plane, title=title, when=dates[0].when, label=label, name=text)
