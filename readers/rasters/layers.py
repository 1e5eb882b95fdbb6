"""One layer of a land product as a raster of its own. It needs no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..encoding import Field
from ..format import Candidate
from ..scene import Ignored, Rejected, Remark, Scene
from ..values import Door, Plane
from . import clues
from .described import described_scenes
from .layer_names import LayerFileName
from .planes import open_planes


@contextmanager
def open_layer(file: Candidate, name: LayerFileName) -> Iterator[list[Scene]]:
    with open_planes(file) as planes:
        yield [replace(s, companions=planes.companions) for s in _scenes(file, name, planes.all)]


def _scenes(file: Candidate, name: LayerFileName, planes: list[Plane]) -> list[Scene]:
    known = clues.known_as(name.identity.product)
    is_titled = any(clues.field_of(plane.title, known) for plane in planes)
    if is_titled and (len(planes) > 1 or name.field is None):
        return described_scenes(file, planes)
    what = name.field or _first_layer(file, name, planes)
    if len(planes) != 1:
        advice = "describe it in a `sources` entry"
        raise Rejected(f"it has {len(planes)} bands, and its name says one; {advice}")
    image = [(what, planes[0])]
    return [Scene(name.identity_of(what), Door([image], file.remarks).layers(image))]


def _first_layer(file: Candidate, name: LayerFileName, planes: list[Plane]) -> Field:
    """HEG names a file after the grid, whichever of its layers was asked for."""
    first = next(iter(name.product.fields.values()))
    if not name.is_of_a_grid or planes[0].title:
        layer = planes[0].title if name.is_of_a_grid else name.title
        raise Ignored(f"{layer} is not a layer of {name.identity.product} that canewatch uses")
    if len(planes) > 1 or first.layer != "ndvi":
        raise Rejected("it does not say which layers it holds; give `bands` in a `sources` entry")
    action = "if it is another layer, end its name with that layer's"
    file.remarks.add(Remark("it does not name its layer, and is taken for NDVI", action))
    return first
