"""From the datasets of a tiled land granule to its scenes, whatever the container."""

from collections.abc import Mapping
from dataclasses import replace

from ...processors.grid import Grid
from ..encoding import Decoder
from ..scene import Layer, Rejected, Scene
from .dataset import Dataset
from .names import GranuleName
from .own_observations import NUMBERS, OwnObservations

_MOST_CELLS = 16 * 4800**2  # more than one tile, since a mosaic may keep a tile's name


def granule_scenes(
    name: GranuleName, datasets: Mapping[str, Dataset], grids: list[Grid]
) -> list[Scene]:
    """A scene for each part. Subsets may lack layers, but not all that give a value."""
    parts: dict[str, dict[str, Layer]] = {}
    own, with_own_flags = OwnObservations(datasets), set[str]()
    for title, field in name.product.fields.items():
        if dataset := datasets.get(title):
            layer = _layer(_grid_of(title, dataset, grids), dataset, field.decode)
            if own.cover(title):
                layer = Layer(_grid_of(NUMBERS, datasets[NUMBERS], grids), own.reader(title, field))
                with_own_flags.add(field.part)
            parts.setdefault(field.part, {})[field.layer] = layer
    _check_layers(name, {layer for part in parts.values() for layer in part})
    if "bands" in parts:
        _check_resolution(name, next(iter(parts["bands"].values())).grid)
    return [
        Scene(replace(name.identity, part=part), layers, own_flags=part in with_own_flags)
        for part, layers in parts.items()
        if part != "bands" or {"red", "nir"} <= layers.keys()
    ]


def _layer(grid: Grid, dataset: Dataset, decode: Decoder) -> Layer:
    return Layer(grid, lambda window: decode(dataset.read(window)))


def _grid_of(title: str, dataset: Dataset, grids: list[Grid]) -> Grid:
    grid = next((grid for grid in grids if grid.shape == dataset.shape), None)
    if grid is None:
        raise Rejected(f"{title} has the shape {dataset.shape}, which fits no grid of it")
    if grid.height * grid.width > _MOST_CELLS:
        raise Rejected(f"{title} claims {grid.height:,} x {grid.width:,} cells, which is absurd")
    return grid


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
