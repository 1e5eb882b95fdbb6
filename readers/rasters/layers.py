"""One layer of a land product as a raster of its own. It needs no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...processors.layers import INDEX_SCALE
from ..encoding import LayerSpec
from ..format import Candidate
from ..scene import Ignored, Rejected, Scene
from ..values import Plane, Scaler
from ..values.plane import strips
from . import name_hints
from .described import described_scenes
from .layer_names import LayerFileName
from .planes import open_planes

_HIGHEST_USUAL_EVI = 7500


@contextmanager
def open_layer(file: Candidate, name: LayerFileName) -> Iterator[list[Scene]]:
    with open_planes(file) as planes:
        yield [replace(s, companions=planes.companions) for s in _scenes(file, name, planes.all)]


def _scenes(file: Candidate, name: LayerFileName, planes: list[Plane]) -> list[Scene]:
    known = name_hints.known_as(name.identity.product)
    is_titled = any(name_hints.spec_of(plane.title, known) for plane in planes)
    if is_titled and (len(planes) > 1 or name.spec is None):
        return described_scenes(file, planes)
    spec = name.spec or _first_layer(name, planes)
    if len(planes) != 1:
        advice = "describe it in a `sources` entry"
        raise Rejected(f"it has {len(planes)} bands, and its name says one; {advice}")
    image = [(spec, planes[0])]
    scaler = Scaler([image], file.remarks, is_product=True)
    return [Scene(name.identity_of(spec), scaler.layers(image))]


def _first_layer(name: LayerFileName, planes: list[Plane]) -> LayerSpec:
    """HEG names a file after the grid, whichever of its layers was asked for."""
    first = next(iter(name.product.fields.values()))
    if not name.is_of_a_grid or planes[0].title:
        layer = planes[0].title if name.is_of_a_grid else name.title
        raise Ignored(f"{layer} is not a layer of {name.identity.product} that canewatch uses")
    if len(planes) > 1 or first.layer != "ndvi" or not _is_greener_than_any_evi(planes[0]):
        raise Rejected(
            "it does not say which layers it holds; end its name with its layer's, as in "
            "`_NDVI.tif`, or give `bands` in a `sources` entry"
        )
    return first


def _is_greener_than_any_evi(plane: Plane) -> bool:
    """Of a composite's layers, only the NDVI can be this high over half of the land."""
    values, missing = plane.raw(next(strips(plane.grid.whole)))
    return not missing.all() and _HIGHEST_USUAL_EVI < np.median(values[~missing]) <= INDEX_SCALE
