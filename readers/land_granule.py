"""From the datasets of a tiled land granule to its scenes, whatever the container."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ..processors.grid import Grid, Window
from .encoding import Decoder
from .granule_names import GranuleName
from .scene import Layer, Rejected, Scene

_MOST_CELLS = 16 * 4800**2  # more than one tile, since a mosaic may keep a tile's name


@dataclass(frozen=True)
class Dataset:
    shape: tuple[int, ...]
    read: Callable[[Window], NDArray[Any]]


def granule_scenes(
    name: GranuleName, datasets: Mapping[str, Dataset], grids: list[Grid]
) -> list[Scene]:
    """A scene for each part. Subsets may lack layers, but not all that give a value."""
    parts: dict[str, dict[str, Layer]] = {}
    for title, field in name.product.fields.items():
        if dataset := datasets.get(title):
            grid = next((grid for grid in grids if grid.shape == dataset.shape), None)
            if grid is None:
                raise Rejected(f"{title} has the shape {dataset.shape}, which fits no grid of it")
            _check_size(title, grid)
            parts.setdefault(field.part, {})[field.layer] = _layer(grid, dataset, field.decode)
    _check_layers(name, {layer for part in parts.values() for layer in part})
    if "bands" in parts:
        _check_resolution(name, next(iter(parts["bands"].values())).grid)
    return [
        Scene(replace(name.identity, part=part), layers)
        for part, layers in parts.items()
        if part != "bands" or {"red", "nir"} <= layers.keys()
    ]


def _layer(grid: Grid, dataset: Dataset, decode: Decoder) -> Layer:
    return Layer(grid, lambda window: decode(dataset.read(window)))


def _check_size(title: str, grid: Grid) -> None:
    if grid.height * grid.width > _MOST_CELLS:
        raise Rejected(f"{title} claims {grid.height:,} x {grid.width:,} cells, which is absurd")


def _check_layers(name: GranuleName, layers: set[str]) -> None:
    if layers & {"ndvi", "evi", "sky"} or {"red", "nir"} <= layers:
        return
    wanted = " and ".join(list(name.product.fields)[:2])
    raise Rejected(f"it lacks {wanted}, so it is not the {name.identity.product} its name says")


def _check_resolution(name: GranuleName, grid: Grid) -> None:
    """MOD09GA and MOD09GQ name their bands alike; only the cell size tells them apart."""
    expected = Grid.modis_tile(0, 0, name.product.detail).dx
    if 1.9 < max(grid.dx / expected, expected / grid.dx) < 2.1:
        raise Rejected(
            f"its cells are {grid.dx:.0f} m, not {expected:.0f} m, "
            f"so it is not the {name.identity.product} its name says"
        )
