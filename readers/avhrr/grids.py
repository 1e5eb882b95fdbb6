"""Reads AVH09C1 and AVH13C1, whole or subset. They need no entry in the station file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...processors.grid import LONLAT, Grid, Window
from ..candidate import Candidate, PlainName
from ..scene import Rejected, Scene
from ..values import Plane, Raw, Scaler
from ..values.variables import Variable, Variables, open_variables
from .products import AVHRR_PRODUCTS, VALUE

_GLOBE = Grid(LONLAT, -180, 90, 0.05, -0.05, 3600, 7200)
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon")


@contextmanager
def open_avhrr_grid(file: Candidate, name: PlainName) -> Iterator[list[Scene]]:
    identity = name.identity
    fields = AVHRR_PRODUCTS[identity.product].fields
    with open_variables(file.path) as variables:
        needed = [title for title, spec in fields.items() if spec.decode is VALUE]
        if lacking := " and ".join(title for title in needed if title not in variables):
            raise Rejected(f"it lacks {lacking}, so it is not the {identity.product} its name says")
        grid = _grid(variables)
        image = [
            (spec, _plane(title, variables[title], grid))
            for title, spec in fields.items()
            if title in variables
        ]
        layers = Scaler([image], file.remarks).layers(image)
        yield [Scene(identity, layers, "" if "sky" in layers else "no QA, so cloud is not masked")]


def _grid(variables: Variables) -> Grid:
    latitude, longitude = (
        next((each for title, each in variables.items() if title.lower() in names), None)
        for names in (_LATITUDE, _LONGITUDE)
    )
    if latitude is None or longitude is None:
        return _GLOBE  # NASA's HDF4 files have no axes. `_plane` checks each layer's shape.
    (y0, dy), (x0, dx) = _axis("latitude", latitude), _axis("longitude", longitude)
    return Grid(LONLAT, x0, y0, dx, dy, latitude.shape[0], longitude.shape[0])


def _axis(title: str, variable: Variable) -> tuple[float, float]:
    """Returns the outer edge and the step, rounded to remove the noise of 32-bit coordinates."""
    if len(variable.shape) != 1 or not 0 < variable.shape[0] <= _GLOBE.width:
        raise Rejected(f"its {title} has the shape {variable.shape}, absurd for a 0.05° grid")
    centres = variable.read((slice(None),)).astype(np.float64)
    step = (centres[-1] - centres[0]) / (centres.size - 1) if centres.size > 1 else _GLOBE.dx
    step = round(float(step), 4)
    even = centres[0] + step * np.arange(centres.size)
    if not (step and np.allclose(centres, even, rtol=0, atol=abs(step) / 10)):
        raise Rejected(f"its {title} is not evenly spaced")
    return round(float(centres[0]) - step / 2, 4), step


def _plane(title: str, variable: Variable, grid: Grid) -> Plane:
    transposed = any(name.lower() in _LATITUDE for name in variable.dimensions[-1:])
    order = slice(None, None, -1 if transposed else 1)
    times = variable.shape[:-2]
    if variable.shape[-2:] != grid.shape[order] or any(count != 1 for count in times):
        raise Rejected(
            f"{title} has the shape {variable.shape}, and one day on its latitudes and longitudes "
            f"would be {grid.shape}"
        )

    def read(window: Window) -> Raw:
        where = (*(slice(0, 1) for _ in times), *window.slices[order])
        values = variable.read(where).reshape(window.shape[order])
        values = np.ascontiguousarray(values.T if transposed else values)
        return Raw(values, ~np.isfinite(values))

    return Plane(grid, read, name=title, title=title)
