"""One layer of a land product as a raster of its own. It needs no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...processors.grid import Window
from ...processors.layers import NODATA, Pixels
from ..format import Candidate
from ..granules.modis_products import Field
from ..scene import Layer, Rejected, Scene
from .bands import QUANTITIES, as_stored
from .layer_names import LayerFileName
from .raster import Raster, opened_scene


@contextmanager
def open_layer(file: Candidate, name: LayerFileName) -> Iterator[list[Scene]]:
    with opened_scene(file.path) as raster:
        _check(raster, name.field)
        layer = Layer(raster.grid, lambda window: _read(raster, name.field, window))
        yield [Scene(name.identity, {name.field.layer: layer}, companions=raster.headers)]


def _check(raster: Raster, field: Field) -> None:
    advice = "describe it in a `sources` entry"
    if raster.dataset.count != 1:
        raise Rejected(f"it has {raster.dataset.count} bands, and its name says one; {advice}")
    if field.layer in QUANTITIES and np.dtype(raster.dataset.dtypes[0]).itemsize == 1:
        raise Rejected(f"its {field.layer} was rescaled to bytes; {advice}, with its `scale`")


def _read(raster: Raster, field: Field, window: Window) -> Pixels:
    values, missing = raster.raw(1, window)
    if field.layer not in QUANTITIES and raster.dataset.nodata == 0:  # among flags, 0 is the best
        missing = ~np.isfinite(values)
    values[missing] = 0  # so that the declared nodata has no say in telling the scale
    pixels = field.decode(as_stored(values, field.layer))
    pixels[missing] = NODATA
    return pixels
